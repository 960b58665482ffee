"""Who is asking, and at which public address they reached the gateway."""

from typing import Literal

from msgspec import Struct

from gateway.settings.model import Auth


class Endpoint(Struct, frozen=True):
    """One public address of the gateway: a host and a port, with or without TLS."""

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
    """Where a request came from, and at which addresses its sender can reach the gateway."""

    endpoints: tuple[Endpoint, ...]
    """Every address that works. The first suits this request, and is no less secure than it."""
    secure: bool = False
    """The request used TLS, either to the gateway itself or to a listed proxy."""
    client: str = ""
    """The client's IP address; empty on a Unix socket and on the gateway's own command line."""
    proxied: bool = False
    """The request was handed on by a listed proxy."""
    host: str = ""
    """The name or address that the client dialled, whatever `public_url` says."""


class Identity(Struct, frozen=True):
    """A user whose name was proven."""

    name: str
    groups: frozenset[str] = frozenset()
    method: Auth | Literal["token"] = "none"
    """How it was proven; "none" for whoever can open the state folder, or has the demo's login."""
    not_for: tuple[Auth, ...] = ()
    """The `auth` methods that this login does not satisfy, in a request about several printers."""


class Caller(Struct, frozen=True):
    """The sender of a request: its origin and, if it has logged in, its identity."""

    origin: Origin
    identity: Identity | None = None
