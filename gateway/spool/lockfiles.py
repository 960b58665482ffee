"""Files that tell whether the process that made them still wants them.

The maker holds a lock on the file, which the kernel drops however that process ends. That is
how an upload in progress is told from one that a crash left behind.
"""

import fcntl
import math
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gateway.spool.engine import Hold
from gateway.spool.failures import using


def create(directory: Path) -> tuple[Path, int]:
    """Create and lock a private file, and return it with its descriptor.

    The file is "live" until the descriptor is closed.
    """
    while True:
        path = directory / secrets.token_hex(12)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        # A sweep may have deleted the file before we locked it. If so, make another.
        if os.fstat(descriptor).st_nlink:
            return path, descriptor
        os.close(descriptor)


def take(path: Path) -> int | None:
    """Lock the file of this name, and return its descriptor; None if someone else has it."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    with suppress(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Its last holder, or a sweep, may have deleted it before we locked it.
        if os.fstat(descriptor).st_nlink:
            return descriptor
    os.close(descriptor)
    return None


def drop(path: Path, descriptor: int) -> None:
    """Delete and unlock a file. One that cannot be deleted is left to a sweep."""
    with suppress(OSError):
        # If it is deleted already, the name may be another holder's by now.
        if os.fstat(descriptor).st_nlink:
            path.unlink()
    os.close(descriptor)


@contextmanager
def probe(path: Path) -> Iterator[bool]:
    """Yield whether the file is live (locked). If not, nobody can lock it until the block ends."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        yield False
        return
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            live = False
        except BlockingIOError:
            live = True
        yield live


class _FileHold(NamedTuple):
    """A locked file. Its time of last change is when it was last renewed."""

    path: Path
    descriptor: int

    def renew(self) -> None:
        with suppress(OSError):
            os.utime(self.descriptor)

    def release(self) -> None:
        drop(self.path, self.descriptor)


class FileHolds:
    """The `Holds` of one machine: a locked file for each name."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def take(self, name: str, lapse: float = math.inf) -> Hold | None:
        path = self._directory / name
        with using(self._directory):
            if (descriptor := take(path)) is None:
                with suppress(FileNotFoundError):
                    if time.time() - path.stat().st_mtime <= lapse:
                        return None
                    path.unlink()
                descriptor = take(path)
        if descriptor is None:
            return None
        hold = _FileHold(path, descriptor)
        hold.renew()  # The file may be one that a crash left.
        return hold

    def is_held(self, name: str) -> bool:
        with probe(self._directory / name) as live:
            return live

    def sweep(self) -> None:
        for path in self._directory.iterdir():
            with probe(path) as live:
                if not live:
                    path.unlink(missing_ok=True)
