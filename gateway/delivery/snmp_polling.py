"""Asking devices about paper and toner over SNMP, apart from their jobs."""

import logging
import threading
import time
from dataclasses import replace

from msgspec import structs

from backends.protocol import SnmpAgent
from backends.snmp import DeviceReport, read_printers
from gateway.delivery.error_log import log_trouble
from gateway.printers import Printer
from gateway.setup.learning import Learner
from gateway.spool import Spool

log = logging.getLogger(__name__)

_WATCHED = 5.0
"""Seconds between two readings, while someone is asking or jobs are going there."""
_IDLE = 300.0
_SILENT = (10.0, 60.0, 3600.0)
"""The pauses after one, two and more readings in a row that got no answer."""
_UNIDENTIFIED = 10.0
"""The longest pause while jobs have to wait for the device to tell its language."""
_MAX_THREADS = 16


class Gauge:
    """One SNMP agent, the printers that it speaks for, and when it is next read."""

    def __init__(self, agent: SnmpAgent, first_reading: float) -> None:
        self.agent = agent
        self.printers: list[str] = []
        self.devices: dict[str, int | str] = {}
        """Which of the host's printers each of ours is, as in `SnmpAgent.printer`."""
        self.due = first_reading
        self.wanted = float("inf")
        """When a new printer needs a reading. One that is under way does not count."""
        self.read_at = float("-inf")
        self.silences = 0
        self.known = False
        """It has answered before, so silence means that it is off, not that it has no SNMP."""


class Supplies:
    """Reads each SNMP agent when it is due, and stores the report for its printers."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._gauges: dict[SnmpAgent, Gauge] = {}
        self._by_printer: dict[str, Gauge] = {}
        self._learners: dict[str, Learner] = {}
        self._reading: set[Gauge] = set()
        self._storing = threading.Lock()
        """Keeps a report from being stored after its printer has been removed."""

    def add(self, printer: str, agent: SnmpAgent | None, first_reading: float) -> None:
        stored = self._spool.printers.get(printer).report
        # What its former device said is not true of the one that its URI names now.
        if stored and not (agent and stored.source in ("", _source(agent, agent.printer))):
            self._spool.printers.set_report(printer, stored := None)
        if agent:
            host = replace(agent, printer="")
            gauge = self._gauges.setdefault(host, Gauge(host, first_reading))
            gauge.devices[printer] = agent.printer
            gauge.printers.append(printer)
            gauge.known |= stored is not None
            if stored is None:
                # The host may have been read for another printer, and not be due for minutes.
                gauge.wanted = min(gauge.wanted, first_reading)
            self._by_printer[printer] = gauge

    def identify(self, printer: Printer) -> None:
        """Also learn the settings of a printer whose language is "auto". Call it after `add`."""
        if gauge := self._by_printer.get(printer.name):
            self._learners[printer.name] = Learner(self._spool, printer)
            if printer.unidentified:
                gauge.wanted = min(gauge.wanted, time.monotonic())

    def remove(self, printer: str) -> None:
        if learner := self._learners.pop(printer, None):
            learner.retired = True
        if gauge := self._by_printer.pop(printer, None):
            gauge.printers = [name for name in gauge.printers if name != printer]
            with self._storing:
                del gauge.devices[printer]
            if not gauge.printers:
                del self._gauges[gauge.agent]

    def watch(self, printer: str) -> None:
        gauge = self._by_printer.get(printer)
        if gauge and (gauge.known or not gauge.silences):
            gauge.due = min(gauge.due, gauge.read_at + _WATCHED)

    def tick(self) -> None:
        now = time.monotonic()
        for gauge in self._gauges.values():
            if min(gauge.due, gauge.wanted) <= now and gauge not in self._reading:
                if len(self._reading) >= _MAX_THREADS:
                    return
                self._reading.add(gauge)
                gauge.wanted = float("inf")
                threading.Thread(target=self._read, args=[gauge], name="snmp", daemon=True).start()

    def _read(self, gauge: Gauge) -> None:
        reports = None
        # Taken now, so that this reading is not given to a printer that has changed meanwhile.
        devices, learners = dict(gauge.devices), dict(self._learners)
        try:
            reports = read_printers(gauge.agent, set(devices.values()))
            for printer, device in devices.items():
                report = reports[device] if reports else None
                if report and (learner := learners.get(printer)):
                    learner.heard(self._spool.printers.get(printer).report, report)
                with self._storing:
                    if gauge.devices.get(printer) == device:
                        self._store(printer, report, _source(gauge.agent, device))
        except Exception as error:  # noqa: BLE001
            log_trouble(f"The SNMP reading of {gauge.agent.host}", error)
        gauge.known |= reports is not None
        gauge.silences = 0 if reports else gauge.silences + 1
        silent = _SILENT[min(gauge.silences, len(_SILENT)) - 1]
        gauge.read_at = time.monotonic()
        pause = _IDLE if gauge.known else silent
        if any(each.waiting for each in map(self._learners.get, gauge.printers) if each):
            pause = min(pause, _UNIDENTIFIED)
        gauge.due = gauge.read_at + pause
        self._reading.discard(gauge)

    def _store(self, printer: str, report: DeviceReport | None, source: str) -> None:
        before = self._spool.printers.get(printer).report
        # When a device falls silent, even in the middle of a reading, keep its name and forget the
        # levels and troubles that it has not told.
        after = report or (before and DeviceReport())
        if before and after and _lacks_name_of(before, after):
            after = structs.replace(
                after, make_and_model=before.make_and_model, device_id=before.device_id
            )
        after = after and structs.replace(after, source=source)
        if after != before:
            self._spool.printers.set_report(printer, after)
            if after and after.advice:
                log.warning("Printer %s: %s", printer, after.advice)


def _lacks_name_of(before: DeviceReport, after: DeviceReport) -> bool:
    """Whether the later report tells no device id, and nothing that shows another device."""
    same_model = after.make_and_model in ("", before.make_and_model)
    return same_model and not (after.device_id or after.advice)


def _source(agent: SnmpAgent, printer: int | str) -> str:
    return f"{agent.host} {agent.port} {printer}"
