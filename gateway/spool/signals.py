"""How requests and delivery, which live in different processes, get each other's attention."""

import fcntl
import os
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path

from gateway.spool import lockfiles
from gateway.spool.errors import StorageError

_STALE_HEARTBEAT = 30


class Signal(StrEnum):
    WORK = "work"
    """A printer has a job to send."""
    CHANGED = "changed"
    """A job was taken back, or its removal from the far queue is asked for."""
    ASKED = "asked"
    """Someone is looking at a printer, so its state should be fresh."""


class Signals:
    """Signals only hurry delivery: what they announce is in the database, so one may be lost."""

    def __init__(self, directory: Path) -> None:
        self._delivery_lock = directory / "delivery.lock"
        self._waiters = directory / "waiters"
        self._waiters.mkdir(mode=0o700, exist_ok=True)
        with suppress(FileExistsError):
            os.mkfifo(directory / "signals", 0o600)
        # Open for reading too, so that writing needs no reader, and reading sees no end.
        self._pipe = os.open(directory / "signals", os.O_RDWR | os.O_NONBLOCK)
        weakref.finalize(self, os.close, self._pipe)

    def send(self, signal: Signal, printer: str) -> None:
        with suppress(BlockingIOError):
            os.write(self._pipe, f"{signal} {printer}\n".encode())

    def fileno(self) -> int:
        return self._pipe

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
        """A token that `is_waiting` confirms until the block, or its process, ends."""
        try:
            path, descriptor = lockfiles.create(self._waiters)
        except OSError as error:
            raise StorageError(f"the gateway's disk failed: {error.strerror}") from error
        try:
            yield path.name
        finally:
            path.unlink(missing_ok=True)
            os.close(descriptor)

    def is_waiting(self, token: str) -> bool:
        with lockfiles.probe(self._waiters / token) as live:
            return live

    def sweep(self) -> None:
        for path in self._waiters.iterdir():
            with lockfiles.probe(path) as live:
                if not live:
                    path.unlink(missing_ok=True)

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """Wait to be the one process that delivers."""
        descriptor = os.open(self._delivery_lock, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            os.ftruncate(descriptor, 0)
            with suppress(OSError):  # The id only informs; a full disk must not stop delivery.
                os.write(descriptor, b"%d\n" % os.getpid())
            yield
        finally:
            os.close(descriptor)

    def heartbeat(self) -> None:
        os.utime(self._delivery_lock)

    def delivery_alive(self) -> bool:
        with lockfiles.probe(self._delivery_lock) as live:
            return live and time.time() - self._delivery_lock.stat().st_mtime < _STALE_HEARTBEAT
