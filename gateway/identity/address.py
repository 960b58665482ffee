"""The gateway's public address, as far as the settings tell it."""

import re
import socket
from ipaddress import IPv6Address
from typing import NamedTuple

from gateway.identity.caller import Endpoint, Origin
from gateway.settings.model import Settings

OWN_SERVER = "gateway.own_server"
"""A WSGI environ key that marks `ipp-gateway serve`, whose port honours the tls setting."""
STAND_ASIDE = "gateway.stand_aside"
"""The WSGI environ key under which `ipp-gateway serve` gives `Connection.standing_aside`."""

IPP_PORT = 631
_PORTS = {"ipp": IPP_PORT, "ipps": IPP_PORT, "http": 80, "https": 443}
_HOST = re.compile(
    r"""(?: (?P<name> [a-z0-9_][a-z0-9_-]{0,62} (?: \.[a-z0-9_][a-z0-9_-]{0,62} )* ) \.?
          # A zone means something only to the client. libcups may write it as [v1.fe80::1+eth0].
          | \[ (?:v1\.)? (?P<address> [0-9a-f:.]+ ) (?: [%+][\w.-]+ )? \] )
        (?: : (?P<port> [0-9]{0,5} ) )?""",
    re.VERBOSE | re.ASCII,
)


def split_host(text: str) -> tuple[str, int | None]:
    """Split HOST[:PORT], and normalise the host. Raises ValueError if it is unfit for a URI."""
    match = _HOST.fullmatch(text.lower()) if len(text) <= 260 else None
    if not match:
        raise ValueError("not a host name or an address")
    port = int(match["port"]) if match["port"] else None
    if port is not None and not 0 < port < 2**16:
        raise ValueError("not a port")
    return match["name"] or f"[{IPv6Address(match['address'])}]", port


class Dialled(NamedTuple):
    """What the URI in an IPP request says of the address that its client used."""

    host: str = ""
    port: int | None = None
    default_port: int = IPP_PORT
    """That of the URI's scheme."""


def dialled(uri: str) -> Dialled:
    """Read a URI's host and port. One that cannot be read gives no host."""
    scheme, _, rest = uri.partition("://")
    try:
        host, port = split_host(rest.partition("/")[0].rpartition("@")[2])
        return Dialled(host, port, _PORTS[scheme.lower()])
    except (ValueError, KeyError):
        return Dialled()


def public_endpoint(settings: Settings) -> Endpoint | None:
    if not settings.public_url:
        return None
    scheme, _, rest = settings.public_url.partition("://")
    host, port = split_host(rest)
    return Endpoint(scheme in ("ipps", "https"), host, port or _PORTS[scheme])


def needs_tls(settings: Settings) -> bool:
    """Whether all printing needs TLS: the settings require it, or every printer uses Basic."""
    methods = {printer.auth or settings.auth for printer in settings.printers.values()}
    return settings.tls == "required" or (methods or {settings.auth}) == {"basic"}


def ways_in(host: str, port: int, *, secure: bool, both: bool) -> tuple[Endpoint, ...]:
    """Return the endpoint and, with `both`, its TLS or plain counterpart on the same port."""
    first = Endpoint(secure, host, port)
    return (first, Endpoint(not secure, host, port)) if both else (first,)


def default_origin(settings: Settings) -> Origin:
    """Return the origin to use where there is no request: on the command line, and in DNS-SD."""
    endpoint = public_endpoint(settings)
    if endpoint and endpoint.secure:
        return Origin((endpoint,))
    host, port = (endpoint.host, endpoint.port) if endpoint else _listening_at(settings.listen)
    offered = settings.tls != "off"
    only = offered and needs_tls(settings)
    return Origin(ways_in(host, port, secure=only, both=offered and not only))


def _listening_at(listen: str) -> tuple[str, int]:
    if listen.startswith("unix:"):
        return "localhost", IPP_PORT
    host, port = split_host(listen)
    if host in ("0.0.0.0", "[::]"):
        try:
            host, _ = split_host(socket.gethostname())
        except ValueError:
            host = "localhost"
    return host, port or IPP_PORT
