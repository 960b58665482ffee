"""Keeps web pages of other sites from using the gateway through a visitor's browser.

`Guard` stands in front of every route. It serves the origins in `cors_origins`, and refuses two
things: a request that another site's page sent, and a browser's request to a name that may have
been pointed at the gateway by a stranger (DNS rebinding, see `names`). `signs` tells such requests
from those of programs, which pass untouched, whatever their Host.
"""

from gateway.web.browsers.guard import Guard
from gateway.web.browsers.signs import is_cross_site

__all__ = ["Guard", "is_cross_site"]
