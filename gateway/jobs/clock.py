"""The one clock for every time that is stored, or compared with a stored one.

Gateways that share a database use its clock, since their own may differ by minutes.
"""

import time

_NEGLIGIBLE = 0.25
"""A smaller difference may be no more than the time that the database's answer took."""
_offset = 0.0


def now() -> float:
    """Seconds since 1970."""
    return time.time() + _offset


def follow(database_time: float, asked_at: float) -> None:
    """Set this clock by the database's, which was asked for at `asked_at` by `time.time`."""
    global _offset
    least, most = database_time - time.time(), database_time - asked_at
    if not least - _NEGLIGIBLE <= _offset <= most + _NEGLIGIBLE:
        _offset = 0.0 if least <= 0 <= most else (least + most) / 2
