"""Keeping this gateway's leases, and knowing whether they can be relied on right now."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from gateway.spool import Spool, StorageError
from gateway.spool.roster import LEASE_SECONDS

log = logging.getLogger(__name__)

BEAT_SECONDS = 0.5
FROZEN_SECONDS = 4.0
"""The watchdog kills a process that has stood still for this long."""
SURE_SECONDS = LEASE_SECONDS - FROZEN_SECONDS - 0.5
"""A job's last bytes are sent only this soon after a heartbeat. If the process freezes right after
that check, it either wakes or is killed by the watchdog before its lease runs out."""
_CUT_OFF_SECONDS = LEASE_SECONDS - 0.7
"""After so long without the database, another gateway may be about to need our printers."""
_RESTART_SECONDS = 120.0
"""Nobody takes over while the server is restarting. But it may come back out of our reach, so its
word that it is down is believed only for this long."""
_WATCH_SECONDS = 0.1
_HUNG_SECONDS = 30.0
"""A process whose main thread has hung for this long lets its leases run out."""


class Tenure:
    """The right to talk to printers. A gateway with a database of its own never loses it."""

    @property
    def sure(self) -> bool:
        """Whether no other gateway can take over before a write that is made now."""
        return True

    def await_sure(self, stop: threading.Event) -> bool:
        """Wait until `sure`. Returns False if `stop` was set first."""
        while not self.sure:
            if stop.wait(0.02):
                return False
        return True


class Heartbeat(Tenure):
    """This process's entry in the roster, which a thread renews."""

    def __init__(
        self, spool: Spool, evicted: Callable[[], None], cut_off: Callable[[], None]
    ) -> None:
        """`cut_off` is called once in each outage, just before another gateway may take over."""
        self.token = ""
        """Empty until it has joined."""
        self._roster = spool.roster
        self._evicted = evicted
        self._cut_off = cut_off
        self._ended = threading.Event()
        self._heard_at = self._pulse_at = float("-inf")

    @property
    def silence(self) -> float:
        """Seconds since we sent the last heartbeat that was answered. Infinite once evicted."""
        return float("inf") if self._ended.is_set() else _now() - self._heard_at

    @property
    def sure(self) -> bool:
        return self.silence < SURE_SECONDS

    def pulse(self) -> None:
        """The main thread calls this at every tick. The first call that succeeds joins."""
        self._pulse_at = _now()
        if not self.token:
            self.token = self._roster.join(self.lose)
            self._heard_at = self._pulse_at
            threading.Thread(target=self._run, name="heartbeat", daemon=True).start()
            threading.Thread(target=self._watch, name="cut-off", daemon=True).start()

    def lose(self) -> None:
        """Give up delivering: another gateway has our printers, so our state is out of date."""
        if not self._ended.is_set():
            self._ended.set()
            log.warning("Another gateway has taken over this one's printers. Delivery starts anew.")
            self._evicted()

    def leave(self) -> None:
        """If the database is away, the leases run out by themselves."""
        lost = self._ended.is_set()
        self._ended.set()
        if self.token and not lost:
            with suppress(StorageError):
                self._roster.leave(self.token)

    def _run(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            if (asked_at := _now()) - self._pulse_at < _HUNG_SECONDS:
                with suppress(StorageError):
                    if not self._roster.beat(self.token):
                        self.lose()
                        return
                    self._heard_at = asked_at

    def _watch(self) -> None:
        """In a thread of its own, since a heartbeat can wait for longer than a lease lasts."""
        safe_at = told_of = float("-inf")
        while not self._ended.wait(_WATCH_SECONDS):
            if self._roster.suspended and self.silence < _RESTART_SECONDS:
                safe_at = _now()
            safe_at = max(safe_at, self._heard_at)
            if _now() - safe_at > _CUT_OFF_SECONDS and told_of != safe_at:
                told_of = safe_at
                self._cut_off()


def _now() -> float:
    """Unlike `time.monotonic`, this counts the time for which Linux was suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
