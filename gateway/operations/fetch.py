"""Downloads documents for Print-URI and Send-URI, only from the hosts in `print_uri_hosts`."""

import ftplib
import http.client
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from gateway.ipp import Status
from gateway.printers.description import URI_SCHEMES
from gateway.service.errors import IppError
from gateway.settings.model import Settings

_BLOCK = 256 * 1024
_MAX_REDIRECTS = 5
_PORTS = {"ftp": 21, "http": 80, "https": 443}
_FAILURES = (OSError, EOFError, ValueError, http.client.HTTPException, ftplib.Error)


def fetch(uri: str, settings: Settings) -> Iterator[bytes]:
    """Return the document at `uri` as an iterator of blocks.

    A malformed URI or an unsupported scheme is refused at once. The host is checked and contacted
    only when the blocks are read.
    """
    _split(uri)
    return _Download(settings).blocks(uri)


def _split(uri: str) -> SplitResult:
    scheme = uri.partition(":")[0].lower()
    if scheme not in URI_SCHEMES:
        message = f"Documents are fetched only by {', '.join(URI_SCHEMES)}."
        raise IppError(Status.URI_SCHEME_NOT_SUPPORTED, message)
    with suppress(ValueError):
        parts = urlsplit(uri)
        if parts.hostname and parts.port != 0:
            return parts
    raise _failure("its URI has no valid host and port")


def _failure(why: str) -> IppError:
    return IppError(Status.DOCUMENT_ACCESS_ERROR, f"The document cannot be fetched: {why}.")


def allowed_addresses(host: str, allowed: Sequence[str]) -> list[str]:
    """Resolve `host`, and return those of its addresses that `allowed` permits.

    The caller connects only to these, so a later DNS answer cannot lead it elsewhere.
    """
    networks, named = [], False
    for entry in allowed:
        try:
            networks.append(ip_network(entry, strict=False))
        except ValueError:
            named |= entry.lower().rstrip(".") == host.rstrip(".")
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM) if named or networks else []
    usable = []
    for *_, place in found:
        address = ip_address(place[0])
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        # Listing a host name does not allow it to resolve to this machine or to a link-local
        # address, such as a cloud's metadata service.
        inner = address.is_link_local or address.is_unspecified or address.is_multicast
        inner |= address.is_loopback and host != "localhost"
        if any(address in network for network in networks) or (named and not inner):
            usable.append(str(address))
    if not usable:
        raise _failure(f"{host} is not allowed by print_uri_hosts")
    return usable


class _Download:
    """One download, with its redirects, under a single deadline."""

    def __init__(self, settings: Settings) -> None:
        self._allowed = settings.print_uri_hosts
        self._timeout = settings.print_uri_timeout
        self._cleanup = ExitStack()
        self._sockets: list[socket.socket] = []
        self._expired = False

    def blocks(self, uri: str) -> Iterator[bytes]:
        timer = threading.Timer(self._timeout, self._expire)
        timer.daemon = True
        with self._cleanup:
            timer.start()
            try:
                yield from self._follow(uri)
            except _FAILURES as error:
                if not self._expired and not isinstance(error, TimeoutError):
                    raise _failure(getattr(error, "strerror", "") or repr(str(error))) from None
                self._expired = True
            finally:
                timer.cancel()
        if self._expired:
            raise _failure(f"it took longer than {self._timeout:g} seconds (print_uri_timeout)")

    def _follow(self, uri: str) -> Iterator[bytes]:
        for _ in range(_MAX_REDIRECTS + 1):
            parts = _split(uri)
            if parts.scheme == "ftp":
                yield from self._ftp(parts)
                return
            response = self._get(parts)
            if response.status in (301, 302, 303, 307, 308):
                uri = urljoin(uri, response.getheader("Location", ""))
                continue
            if response.status != 200:
                raise _failure(f"{parts.hostname} answered {response.status}")
            while block := response.read(_BLOCK):
                yield block
            if response.length:
                raise EOFError("the server sent only a part of it")
            return
        raise _failure(f"it is redirected more than {_MAX_REDIRECTS} times")

    def _get(self, parts: SplitResult) -> http.client.HTTPResponse:
        link = self._connect(parts)
        if parts.scheme == "https":
            link = ssl.create_default_context().wrap_socket(link, server_hostname=parts.hostname)
        connection = self._cleanup.enter_context(closing(http.client.HTTPConnection("")))
        connection.sock = link
        path = quote(f"{parts.path or '/'}{parts.query and '?'}{parts.query}", "%/?=&;:@+,!$'()*")
        host = parts.netloc.rpartition("@")[2]
        connection.request("GET", path, headers={"Host": host, "User-Agent": "ipp-gateway"})
        return self._cleanup.enter_context(connection.getresponse())

    def _ftp(self, parts: SplitResult) -> Iterator[bytes]:
        ftp = self._cleanup.enter_context(closing(ftplib.FTP(timeout=self._timeout)))
        ftp.sock = link = self._connect(parts)
        ftp.af, ftp.file = link.family, link.makefile("r", encoding=ftp.encoding)
        ftp.getresp()
        ftp.login(unquote(parts.username or ""), unquote(parts.password or ""))
        ftp.voidcmd("TYPE I")
        # ftplib ignores the address in the server's passive reply, and uses the one checked here.
        with self._watch(ftp.transfercmd(f"RETR {unquote(parts.path[1:])}")) as data:
            while block := data.recv(_BLOCK):
                yield block
        ftp.voidresp()

    def _connect(self, parts: SplitResult) -> socket.socket:
        *others, last = allowed_addresses(parts.hostname or "", self._allowed)
        port = parts.port or _PORTS[parts.scheme]
        for address in others:
            with suppress(OSError):
                return self._watch(socket.create_connection((address, port), self._timeout / 4))
        return self._watch(socket.create_connection((last, port), self._timeout))

    def _watch(self, link: socket.socket) -> socket.socket:
        """Register a socket to be shut down at the download's deadline.

        A socket's own time-out limits only each read, so a slow server could go on for ever.
        """
        link.settimeout(self._timeout)
        self._cleanup.enter_context(link)
        self._sockets.append(self._cleanup.enter_context(link.dup()))
        if self._expired:
            raise TimeoutError
        return link

    def _expire(self) -> None:
        self._expired = True
        for link in self._sockets:
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
