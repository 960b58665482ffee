"""A request's body: read with a time limit, and counted, so that half a document never prints."""

import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from wsgiref.types import StartResponse, WSGIEnvironment

from gateway.ipp import Status
from gateway.ipp.encoder import HEADER
from gateway.operations.inflate import inflate
from gateway.service.errors import IppError

ENCODINGS = {"": "", "identity": "", "gzip": "gzip", "x-gzip": "gzip", "deflate": "deflate"}

_FIRST_BLOCK = 1024
"""A read waits until it is filled, and the attributes must be answered before a document ends."""
_BLOCK = 512 * 1024
_SMALL_REST = 128 * 1024
_DRAIN_SECONDS = 30
_DISCARD_SECONDS = 600


class Wire:
    """The bytes as they were sent."""

    def __init__(self, environ: WSGIEnvironment, idle_timeout: float) -> None:
        self._input = environ["wsgi.input"]
        self._socket: socket.socket | None = environ.get("gunicorn.socket")
        self._idle_timeout = idle_timeout
        length = environ.get("CONTENT_LENGTH", "")
        self.remaining = int(length) if length.isascii() and length.isdigit() else None
        if self.remaining is None and not environ.get("wsgi.input_terminated"):
            self.remaining = 0
        self.block = _FIRST_BLOCK
        self.broken = False
        if self._socket:
            self._socket.settimeout(idle_timeout)

    def blocks(self) -> Iterator[bytes]:
        # A read that fails loses what it had gathered, and even a refusal needs the request's id.
        size = HEADER.size
        while block := self._read(size):
            yield block
            size = self.block

    def discard(self) -> None:
        """Read to the end, as patiently as if the document were wanted."""
        deadline = time.monotonic() + _DISCARD_SECONDS
        with suppress(IppError):
            while not self.broken and self._read(_SMALL_REST) and time.monotonic() < deadline:
                pass

    def see_out(self, response: Iterable[bytes], start_response: StartResponse) -> Iterable[bytes]:
        """The response, made to reach a client whose request may not have been read to its end."""
        if self.finish():
            return response
        # WSGI has no way to say "Connection: close", and gunicorn drops that header.
        server = getattr(start_response, "__self__", None)
        getattr(server, "force_close", lambda: None)()
        return self._then_drain(response)

    def finish(self) -> bool:
        """Read a small rest. Returns whether the connection is fit for another request."""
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
        """Closing on unread bytes resets the connection, and the client loses the reply."""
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
        try:
            block: bytes = self._input.read(min(size, self.remaining or size))
        except TimeoutError:
            self.broken = True
            message = f"Nothing arrived for {self._idle_timeout:g} seconds (upload_idle_timeout)."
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
    """Implements `gateway.operations.call.Body`."""

    def __init__(self, wire: Wire, encoding: str) -> None:
        self._wire = wire
        self._encoded = bool(encoding)
        self._blocks = inflate(wire.blocks(), encoding) if encoding else wire.blocks()
        self._buffer = BytesIO()
        self.failure: IppError | None = None
        """Why `read` met an end, if that was not the body's own."""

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
