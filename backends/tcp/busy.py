"""Telling a busy port 9100 print server from one that takes the job.

A busy one accepts the connection, and closes it at once. If the job is already on its way by then,
nothing shows whether it was read. So the job waits a moment first.
"""

import time

_WARY = 5
"""How many times longer to wait after the device has turned a job away, or lost one."""
_TRUSTED_AFTER = 3
_BACK_TO_BACK = 0.02


class Grace:
    """Decides how long each new connection is watched before anything is written to it."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._ever_busy = False
        self._failed_last = False
        self._taken_in_a_row = 0
        self._taken_at = float("-inf")

    def seconds(self) -> float:
        """None at all within a burst, once the device has shown that it takes job after job."""
        if self._failed_last:
            return _WARY * self._seconds
        if time.monotonic() - self._taken_at > _BACK_TO_BACK:
            return self._seconds
        self._taken_in_a_row += 1
        trusted = self._taken_in_a_row > _TRUSTED_AFTER and not self._ever_busy
        return 0 if trusted else self._seconds

    def taken(self) -> None:
        self._failed_last = False
        self._taken_at = time.monotonic()

    def not_taken(self) -> None:
        self._failed_last = self._ever_busy = True
