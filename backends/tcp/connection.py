"""A TCP connection on which every wait has a deadline and heeds a request to stop."""

import fcntl
import os
import select
import socket
import struct
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Self

from backends.outcomes import BackendError, Failure

TICK = 0.04
"""The longest that a wait goes without looking at `stop`."""


def heed(stop: Event | None) -> None:
    """Raise BackendError(INTERRUPTED) if `stop` is set."""
    if stop is not None and stop.is_set():
        raise BackendError(Failure.INTERRUPTED, "")


def cause(error: OSError) -> str:
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]


class Line:
    """A TCP connection to a printer.

    Its methods raise OSError if the connection fails, and BackendError(INTERRUPTED) once `stop` is
    set.
    """

    def __init__(self, sock: socket.socket, stall_timeout: float, stop: Event | None) -> None:
        self.socket = sock
        self.stop = stop
        self.on_input: Callable[[bytes], None] | None = None
        """Called with what the printer sends during a write; b"" is the end of its stream."""
        self._stall_timeout = stall_timeout
        self._ended = False
        self._poll = select.poll()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def write(self, data: bytes | memoryview) -> None:
        view = memoryview(data)
        while view:
            try:
                view = view[self.socket.send(view) :]
            except BlockingIOError:
                self._await_room()

    def write_file(self, descriptor: int, offset: int, count: int) -> int:
        """Send up to `count` bytes without copying them. Returns 0 only at the file's end."""
        while True:
            try:
                return os.sendfile(self.socket.fileno(), descriptor, offset, count)
            except BlockingIOError:
                self._await_room()

    def flush(self) -> None:
        """Wait until the printer has had room for all that was written, and is still there.

        Megabytes fit in the kernel's buffer, so a write that has returned proves neither.
        """
        with suppress(OSError, AttributeError):
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1)
        self._await_room()

    def read(self, size: int, timeout: float, *, after_document: bool = False) -> bytes:
        """Read up to `size` bytes.

        With `after_document`, `timeout` starts only once the printer has taken all that was
        written.
        """
        while True:
            self.wait(select.POLLIN, timeout, patient=after_document)
            with suppress(BlockingIOError):
                return self.socket.recv(size)

    def read_rest(self, limit: int, timeout: float) -> tuple[bytes, bool]:
        """Read for at most `timeout`. Returns the bytes, and whether the stream ended properly."""
        deadline = time.monotonic() + timeout
        data = bytearray()
        with suppress(OSError):
            while len(data) < limit and (left := deadline - time.monotonic()) > 0:
                if not (block := self.read(min(limit, 1 << 16), left)):
                    return bytes(data), True
                data += block
        return bytes(data), False

    def await_receipt(self) -> None:
        """Wait until TCP has acknowledged every byte. There is no event for that, so this polls."""
        deadline = time.monotonic() + self._stall_timeout
        pause = 0.0005
        while self._unacknowledged():
            self.raise_pending()
            heed(self.stop)
            if time.monotonic() > deadline:
                raise self._stalled()
            time.sleep(pause := min(2 * pause, TICK))

    def half_close(self) -> None:
        self.socket.shutdown(socket.SHUT_WR)

    def discard(self, reset: bool = True) -> None:
        """Make closing reset the connection and drop unsent data. `reset=False` undoes that.

        After an ordinary close, the kernel would go on sending what it holds to the printer.
        """
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))

    def raise_pending(self) -> None:
        if code := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))

    def wait(self, events: int, timeout: float, *, patient: bool = False) -> int:
        """Wait up to `timeout` for poll events, and return those that occurred.

        A `patient` wait uses the stall time-out instead while bytes are unacknowledged, and starts
        counting afresh whenever the printer takes some.
        """
        self._poll.register(self.socket, events)
        since, backlog = time.monotonic(), 0
        while True:
            heed(self.stop)
            if ready := self._poll.poll(1000 * min(TICK, timeout)):
                return ready[0][1]
            if patient and (now := self._unacknowledged()) != backlog:
                since, backlog = time.monotonic(), now
            if time.monotonic() - since >= (self._stall_timeout if backlog else timeout):
                raise self._stalled() if backlog else TimeoutError(f"no answer in {timeout:.3g} s")

    def _await_room(self) -> None:
        while True:
            listen = select.POLLIN if self.on_input and not self._ended else 0
            ready = self.wait(select.POLLOUT | listen, self._stall_timeout, patient=True)
            if ready & select.POLLIN and self.on_input:
                with suppress(BlockingIOError):
                    said = self.socket.recv(1 << 16)
                    self._ended = not said
                    self.on_input(said)
            if ready & (select.POLLERR | select.POLLHUP):
                self.raise_pending()
                raise ConnectionError("it closed the connection")
            if ready & select.POLLOUT:
                return

    def _unacknowledged(self) -> int:
        try:
            answer = fcntl.ioctl(self.socket, termios.TIOCOUTQ, bytes(4))
        except OSError:  # Only Linux tells.
            return 0
        return int(struct.unpack("i", answer)[0])

    def _stalled(self) -> ConnectionError:
        return ConnectionError(f"it took no data for {self._stall_timeout:g} s")
