"""Reads a request's body. It replaces gunicorn's reader, which copies each byte several times."""

import io
import re
import sys
from collections.abc import Callable

_HEAD_READ = 2**13
_BODY_READ = 2**18
# Join the pieces after this many. Each is a view that keeps its whole receive buffer in memory, and
# tiny chunks make many pieces.
_MAX_PIECES = 64
_MAX_LINE = 8190
_MAX_TRAILERS = 100
# RFC 9112 section 7.1. Extensions mean nothing here, but none may hide a line break.
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,16})(?:[ \t]*;[\t -~\x80-\xff]*)?")


class BodyError(OSError):
    """The body was cut short, or its chunks are malformed."""


class Incoming:
    """The buffered input of a connection. gunicorn's parser calls `read` and `unread`."""

    def __init__(self, recv: Callable[[int], bytes]) -> None:
        self._recv = recv
        self._data = b""
        self._start = 0

    @property
    def buffered(self) -> int:
        return len(self._data) - self._start

    def read(self) -> bytes:
        data, self._data, self._start = self._data[self._start :], b"", 0
        return data or self._recv(_HEAD_READ)

    def unread(self, data: bytes) -> None:
        self._data, self._start = data + self._data[self._start :], 0

    def take(self, limit: int) -> memoryview:
        """Return from 1 to `limit` bytes, waiting for the client if none are buffered."""
        if self._start == len(self._data):
            self._data, self._start = self._more(), 0
        piece = memoryview(self._data)[self._start : self._start + limit]
        self._start += len(piece)
        return piece

    def line(self) -> bytes:
        while (end := self._data.find(b"\n", self._start, self._start + _MAX_LINE)) < 0:
            if self.buffered >= _MAX_LINE:
                raise BodyError("a line between chunks is too long")
            self._data, self._start = self._data[self._start :] + self._more(), 0
        line, self._start = self._data[self._start : end], end + 1
        if not line.endswith(b"\r"):
            raise BodyError("a line between chunks does not end with CRLF")
        return line[:-1]

    def _more(self) -> bytes:
        if not (data := self._recv(_BODY_READ)):
            raise BodyError("the connection closed before the end of the request")
        return data


class Body(io.IOBase):
    """One request's body, as `wsgi.input`. A `length` of None means that it is chunked."""

    def __init__(self, incoming: Incoming, length: int | None) -> None:
        self._incoming = incoming
        self._more_chunks = length is None
        self._in_chunk = False
        self.left = length or 0
        """The number of unread bytes in the body or, if it is chunked, in the current chunk."""
        self.failed = False
        """Whether a read failed, so that the start of the next request cannot be found."""

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        wanted = sys.maxsize if size is None or size < 0 else size
        pieces: list[memoryview] = []
        gathered = bytearray()
        while wanted and (piece := self._piece(wanted)):
            wanted -= len(piece)
            pieces.append(piece)
            if len(pieces) > _MAX_PIECES:
                gathered += b"".join(pieces)
                pieces.clear()
        return b"".join([gathered, *pieces])

    def read1(self, size: int) -> bytes:
        """Return up to `size` bytes, and wait for the client only if none have arrived."""
        return bytes(self._piece(size) or b"")

    def _piece(self, limit: int) -> memoryview | None:
        """Return the next bytes that have arrived, or None at the end of the body."""
        if self.failed:
            raise BodyError("the request could not be read to its end")
        self.failed = True  # It stays so if a step below raises.
        piece = None
        if self.left or (self._more_chunks and self._next_chunk()):
            piece = self._incoming.take(min(limit, self.left))
            self.left -= len(piece)
        self.failed = False
        return piece

    def _next_chunk(self) -> bool:
        line = self._incoming.line
        if self._in_chunk and line():
            raise BodyError("a chunk is longer than its size says")
        if not (match := _CHUNK_SIZE.fullmatch(line())):
            raise BodyError("a chunk's size is not a hexadecimal number")
        self.left, self._in_chunk = int(match[1], 16), True
        if not self.left:
            self._more_chunks = False
            if all(line() for _ in range(_MAX_TRAILERS)):
                raise BodyError("too many trailer fields follow the last chunk")
        return self._more_chunks
