"""Freeing the printers' connections when this gateway may be cut off from its database."""

import logging
import time
from collections.abc import Mapping

from backends.vacating import vacate
from gateway.delivery.device import Device

log = logging.getLogger(__name__)

_HEEDING_SECONDS = 0.2
"""A transfer that is told to stop does so within this time, unless it waits for the database."""


def free_printers(devices: Mapping[str, Device]) -> None:
    """Many printers take only one connection, and another gateway may be about to need it."""
    log.warning("This gateway may be cut off from the database, so it lets go of its printers.")
    stops = {key: attempt.stop for key, device in devices.items() if (attempt := device.attempt)}
    for stop in stops.values():
        stop.set()
    time.sleep(_HEEDING_SECONDS)
    for key in devices:
        vacate(key, stops.get(key))
