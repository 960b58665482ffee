"""Reads a request's body with a time limit and a length check, so half a document never prints."""

import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from wsgiref.types import StartResponse, WSGIEnvironment

from gateway.identity.address import OWN_SERVER
from gateway.ipp import Status
from gateway.ipp.encoder import HEADER
from gateway.operations.inflate import inflate
from gateway.service.errors import IppError

ENCODINGS = {"": "", "identity": "", "gzip": "gzip", "x-gzip": "gzip", "deflate": "deflate"}
IDLE_LIMIT = "gateway.idle_limit"
"""A WSGI environ key: the most seconds of silence that the server can afford for this request."""

_FIRST_BLOCK = 1024
"""The size of reads until the document starts.

It is small because in most servers a read blocks until it is full, and we must be able to answer a
request's attributes while its document is still arriving.
"""
_BLOCK = 512 * 1024
_SMALL_REST = 128 * 1024
_DRAIN_SECONDS = 30
_DISCARD_SECONDS = 600
_BUSY = "too few of the server's threads are free to wait for upload_idle_timeout"


class Wire:
    """A request's body as it was sent, before any decompression.

    Reading raises IppError if the client stalls, or stops short of the end.
    """

    def __init__(self, environ: WSGIEnvironment, idle_timeout: float) -> None:
        self._input = environ["wsgi.input"]
        self._own_server = OWN_SERVER in environ
        self._read_some = self._input.read1 if self._own_server else self._input.read
        self._socket: socket.socket | None = environ.get("gunicorn.socket")
        self._idle_timeout = min(idle_timeout, environ.get(IDLE_LIMIT, idle_timeout))
        self._limited_by = "upload_idle_timeout" if self._idle_timeout == idle_timeout else _BUSY
        length = environ.get("CONTENT_LENGTH", "")
        self.remaining = int(length) if length.isascii() and length.isdigit() else None
        if self.remaining is None and not environ.get("wsgi.input_terminated"):
            self.remaining = 0
        self.block = _FIRST_BLOCK
        self.broken = False
        self.begun = False
        """Whether any byte has been read."""
        if self._socket and self._socket.gettimeout() != self._idle_timeout:
            self._socket.settimeout(self._idle_timeout)

    def blocks(self) -> Iterator[bytes]:
        # In other servers, read the IPP header by itself first. There a failed read loses its
        # partial data, and even an error reply needs the header's request id.
        size = self.block if self._own_server else HEADER.size
        while block := self._read(size):
            self.begun = True
            yield block
            size = self.block

    def document(self) -> Iterator[bytes]:
        """Yield a body that is all document, in large blocks."""
        while block := self._read(_BLOCK):
            yield block

    def discard(self) -> None:
        """Read and drop the rest of the body, with the same idle time-out as for a real upload."""
        deadline = time.monotonic() + _DISCARD_SECONDS + self._idle_timeout
        with suppress(IppError):
            while not self.broken and self._read(_SMALL_REST) and time.monotonic() < deadline:
                pass

    def see_out(self, response: Iterable[bytes], start_response: StartResponse) -> Iterable[bytes]:
        """Return the response in a form that reaches the client even if the body is partly unread.

        A small remainder is read now. Otherwise it is drained after the response, and the
        connection is closed.
        """
        if self.finish():
            return response
        # WSGI has no way to say "Connection: close", and gunicorn drops that header.
        server = getattr(start_response, "__self__", None)
        getattr(server, "force_close", lambda: None)()
        return self._then_drain(response)

    def finish(self) -> bool:
        """Read what is left, if it is little. Returns whether the connection can be reused."""
        if self.remaining == 0:
            return True
        if self.broken or (self.remaining or 0) > _SMALL_REST:
            return False
        if self._socket:
            self._socket.settimeout(min(self._idle_timeout, 0.5))
        deadline = time.monotonic() + 1
        with suppress(IppError):
            for _ in range(_SMALL_REST // _FIRST_BLOCK + 1):
                if not self._read(_FIRST_BLOCK) or time.monotonic() > deadline:
                    break
        if self._socket:
            # The reply is sent under this time-out too.
            self._socket.settimeout(self._idle_timeout)
        return self.remaining == 0

    def _then_drain(self, response: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the response, then read and drop what the client is still sending.

        Closing a socket with unread bytes resets the connection, and the client loses the reply.
        """
        try:
            yield from response
        finally:
            getattr(response, "close", lambda: None)()
        deadline = time.monotonic() + _DRAIN_SECONDS
        with suppress(OSError, IppError):
            if self._socket:
                self._socket.settimeout(2)
            while time.monotonic() < deadline:
                if not (self._socket.recv(_BLOCK) if self._socket else self._read(_BLOCK)):
                    break

    def _read(self, size: int) -> bytes:
        if self.remaining == 0:
            return b""
        # Take the attributes as soon as they are here. If the client pauses after those of a
        # Send-Document, its job would otherwise seem abandoned, and end by open_job_timeout.
        read = self._read_some if size == _FIRST_BLOCK else self._input.read
        try:
            block: bytes = read(min(size, self.remaining or size))
        except TimeoutError as error:
            if error.errno:  # TCP itself gave up: the client is gone.
                raise self._cut() from error
            self.broken = True
            message = f"Nothing arrived for {self._idle_timeout:g} seconds ({self._limited_by})."
            raise IppError(Status.TIMEOUT, message) from None
        except Exception as error:
            # Each server has exceptions of its own for a cut or malformed chunk.
            raise self._cut() from error
        if self.remaining is None:
            self.remaining = None if block else 0
        elif block:
            self.remaining -= len(block)
        else:
            raise self._cut()
        return block

    def _cut(self) -> IppError:
        self.broken = True
        return IppError(Status.BAD_REQUEST, "The upload broke off before its end.")


class RequestBody:
    """An IPP request's body, decompressed if need be. Implements `gateway.operations.call.Body`."""

    def __init__(self, wire: Wire, encoding: str) -> None:
        self._wire = wire
        self._encoded = bool(encoding)
        self._blocks = inflate(wire.blocks(), encoding) if encoding else wire.blocks()
        self._buffer = BytesIO()
        self.failure: IppError | None = None
        """The error that made `read` stop before the end of the body, if any."""

    @property
    def remaining(self) -> int | None:
        if self._encoded or self._wire.remaining is None:
            return None
        return self._wire.remaining + len(self._buffer.getvalue()) - self._buffer.tell()

    def read(self, size: int, /) -> bytes:
        if data := self._buffer.read(size):
            return data
        try:
            self._buffer = BytesIO(next(self._blocks, b""))
        except IppError as error:
            self.failure = error
        return self._buffer.read(size)

    def rest(self) -> Iterator[bytes]:
        self._wire.block = _BLOCK
        if start := self._buffer.read():
            yield start
        yield from self._blocks
