"""Ending the delivery process without breaking a transfer, when its worker has left.

Gunicorn replaces its workers on SIGHUP, and when one dies. A worker cannot tell that from a
shutdown, but the delivery process can: after a replacement, another worker holds the lock.
"""

import time
from collections.abc import Collection

from gateway.delivery.device import Device
from gateway.spool import Spool

_LONG_TRANSFER = 2.0
"""Other printers are not kept waiting for a transfer that has lasted this many seconds."""
_SUCCESSOR_SECONDS = 12.0
"""How long a new worker may take to appear. After that it is a shutdown."""


class Retirement:
    """Waits for a moment at which no transfer is under way."""

    def __init__(self, spool: Spool, devices: Collection[Device]) -> None:
        self._spool = spool
        self._devices = devices
        self._supervised_at = time.monotonic()

    def is_time_to_leave(self) -> bool:
        """Call it again and again. It also decides whether new transfers may start meanwhile."""
        now, supervised = time.monotonic(), self._spool.signals.supervised()
        if supervised:
            self._supervised_at = now
        attempts = [attempt for device in self._devices if (attempt := device.attempt)]
        # The wait for a printer's report is a part of the transfer: it needs the same connection.
        reports = [since for device in self._devices if (since := device.listening_since)]
        starts = [*reports, *(attempt.began_at or now for attempt in attempts)]
        long = any(now - start > _LONG_TRANSFER for start in starts)
        for device in self._devices:
            device.take_jobs(supervised and long)
        if supervised and long:
            return False  # Even if that transfer has just ended, since another may be beginning.
        idle = all(d.attempt is None and d.listening_since is None for d in self._devices)
        return idle or now - self._supervised_at > _SUCCESSOR_SECONDS
