"""How requests and delivery, which live in different processes, get each other's attention."""

import fcntl
import os
import secrets
import socket
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path

from gateway.spool import lockfiles
from gateway.spool.engine import Engine
from gateway.spool.folder import DELIVERY_LOCK, SIGNALS, WAITERS
from gateway.spool.folder import SUPERVISOR_LOCK as SUPERVISOR_LOCK
from gateway.spool.ownership import owner_of

_STALE_HEARTBEAT = 30


class Signal(StrEnum):
    """A reason to wake delivery. Each is sent with a printer's name."""

    WORK = "work"
    """A printer has a job to send."""
    CHANGED = "changed"
    """A job was cancelled, held or given up, or is to be removed from the remote queue."""
    ASKED = "asked"
    """Someone is looking at a printer, so its state should be fresh."""
    LEASES = "leases"
    """A gateway has come or gone, or has let go of a printer. It is sent with no name."""
    RATED = "rated"
    """A gateway has news of a pool's member that it serves."""


class Signals:
    """The pipe that wakes delivery, and the lock files that show who is waiting or delivering.

    A signal only saves time. What it announces is in the database, so losing one does no harm.
    With a shared database it also goes to the other gateways, which copy it into their own pipes.
    """

    def __init__(self, directory: Path, database: Engine | None = None) -> None:
        self._delivery_lock = directory / DELIVERY_LOCK
        self._gateway = set(owner_of(directory).programs)
        self._shared = database if database and database.shared else None
        self._holds = database.holds if database else lockfiles.FileHolds(directory / WAITERS)
        (directory / WAITERS).mkdir(mode=0o700, exist_ok=True)
        with suppress(FileExistsError):
            os.mkfifo(directory / SIGNALS, 0o600)
        # Open for both reading and writing, so that a write succeeds with no other reader, and a
        # read never meets the end of the file.
        self._pipe = os.open(directory / SIGNALS, os.O_RDWR | os.O_NONBLOCK)
        weakref.finalize(self, os.close, self._pipe)
        status = os.fstat(self._pipe)
        self._origin = f"{socket.gethostname()}/{status.st_dev}/{status.st_ino}"
        """Tells this folder's own announcements, which are in its pipe already, from others'."""

    def send(self, signal: Signal, printer: str) -> None:
        self._put(line := f"{signal} {printer}")
        if self._shared:
            self._shared.announce(f"{self._origin}\n{line}")

    def fileno(self) -> int:
        """Readable while there is something to `receive`."""
        if self._shared:
            self._shared.listen(self._hear)
        return self._pipe

    def _hear(self, announcement: str) -> None:
        origin, _, line = announcement.partition("\n")
        if origin != self._origin:
            self._put(line)

    def _put(self, line: str) -> None:
        with suppress(BlockingIOError):
            os.write(self._pipe, f"{line}\n".encode())

    def receive(self) -> set[tuple[str, str]]:
        """The signals sent since the last call, with their printers."""
        try:
            # More than the pipe holds, so that no line is cut.
            lines = os.read(self._pipe, 2**17).decode(errors="replace").splitlines()
        except BlockingIOError:
            return set()
        return {line.partition(" ")[::2] for line in lines}

    @contextmanager
    def waiting(self) -> Iterator[str]:
        """Yield a token for which `is_waiting` is true until the block, or its process, ends."""
        # A sweep may be looking at the new name. If so, take another.
        while not (hold := self._holds.take(token := secrets.token_hex(12))):
            pass
        try:
            yield token
        finally:
            hold.release()

    def is_waiting(self, token: str) -> bool:
        return bool(token) and self._holds.is_held(token)

    def sweep(self) -> None:
        self._holds.sweep()

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """Wait for the delivery lock and hold it for the block, so only one process delivers."""
        descriptor = os.open(self._delivery_lock, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            os.ftruncate(descriptor, 0)
            with suppress(OSError):  # The pid is only a hint, so a full disk is no error.
                os.write(descriptor, b"%d\n" % os.getpid())
            yield
        finally:
            os.close(descriptor)

    def heartbeat(self) -> None:
        os.utime(self._delivery_lock)

    def delivery_alive(self) -> bool:
        with lockfiles.probe(self._delivery_lock) as live:
            return live and time.time() - self._delivery_lock.stat().st_mtime < _STALE_HEARTBEAT

    def supervised(self) -> bool:
        """Whether a worker is there to keep delivery running.

        A gateway that has started since we opened the folder does not count. It may have other
        printers, so a delivery process that a crash left behind must not go on working for it.
        """
        directory = self._delivery_lock.parent
        if self._gateway and self._gateway.isdisjoint(owner_of(directory).programs):
            return False
        with lockfiles.probe(directory / SUPERVISOR_LOCK) as live:
            return live
