"""The gateway's HTTP side: the IPP endpoint, authentication, the console and monitoring.

`create_app` builds one WSGI application. `api` answers the requests under /api, and `endpoint`
hands IPP requests to `gateway.operations`. All others go on to Flask, which serves `console` and
`monitoring`. All three use `origin` to learn the client's address, `auth` to identify the user, and
`body` to read the request. In front of them, `browsers` keeps other sites' pages out, and
`patience` rations long waits. No other package imports Flask.
"""

from gateway.web.application import create_app

__all__ = ["create_app"]
