"""When a printer's counter is read, so that a silent agent holds up one job and no more."""

import time
from threading import Event
from typing import TYPE_CHECKING

from backends.outcomes import BackendError
from backends.protocol import SnmpAgent
from backends.snmp.batch import Batch
from backends.snmp.counter import Reading

if TYPE_CHECKING:
    from backends.snmp.meter import Meter

CURE = (
    "Turn SNMP v1 or v2c on in the printer, and check snmp_community, snmp_port and snmp_device "
    "in the URI. Its host must be the printer itself, not a server in front of it."
)
_RETRY = 10
"""How often a silent agent is asked between jobs, in units of the URI's `snmp_settle`."""


class Gauge:
    """The latest reading of one printer. Its methods raise only BackendError(INTERRUPTED)."""

    def __init__(self, agent: SnmpAgent, batch: Batch) -> None:
        self._agent, self._batch = agent, batch
        self._meter: Meter | None = None
        self._reading: Reading | None = None
        self._read_at: float | None = None
        self._waited = False
        """A job has waited in vain for the agent, although the printer was there to take it."""

    @property
    def fault(self) -> str:
        """Why the counter proves nothing, or "" if it can."""
        if self._reading is None:
            return "Its SNMP agent does not answer." if self._read_at is not None else ""
        if not self._reading.counts:
            return "Its SNMP agent has no page counter for this printer."
        return "Its page counter does not move when it prints." if self._batch.frozen else ""

    @property
    def complaint(self) -> str:
        return self.fault and f"{self.fault} Jobs end without proof of printing."

    def before_job(self, stop: Event, max_age: float) -> Reading | None:
        """A reading for a job about to be sent. If one job has waited in vain, no other waits."""
        if self._waited:
            return None
        return self._read(stop, max_age if self._reading and not self._reading.trouble else 0)

    def job_sent(self) -> None:
        self._waited = self._reading is None

    def look(self, stop: Event, max_age: float | None) -> Reading | None:
        """A reading between two jobs. `max_age` is None if no job's end depends on it."""
        if max_age is not None or not self.fault or self._reading:
            return self._read(stop, max_age or 0)
        try:
            return self._read(stop, _RETRY * self._agent.settle)
        except BackendError:
            self._read_at = time.monotonic()
            return None

    def close(self) -> None:
        if self._meter:
            self._meter.close()

    def _read(self, stop: Event, max_age: float) -> Reading | None:
        if self._read_at is not None and time.monotonic() - self._read_at < max_age:
            return self._reading
        # Imported here, so that only the process that polls pays for the library.
        from backends.snmp.meter import Meter

        self._meter = self._meter or Meter(self._agent)
        self._reading, self._read_at = self._meter.read(stop), time.monotonic()
        if self._reading:
            self._waited = False
            self._batch.counter = (self._agent.host, self._agent.port, self._meter.device)
            self._batch.saw(self._reading)
        return self._reading
