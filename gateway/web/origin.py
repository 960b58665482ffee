"""Where a request came from, and at which public address it arrived."""

import re
import ssl
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from wsgiref.types import WSGIEnvironment

from werkzeug.exceptions import BadRequest

from gateway.identity.address import (
    IPP_PORT,
    OWN_SERVER,
    Dialled,
    default_origin,
    dialled,
    needs_tls,
    public_endpoint,
    split_host,
    ways_in,
)
from gateway.identity.caller import Endpoint, Origin
from gateway.printers import Directory
from gateway.settings.model import Settings

_FORWARDING = (
    "HTTP_X_FORWARDED_FOR",
    "HTTP_X_FORWARDED_PROTO",
    "HTTP_X_FORWARDED_HOST",
    "HTTP_X_FORWARDED_PORT",
    "HTTP_FORWARDED",
)
_CACHED = 1024
_MAX_CACHED_TEXT = 1024
# The address of a client that a proxy reports without a valid IP address. Such a client must not be
# mistaken for the proxy itself, or for a local one.
_UNKNOWN = IPv4Address("0.0.0.0")
_LOOPBACK = IPv4Address("127.0.0.1")
_PAIR = re.compile(r'([\w-]+)=(?:"([^"]*)"|([^;\s"]*))')

_dialled = lru_cache(_CACHED)(dialled)


class _Hop(NamedTuple):
    """What one proxy says of the request that it received. Empty where it does not say."""

    client: str = ""
    proto: str = ""
    host: str = ""
    port: str = ""


class Origins:
    """Works out each request's `Origin`: the client's address, and the gateway's public endpoints.

    Forwarding headers count only if the peer is in `trusted_proxies`. Results are cached.
    """

    def __init__(self, settings: Settings, printers: Directory | None = None) -> None:
        """With `printers`, it follows them: whether all need TLS decides which URIs are given."""
        self._printers = printers
        self._public = public_endpoint(settings)
        self._tls = settings.tls != "off"
        self._proxies = [ip_network(text) for text in settings.trusted_proxies]
        self._is_proxy = lru_cache(_CACHED)(self._is_listed)
        self._follow(settings)

    def _follow(self, settings: Settings) -> None:
        self._default = default_origin(settings)
        self._needs_tls = needs_tls(settings)
        self._cached = lru_cache(_CACHED)(self._work_out)
        self._followed = settings

    def of(self, environ: WSGIEnvironment, uri: str | None = None) -> Origin:
        """Return the request's origin. Raises BadRequest for a malformed host.

        `uri` is the target of an IPP request. It tells the port if Host does not.
        """
        if self._printers and (settings := self._printers.settings) is not self._followed:
            self._follow(settings)
        get = environ.get
        if (sock := get("gunicorn.socket")) is None:
            secure, dual = get("wsgi.url_scheme") == "https", self._tls
        else:
            # Plain gunicorn sets wsgi.url_scheme from the headers of any loopback peer.
            secure, dual = isinstance(sock, ssl.SSLSocket), self._tls and OWN_SERVER in environ
        peer = get("REMOTE_ADDR", "")
        find, forwarding = self._cached, None
        if self._proxies and self._is_proxy(peer):
            forwarding = tuple([get(key, "") for key in _FORWARDING])
            if sum(map(len, forwarding)) + len(get("HTTP_HOST", "")) > _MAX_CACHED_TEXT:
                find = self._work_out  # type: ignore[assignment]
        server = get("SERVER_NAME", ""), get("SERVER_PORT", "")
        named = None if uri is None else _dialled(uri)
        return find(peer, get("HTTP_HOST", ""), server, secure, dual, forwarding, named)

    def _is_listed(self, peer: str) -> bool:
        """Whether the peer is in `trusted_proxies`. One on a Unix socket counts as 127.0.0.1."""
        address = _address(peer) or _LOOPBACK
        return any(address in network for network in self._proxies)

    def _work_out(
        self,
        peer: str,
        host_header: str,
        server: tuple[str, str],
        secure: bool,
        dual: bool,
        forwarding: tuple[str, ...] | None,
        named: Dialled | None,
    ) -> Origin:
        """Compute an origin. `dual` means that this port takes both TLS and plain HTTP."""
        client = _address(peer)
        if forwarding and any(forwarding):
            hop = self._first_trusted(_hops(*forwarding))
            if hop.client:
                client = _address(hop.client) or _UNKNOWN
            # Our port may take both TLS and plain HTTP, but we cannot assume that the proxy's does.
            secure, dual = hop.proto.lower() in ("https", "ipps"), False
            host, port = _checked(hop.host or host_header or self._default.endpoints[0].host)
            if not port:
                told = _checked(f"{host}:{hop.port}")[1]
                port = _omitted_port(host, named, told, _usual_port(secure))
        else:
            host, port = self._addressed(host_header, server, secure, named)
        endpoints = self._endpoints(host, port, secure, dual)
        return Origin(endpoints, secure, str(client or ""), forwarding is not None, host)

    def _first_trusted(self, hops: list[_Hop]) -> _Hop:
        """Return the hop reported by the outermost trusted proxy.

        We walk outwards from the nearest hop, and stop at the first client that is not a listed
        proxy. Anything further out could be forged.
        """
        for hop in hops:
            if not _address(hop.client) or not self._is_listed(hop.client):
                return hop
        return hops[-1]

    def _addressed(
        self, header: str, server: tuple[str, str], secure: bool, named: Dialled | None
    ) -> tuple[str, int]:
        """Return the host and port that a client used to reach us without a proxy."""
        address = _address(server[0])
        if not header:  # HTTP/1.0 needs none.
            default = self._default.endpoints[0]
            return default.host, default.port
        host, port = _checked(header)
        if not port:
            # A client leaves out only its scheme's default port. If we listen on another one, a
            # default port is mapped to ours, as by Docker.
            usual = _usual_port(secure)
            ours = int(server[1]) if server[1] in (str(IPP_PORT), str(usual)) else None
            port = _omitted_port(host, named, ours, usual if named is None else IPP_PORT)
        # libcups sends "localhost" for every loopback address. That name resolves only to
        # 127.0.0.1, so for any other, use the address itself.
        if host == "localhost" and isinstance(address, IPv4Address) and address.is_loopback:
            host = host if address == _LOOPBACK else str(address)
        return host, port

    def _endpoints(self, host: str, port: int, secure: bool, dual: bool) -> tuple[Endpoint, ...]:
        if public := self._public:
            if public.secure or not (secure or dual):
                return (public,)
            if not dual:
                encrypted = Endpoint(True, public.host, port)
                return (encrypted,) if self._needs_tls else (encrypted, public)
            host, port = public.host, public.port
        if self._needs_tls:
            return (Endpoint(True, host, 443 if port == 80 and not dual else port),)
        return ways_in(host, port, secure=secure, both=dual)


