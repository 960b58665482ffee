"""A pytest plugin that keeps the tests' state folders in memory, where there is room.

On a disk, the syncs are half of a short test's time. They are still made here, and no test can
cut the power, so none can tell the difference. Setting TMPDIR turns this off.
"""

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest

_MEMORY = Path("/dev/shm")
_ROOM = 4 * 2**30

parent = None
"""Where to make a temporary folder. None stands for the usual place, as it does for `tempfile`."""


def _memory_suits():
    return (
        "TMPDIR" not in os.environ
        and os.access(_MEMORY, os.W_OK)
        and shutil.disk_usage(_MEMORY).free > _ROOM
        and not os.statvfs(_MEMORY).f_flag & getattr(os, "ST_NOEXEC", 0)
    )


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    global parent
    if not _memory_suits():
        return
    parent = _MEMORY
    if config.option.basetemp is None:
        config.option.basetemp = tempfile.mkdtemp(prefix="ippgw-tests-", dir=parent)
        config.add_cleanup(partial(shutil.rmtree, config.option.basetemp, ignore_errors=True))
