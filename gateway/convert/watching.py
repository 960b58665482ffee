"""Watches a running converter: collects its log, and sees that it ends with the gateway."""

import fcntl
import os
import select
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SIZE = 16384
_CHECK_SECONDS = 0.05


@contextmanager
def lifeline() -> Iterator[int]:
    """Yield the read end of a pipe that kills the converter if the gateway dies.

    When our end closes, the kernel sends SIGKILL to the read end's owner (F_SETOWN). Unlike
    PR_SET_PDEATHSIG, this reaches a whole process group and needs no code in the child.
    """
    theirs, ours = os.pipe()
    try:
        fcntl.fcntl(theirs, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(theirs, fcntl.F_SETFL, os.O_ASYNC)
        yield theirs
    finally:
        os.close(theirs)
        os.close(ours)


def wait(has_finished: Callable[[], bool], stderr: int, check: Callable[[], None]) -> str:
    """Wait for a converter to finish, and return the end of the log that it writes to `stderr`."""
    poller = select.poll()
    poller.register(stderr, select.POLLIN)
    log, pause, checked_at = b"", _CHECK_SECONDS, time.monotonic()
    while True:
        if (now := time.monotonic()) - checked_at >= _CHECK_SECONDS:
            checked_at = now
            check()
        if not poller.poll(1000 * pause):
            # It may have written its last words between the poll and its exit.
            if has_finished() and not poller.poll(0):
                break
        elif block := os.read(stderr, 65536):
            log = (log + block)[-_LOG_SIZE:]
        elif has_finished():
            break
        else:
            # Its log is closed, so its exit is near.
            poller.unregister(stderr)
            pause = 0.001
    return log.decode(errors="replace")
