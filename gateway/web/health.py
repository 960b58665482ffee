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
_CHECK_SECONDS = 4
"""A check that takes longer counts as failed. A frozen gateway holds up a write for nearly that."""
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
        self._checking: threading.Thread | None = None
        self._deadline = self._checked_at = -math.inf
        self._works = False
        self._warnings: dict[str, str] = {}
        self._logged: set[str] = set()
        self._next_scan = -math.inf
        self._damage: StorageError | None = None

    def report(self) -> tuple[dict[str, str], dict[str, str]]:
        """Return the checks that decide the HTTP status, and warnings that a restart won't cure."""
        check = self._latest_check()
        check.join(max(self._deadline - time.monotonic(), 0))
        works = self._works and not check.is_alive()
        checks = {"storage": works, "delivery": self._spool.signals.delivery_alive()}
        return {name: "ok" if ok else "failed" for name, ok in checks.items()}, self._warnings

    def _latest_check(self) -> threading.Thread:
        """Start a check if one is due. It has a thread, so that frozen storage holds no request."""
        with self._lock:
            now, check = time.monotonic(), self._checking
            if check is None or (not check.is_alive() and now - self._checked_at >= _FRESH_SECONDS):
                self._deadline = now + _CHECK_SECONDS
                check = threading.Thread(target=self._check, name="health", daemon=True)
                check.start()
                self._checking = check
            return check

    def _check(self) -> None:
        # The last result stands meanwhile, since a request may not have read it yet.
        works = False
        try:
            works = self._storage_works()
        finally:
            self._works, self._checked_at = works, time.monotonic()

    def _storage_works(self) -> bool:
        """It also renews the warnings, and logs each new trouble."""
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
        self._warnings, self._logged = warnings, set(troubles)
        return not failure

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
