"""The host names by which a browser may reach the gateway.

In DNS rebinding, a stranger serves a page from a name of their own, and then points that name at
the gateway. The browser now takes the gateway for the page's own site. Only the name gives it away.
"""

import socket
from functools import cached_property
from ipaddress import ip_address
from wsgiref.types import WSGIEnvironment

from gateway.identity.address import public_endpoint, split_host
from gateway.identity.caller import Origin
from gateway.settings.model import Settings

# Nobody can register a name under these: RFC 6761, 6762 and 8375, and ICANN's .internal.
_RESERVED = (".localhost", ".local", ".home.arpa", ".internal")
# Nor are these in the public DNS. Routers and offices use them (RFC 6762 appendix G).
_PRIVATE = (*_RESERVED, ".corp", ".home", ".intranet", ".lan", ".localdomain", ".private")


class Names:
    """Knows the gateway's own names, and the kinds of name that no stranger can own."""

    def __init__(self, settings: Settings) -> None:
        self._machine = socket.gethostname().lower()
        self._ours = {self._machine, *settings.allowed_hosts}
        self._ours.add(settings.listen.rpartition(":")[0].removesuffix("."))
        if public := public_endpoint(settings):
            self._ours.add(public.host)

    def doubtful(self, environ: WSGIEnvironment, origin: Origin) -> str:
        """Return the name in this browser's request that could be a stranger's, or ""."""
        # Under TLS, the browser has checked the name against the certificate. But if the browser
        # runs at a listed proxy's address, a page can forge X-Forwarded-Proto and -Host. So a
        # proxy's "https" counts only with Sec-Fetch-Site, which a rebound plain HTTP page never
        # sends, and Host is checked as well as the forwarded name.
        if origin.secure and (not origin.proxied or "HTTP_SEC_FETCH_SITE" in environ):
            return ""
        try:
            direct, _ = split_host(environ.get("HTTP_HOST") or "localhost")
        except ValueError:
            direct = environ["HTTP_HOST"]
        return next((name for name in (origin.host, direct) if not self._is_safe(name)), "")

    def _is_safe(self, name: str) -> bool:
        if name in self._ours or "." not in name or name.endswith(_PRIVATE):
            return True
        try:
            ip_address(name.strip("[]"))
        except ValueError:
            return name.startswith(f"{self._machine}.") and name == self._full_name
        return True

    @cached_property
    def _full_name(self) -> str:
        """The machine's name with its domain. Looked up only when needed, since DNS can be slow."""
        return socket.getfqdn().lower()
