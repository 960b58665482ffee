"""Telling a busy port 9100 print server from one that takes the job.

A busy one accepts the connection, and closes it at once. If the job is already on its way by then,
nothing shows whether it was read. So the job waits a moment first.
"""

import time

DEFAULT_GRACE = 0.1
_LONGER_AFTER_FAILURE = 5
_SHORTER_IN_BURST = 5
_TRUSTED_AFTER = 3
"""The wait is shortened only after more than this many jobs have been taken."""
_BACK_TO_BACK = 0.05
"""A job is part of a burst if it starts within this many seconds of the last one's end."""


class Grace:
    """Decides how long each new connection is watched before anything is written to it.

    Good jobs shorten the wait, but never to zero: a server can turn busy at any job, and its close
    would then look like a confirmation. Only grace=0 in the URI skips the wait, and only until the
    printer first fails to take a job.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._ever_busy = False
        self._failed_last = False
        self._taken_in_a_row = 0
        self._taken_at = float("-inf")
        self._slowest_close = 0.0

    def seconds(self) -> float:
        if self._failed_last:
            return _LONGER_AFTER_FAILURE * self._seconds
        if self._ever_busy:
            return max(self._seconds, 2 * self._slowest_close)
        in_burst = time.monotonic() - self._taken_at <= _BACK_TO_BACK
        if in_burst and self._taken_in_a_row > _TRUSTED_AFTER:
            return self._seconds / _SHORTER_IN_BURST
        return self._seconds

    def taken(self) -> None:
        self._failed_last = False
        self._taken_in_a_row += 1
        self._taken_at = time.monotonic()

    def not_taken(self, closed_after: float = 0) -> None:
        """`closed_after` is how many seconds the server took to turn the connection away."""
        self._failed_last = self._ever_busy = True
        self._seconds = self._seconds or DEFAULT_GRACE
        longest = _LONGER_AFTER_FAILURE * self._seconds
        self._slowest_close = min(max(self._slowest_close, closed_after), longest)
