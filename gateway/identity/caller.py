"""Who is asking, and at which public address they reached the gateway."""

from msgspec import Struct

from gateway.settings.model import Auth


class Endpoint(Struct, frozen=True):
    """One way in, as the world knows it."""

    secure: bool
    host: str
    """A name or an address; an IPv6 address stands in brackets."""
    port: int

    def ipp(self, path: str) -> str:
        return f"{'ipps' if self.secure else 'ipp'}://{self.host}:{self.port}{path}"

    def http(self, path: str) -> str:
        port = "" if self.port == (443 if self.secure else 80) else f":{self.port}"
        return f"{'https' if self.secure else 'http'}://{self.host}{port}{path}"


class Origin(Struct, frozen=True):
    endpoints: tuple[Endpoint, ...]
    """Every way in that works. The first suits this request, and is no less secure than it."""
    secure: bool = False
    """The request travelled under TLS, as far as the gateway or a listed proxy."""
    client: str = ""
    """The client's IP address; empty on a Unix socket and on the gateway's own command line."""
    proxied: bool = False
    """The request was handed on by a listed proxy."""


class Identity(Struct, frozen=True):
    """A user whose name was proven."""

    name: str
    groups: frozenset[str] = frozenset()
    method: Auth = "none"
    """How it was proven; "none" for whoever can open the state folder, or has the demo's login."""
    not_for: tuple[Auth, ...] = ()
    """The kinds of printer that this proof does not open, where one proof meets many printers."""


class Caller(Struct, frozen=True):
    origin: Origin
    identity: Identity | None = None
