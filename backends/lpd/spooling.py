"""Telling a daemon that spools from a device that only imitates one, and what that allows.

Many print servers answer a listing with BSD lpd's "no entries", and yet print each byte as it
arrives. To take one for a daemon would repeat jobs, so more than that is asked for.
"""

import re
from dataclasses import replace
from threading import Event

from backends.lpd.control import Layout
from backends.lpd.listing import Dialect, Report
from backends.lpd.queue_commands import BRIEFLY, FarQueue
from backends.lpd.uri import Target
from backends.outcomes import Fate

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


def job_ahead(report: Report) -> str:
    """Name the job that holds up the whole queue, if there is one.

    While a later listing names the same, nothing sent in between can have printed. A job that is
    merely first in line proves nothing: BSD lpd reorders the jobs of one second, and a CUPS class
    prints several at once.
    """
    first = next((row for row in report.rows if not row.fate.final), None)
    if first is None or not first.size or first.fate is Fate.HELD:
        return ""
    at_the_device = first.fate is not Fate.WAITING and report.dialect is not Dialect.CUPS
    return first.marker or f"{first.number} {first.host}" if report.stopped or at_the_device else ""
