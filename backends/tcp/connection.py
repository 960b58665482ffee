"""A TCP connection on which every wait has a deadline and heeds a request to stop."""

import errno
import os
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event
from typing import Self

from backends.outcomes import BackendError, Failure
from backends.tcp.kernel import is_dead, unacknowledged

TICK = 0.04
"""The longest that a wait goes without looking at `stop`."""
_DELAY = 10
"""Seconds without progress after which a wait is worth showing."""
_DELAY_AGAIN = 2


class NoAnswerError(TimeoutError):
    """A wait ran out on a connection that still lives. The kernel's ETIMEDOUT is not this."""


@dataclass(slots=True)
class _Wait:
    """The clock of one wait. `Line.wait` explains `patient`.

    `backlog` is how many bytes the printer has yet to acknowledge, and `since` is when that last
    changed, or else when the wait began.
    """

    timeout: float
    patient: bool
    since: float = field(default_factory=time.monotonic)
    backlog: int = 0
    shown_at: float = float("-inf")


def heed(stop: Event | None) -> None:
    """Raise BackendError(INTERRUPTED) if `stop` is set."""
    if stop is not None and stop.is_set():
        raise BackendError(Failure.INTERRUPTED, "")


def cause(error: OSError) -> str:
    # Timing decides which of the two errors a reset gives, and "broken pipe" tells people nothing.
    if isinstance(error, BrokenPipeError):
        return "connection reset by peer"
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]


class Line:
    """A TCP connection to a printer.

    Its methods raise OSError if the connection fails, and BackendError(INTERRUPTED) once `stop` is
    set.
    """

    def __init__(
        self, sock: socket.socket, stall_timeout: float, stop: Event | None, timeout: float = 300
    ) -> None:
        """A connection that shows no sign of life for `timeout` seconds counts as dead."""
        self.socket = sock
        self.stop = stop
        self.on_input: Callable[[bytes], None] | None = None
        """Called with what the printer sends during a write; b"" is the end of its stream."""
        self.on_delay: Callable[[], None] | None = None
        """Called, and every few seconds again, while the printer keeps a patient wait going."""
        self.on_wait: Callable[[], None] | None = None
        """Called at every tick of a wait."""
        self.ended = False
        """The printer has closed its side in good order, not by a reset."""
        self._stall_timeout = stall_timeout
        self._timeout = timeout
        self.written = 0
        self._half_closed = False
        self._poll = select.poll()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def write(self, data: bytes | memoryview) -> None:
        view = memoryview(data)
        while view:
            try:
                view = view[self._count(self.socket.send(view)) :]
            except BlockingIOError:
                self._await_room()

    def write_file(self, descriptor: int, offset: int, count: int) -> int:
        """Send up to `count` bytes without copying them. Returns 0 only at the file's end."""
        while True:
            try:
                return self._count(os.sendfile(self.socket.fileno(), descriptor, offset, count))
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
        return next(self.answers(size, timeout, after_document=after_document), b"")

    def answers(self, size: int, timeout: float, *, after_document: bool) -> Iterator[bytes]:
        """As `read`, again and again until the stream ends. Chatter does not renew `timeout`."""
        wait = _Wait(timeout, after_document)
        while True:
            self._wait(select.POLLIN, wait)
            with suppress(BlockingIOError):
                if not (block := self._receive(size)):
                    return
                yield block
            self._check(wait)

    def read_rest(self, limit: int, timeout: float) -> tuple[bytes, bool]:
        """Wait for at most `timeout`. Returns the bytes, and whether the stream ended properly.

        What has arrived is read even if the time is up: this thread may have been the slow one.
        """
        deadline = time.monotonic() + timeout
        data = bytearray()
        with suppress(OSError):
            while len(data) < limit:
                left = deadline - time.monotonic()
                if not (block := self.read(min(limit, 1 << 16), left)):
                    return bytes(data), True
                data += block
        return bytes(data), False

    def received_all(self) -> bool:
        """Whether the printer's TCP has acknowledged every byte."""
        # The half-close counts as a byte, and a printer may reset rather than acknowledge it.
        return unacknowledged(self.socket) <= self._half_closed

    def await_receipt(self) -> None:
        """Wait until TCP has acknowledged every byte. There is no event for that, so this polls."""
        wait = _Wait(self._stall_timeout, patient=True)
        pause = 0.0005
        while not self.received_all():
            if not self.ended:
                with suppress(BlockingIOError):
                    self._receive(1 << 16)
            self.raise_pending()
            heed(self.stop)
            self._check(wait)
            time.sleep(pause := min(2 * pause, TICK))

    def took_nothing(self, error: OSError) -> bool:
        """After a failure, whether the printer had closed the connection before any data came.

        Its closing packet acknowledges all that it had received, so nothing of ours printed.
        """
        if not self.written:
            return True
        # Linux reports EPIPE for a reset that follows an orderly close.
        closed_first = self.ended or isinstance(error, BrokenPipeError)
        return closed_first and unacknowledged(self.socket) >= self.written + self._half_closed

    def half_close(self) -> None:
        try:
            self.socket.shutdown(socket.SHUT_WR)
            self._half_closed = True
        except OSError as error:
            # After a reset, the next read tells more: whether an orderly close came first.
            if error.errno != errno.ENOTCONN:
                raise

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
        return self._wait(events, _Wait(timeout, patient))

    def _wait(self, events: int, wait: _Wait) -> int:
        self._poll.register(self.socket, events)
        while True:
            heed(self.stop)
            # Only a patient wait can outlast its time-out.
            left = wait.timeout - (0 if wait.patient else time.monotonic() - wait.since)
            if ready := self._poll.poll(1000 * min(TICK, max(left, 0))):
                return ready[0][1]
            self._check(wait)

    def _check(self, wait: _Wait) -> None:
        """Raise OSError if the wait is over, or the connection is dead."""
        now = time.monotonic()
        if self.on_wait:
            self.on_wait()
        if wait.patient:
            if (backlog := unacknowledged(self.socket)) != wait.backlog:
                wait.since, wait.backlog = now, backlog
            if is_dead(self.socket, self._timeout):
                raise ConnectionError("it has gone from the network")
        if wait.backlog and now - wait.since >= self._stall_timeout:
            raise ConnectionError(f"it took no data for {self._stall_timeout:g} s")
        if not wait.backlog and now - wait.since >= wait.timeout:
            raise NoAnswerError(f"no answer in {wait.timeout:.5g} s")
        late = wait.patient and now - wait.since >= min(self._timeout, _DELAY)
        if late and self.on_delay and now - wait.shown_at >= _DELAY_AGAIN:
            wait.shown_at = now
            self.on_delay()

    def _await_room(self) -> None:
        wait = _Wait(self._stall_timeout, patient=True)
        while True:
            listen = select.POLLIN if self.on_input and not self.ended else 0
            ready = self._wait(select.POLLOUT | listen, wait)
            if ready & select.POLLIN and self.on_input:
                with suppress(BlockingIOError):
                    self.on_input(self._receive(1 << 16))
            if ready & (select.POLLERR | select.POLLHUP):
                self.raise_pending()
                raise ConnectionError("it closed the connection")
            if ready & select.POLLOUT:
                return
            self._check(wait)

    def _receive(self, size: int) -> bytes:
        block = self.socket.recv(size)
        self.ended = not block
        return block

    def _count(self, sent: int) -> int:
        self.written += sent
        return sent
