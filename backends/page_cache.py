"""Passing a large document through the kernel's page cache without filling it.

Otherwise a job takes as much fresh memory as it has bytes. That pushes other files out of the
cache, and in a virtual machine whose host has taken free memory back, it is slower than the disk.
"""

import os
from contextlib import suppress

STEP = 4 * 2**20
KEPT = 16 * 2**20
"""So much of a file's start stays cached, so that a usual document is never read from the disk."""
_LOOK_BACK = 64 * 2**20


def pass_on(descriptor: int, before: int, after: int) -> None:
    """Tell the kernel that writing or reading a file has advanced from one offset to another.

    On this advice Linux starts to write the range to disk, which leaves little for a later sync,
    and drops those of its pages that are on disk already. So a page that was just written stays
    until a later step names it again. Errors of the disk are left for the sync to report.
    """
    if before // STEP == after // STEP:
        return
    end = after - after % STEP
    start = min(before - before % STEP, max(end - _LOOK_BACK, KEPT))
    with suppress(OSError, AttributeError):  # macOS has no posix_fadvise.
        os.posix_fadvise(descriptor, start, end - start, os.POSIX_FADV_DONTNEED)
