"""What /healthz answers. Anyone may ask, so the work is bounded however often they do."""

import logging
import math
import threading
import time

from gateway.printers import Directory
from gateway.service.gateways import concerns
from gateway.spool import Spool, SpoolFullError, StorageError

log = logging.getLogger("gateway.web.monitoring")

_FRESH_SECONDS = 1
_LOCK_SECONDS = 2
_SCAN_PATIENCE = 0.5
"""A request waits this long for a scan. The result of a longer one goes to later requests."""
_REST_FACTOR = 100
"""After a scan, rest for this many times the processor time that it took."""


class Health:
    """One worker's checks of the storage and the queues. An answer is reused for a second."""

    def __init__(self, spool: Spool, printers: Directory) -> None:
        self._printers = printers
        self._spool = spool
        self._lock = threading.Lock()
        self._checked_at = -math.inf
        self._works = False
        self._warnings: dict[str, str] = {}
        self._logged: set[str] = set()
        self._next_scan = -math.inf
        self._damage: StorageError | None = None

    def report(self) -> tuple[dict[str, str], dict[str, str]]:
        """Return the checks that decide the HTTP status, and warnings that a restart won't cure."""
        works = False
        if self._lock.acquire(timeout=_LOCK_SECONDS):
            try:
                if time.monotonic() - self._checked_at >= _FRESH_SECONDS:
                    self._check()
                    self._checked_at = time.monotonic()
                works = self._works
            finally:
                self._lock.release()
        checks = {"storage": works, "delivery": self._spool.signals.delivery_alive()}
        return {name: "ok" if ok else "failed" for name, ok in checks.items()}, self._warnings

    def _check(self) -> None:
        warnings, troubles = {}, {}
        try:
            self._scan_if_due()
            if not (failure := self._damage):
                self._spool.check()
                for name, stall in self._spool.progress.stalls().items():
                    warnings["queues"], troubles[name] = "stuck", stall.sentence
                if not self._has_room():
                    warnings["disk"] = "full"
                if concerns(self._spool, self._printers):
                    warnings["settings"] = "differ"
        except StorageError as error:
            failure = error
        if failure:
            troubles[str(failure)] = f"The health check failed: {failure.detail}"
        for key in troubles.keys() - self._logged:
            log.log(logging.ERROR if failure else logging.WARNING, "%s", troubles[key])
        self._works, self._warnings, self._logged = not failure, warnings, set(troubles)

    def _has_room(self) -> bool:
        try:
            self._spool.documents.check_disk()
        except SpoolFullError:
            return False
        return True

    def _scan_if_due(self) -> None:
        if time.monotonic() >= self._next_scan:
            scan = threading.Thread(target=self._scan, name="health-scan", daemon=True)
            scan.start()
            scan.join(_SCAN_PATIENCE)

    def _scan(self) -> None:
        self._next_scan = math.inf
        began = time.thread_time()
        try:
            self._spool.verify()
            self._damage = None
        except StorageError as error:
            self._damage = error
        finally:
            self._next_scan = time.monotonic() + (time.thread_time() - began) * _REST_FACTOR