def _hops(clients: str, protos: str, hosts: str, ports: str, forwarded: str) -> list[_Hop]:
    """Parse the forwarding headers into hops, nearest first.

    X-Forwarded-* and Forwarded are never combined: a proxy sets one kind, and passes the other on
    from the client unchecked.
    """
    if not (clients or protos or hosts or ports):
        # RFC 7239. Split at every comma, even inside quotes, so that a client's unclosed quote
        # cannot swallow what the proxy appended. No value that we use holds a comma.
        elements = [
            {name.lower(): quoted or bare for name, quoted, bare in _PAIR.findall(element)}
            for element in reversed(forwarded.split(","))
        ]
        return [_Hop(*(e.get(name, "") for name in ("for", "proto", "host"))) for e in elements]
    # Most proxies append to X-Forwarded-For, but leave one value in each of the others.
    lists = [text.split(",")[::-1] for text in (clients, protos, hosts, ports)]
    return [
        _Hop(*(values[min(depth, len(values) - 1)].strip() for values in lists))
        for depth in range(len(lists[0]))
    ]


def _address(text: str) -> IPv4Address | IPv6Address | None:
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address


def _checked(host: str) -> tuple[str, int | None]:
    try:
        return split_host(host)
    except ValueError:
        raise BadRequest("The Host header, or a proxy's copy of it, is not HOST[:PORT].") from None


def _omitted_port(host: str, named: Dialled | None, arrived_at: int | None, guess: int) -> int:
    """Return the port that a client used, though its Host header has none."""
    if named and named.host == host:
        return named.port or arrived_at or named.default_port
    return arrived_at or guess


def _usual_port(secure: bool) -> int:
    return 443 if secure else 80
