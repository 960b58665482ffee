"""Telling the log when the settings of gateways that share a database do not fit together."""

import logging
import time

from gateway.printers import Directory
from gateway.service import gateways
from gateway.settings.model import Settings
from gateway.spool import Spool

log = logging.getLogger(__name__)

_COMPARE_SECONDS = 5.0


class Disagreements:
    """Logs each new disagreement once, and logs when the last has gone."""

    def __init__(self, settings: Settings, spool: Spool, printers: Directory) -> None:
        self._settings = settings
        self._spool = spool
        self._printers = printers
        self._concerns: set[str] = set()
        self._compared_at = float("-inf")

    def tick(self) -> None:
        if time.monotonic() - self._compared_at < _COMPARE_SECONDS:
            return
        gateways.declare_if_forgotten(self._settings, self._spool)
        concerns = set(gateways.concerns(self._spool, self._printers))
        for sentence in sorted(concerns - self._concerns):
            log.warning("%s", sentence)
        if self._concerns and not concerns:
            log.info("The gateways' settings agree again.")
        self._concerns, self._compared_at = concerns, time.monotonic()
