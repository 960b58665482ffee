"""Files that tell whether the process that made them still wants them.

The maker holds a lock on the file, which the kernel drops however that process ends. That is
how an upload in progress is told from one that a crash left behind.
"""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def create(directory: Path) -> tuple[Path, int]:
    """A new private file and its descriptor. It is live until that is closed."""
    while True:
        path = directory / secrets.token_hex(12)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        # A sweep may have come between the two calls above.
        if os.fstat(descriptor).st_nlink:
            return path, descriptor
        os.close(descriptor)


@contextmanager
def probe(path: Path) -> Iterator[bool]:
    """Whether the file is live. One that is not stays so for the length of the block."""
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
