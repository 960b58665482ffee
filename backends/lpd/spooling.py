"""Telling a daemon that spools from a device that only imitates one, and what that allows.

Many print servers answer a listing with BSD lpd's "no entries", and yet print each byte as it
arrives. To take one for a daemon would repeat jobs, so more than that is asked for.
"""

import re
from dataclasses import replace
from threading import Event

from backends.lpd.control import Layout
from backends.lpd.listing import Dialect
from backends.lpd.queue_commands import BRIEFLY, FarQueue
from backends.lpd.uri import Target

_NO_QUEUE = "no-such-queue-7f3a"
_UNKNOWN_QUEUE = {
    Dialect.BSD: re.compile(rf"lpd: {_NO_QUEUE}: unknown printer"),
    Dialect.CUPS: re.compile(rf"Unable to get printer {_NO_QUEUE}: "),
}
"""Each daemon's own words for a queue that it does not have."""


def is_real_daemon(target: Target, dialect: Dialect | None, stop: Event | None) -> bool:
    """Whether it is the program that its listing suggests. May raise BackendError."""
    if dialect not in _UNKNOWN_QUEUE:
        return dialect is Dialect.LPRNG
    nowhere = FarQueue(replace(target, queue=_NO_QUEUE.encode()))
    return bool(_UNKNOWN_QUEUE[dialect].search(nowhere.read(stop, patience=BRIEFLY).message))


def drops_unfinished_job(target: Target, dialect: Dialect | None, layout: Layout) -> bool:
    """Whether such a daemon prints nothing of this job if it breaks off.

    Once they have the control file, BSD lpd and cups-lpd print the data files that they got.
    """
    return dialect is Dialect.LPRNG or not target.control_first or len(layout.files) == 1
