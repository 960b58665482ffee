"""job-hold-until (RFC 8011 section 5.2.2): when a job may print."""

import re
import time
from datetime import UTC, datetime, timedelta

from gateway.jobs import clock
from gateway.jobs.model import Columns, Local, Standing
from gateway.jobs.outcomes import standing

_DAY = range(7)
_PERIODS = {
    "day-time": (_DAY, range(6, 18)),
    "evening": (_DAY, (*range(18, 24), *range(6))),
    "night": (_DAY, (*range(18, 24), *range(6))),
    "second-shift": (_DAY, range(16, 24)),
    "third-shift": (_DAY, range(8)),
    "weekend": ((5, 6), range(24)),
}
"""Weekdays and hours, in the gateway's time zone. They are the same as in CUPS."""
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)

KEYWORDS = ("no-hold", "indefinite", *_PERIODS)


def is_hold(value: str) -> bool:
    """Whether this is a job-hold-until value: a keyword, or a UTC time as `lp -H` sends it."""
    return value in KEYWORDS or _CLOCK.fullmatch(value) is not None


def release_time(hold_until: str, now: float) -> float | None:
    """When the hold ends, which may be now. None is "when someone releases it"."""
    if hold_until == "indefinite":
        return None
    if time_of_day := _CLOCK.fullmatch(hold_until):
        hour, minute, second = (int(part or 0) for part in time_of_day.groups())
        today = datetime.fromtimestamp(now, UTC)
        moment = today.replace(hour=hour, minute=minute, second=second, microsecond=0)
        return (moment if moment > today else moment + timedelta(days=1)).timestamp()
    if hold_until not in _PERIODS:
        return now
    days, hours = _PERIODS[hold_until]
    moment = datetime.fromtimestamp(now).replace(minute=0, second=0, microsecond=0)
    while moment.weekday() not in days or moment.hour not in hours:
        moment += timedelta(hours=1)
    return max(moment.timestamp(), now)


def applies(hold_until: str) -> bool:
    """Whether this job-hold-until value would hold a job right now."""
    now = clock.now()
    return release_time(hold_until, now) != now


def waiting(hold_until: str) -> tuple[Standing, Columns]:
    """Return the standing (queued or held) and the columns of a job that starts to wait now."""
    now = clock.now()
    release = release_time(hold_until, now)
    columns = Columns(hold_until=hold_until, queued_at=now, due_at=None)
    if release is not None and release <= now:
        return standing(Local.QUEUED), columns
    columns["due_at"] = release
    when = release and time.strftime("%a %H:%M %Z", time.localtime(release))
    return standing(Local.HELD, f"Otherwise it prints from {when}." if when else ""), columns
