"""Sizes and times as the console and the command line show them."""

import time
from datetime import UTC, datetime

from gateway.jobs.clock import now


def size(count: float) -> str:
    """Such as "812 B" or "1.5 MiB"."""
    if count < 1024:
        return f"{count:.0f} B"
    power = min(int(count).bit_length() - 1, 30) // 10
    return f"{count / 1024**power:.1f} {'KMG'[power - 1]}iB"


def local_time(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def clock(moment: float) -> str:
    """The local time with its zone, for a reader who may be in another one."""
    return f"{local_time(moment)} {time.localtime(moment).tm_zone}"


def iso_time(moment: float | None) -> str | None:
    """RFC 3339 in UTC, for programs."""
    return None if moment is None else datetime.fromtimestamp(moment, UTC).isoformat("T", "seconds")


def ago(moment: float) -> str:
    seconds = now() - moment
    for length, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= length:
            return f"{int(seconds // length)} {unit} ago"
    return "just now"
