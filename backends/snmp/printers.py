"""Which of a host's printers a URI means. A print server with two ports has one agent for both."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from backends.snmp.session import Oid, Session, SilenceError, Value

ERROR_STATE = (1, 3, 6, 1, 2, 1, 25, 3, 5, 1, 2)
"""hrPrinterDetectedErrorState, which has a row for each printer, by its hrDeviceIndex."""
PRINTER_MIB = (1, 3, 6, 1, 2, 1, 43)
_CHANNEL_INFORMATION = (*PRINTER_MIB, 14, 1, 1, 9)
# The PWG Port Monitor MIB. A port's index is its printer's, and then its own.
_PORT_MONITOR = (1, 3, 6, 1, 4, 1, 2699, 1, 2, 1)
_HR_DEVICE_INDEX = (*_PORT_MONITOR, 2, 1, 1, 6)
_SERVICE_NAME = (*_PORT_MONITOR, 3, 1, 1, 4)
_TARGET_PORT = (*_PORT_MONITOR, 3, 1, 1, 6)
_MAX_ROWS = 256


@dataclass(frozen=True, slots=True)
class Printer:
    """Where one printer stands in its host's tables."""

    device: int
    """Its hrDeviceIndex."""
    alone: bool = True
    """The host has no other, so whatever the host says of a printer is about this one."""
    monitor_row: Oid | None = None
    """Its index in the Port Monitor MIB."""


class Host:
    """The printers that one agent speaks for. Raises SilenceError or OSError if it is silent."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.error_states = session.walk(ERROR_STATE, _MAX_ROWS)
        self.devices = [index[0] for index in self.error_states if index]
        """The hrDeviceIndex of each printer."""
        self._monitored = self._optional(_HR_DEVICE_INDEX)

    def find(self, wanted: int | str) -> Printer | None:
        """The printer that `SnmpAgent.printer` names, or None if that cannot be known."""
        alone = len(self.devices) < 2 and len(self._monitored) < 2
        if isinstance(wanted, int):
            found = {wanted}
        elif alone:
            return Printer(self.devices[0] if self.devices else 1)
        else:
            found = self._reached_by(wanted)
        if len(found) != 1 or (device := found.pop()) not in self.devices:
            return None
        rows = [row for row, index in self._monitored.items() if index == device]
        return Printer(device, alone, rows[0] if rows else None)

    def queues(self, printer: Printer) -> list[str]:
        """The names of the LPD queues that lead to a printer."""
        ours = (way for way, device in self._ways if device == printer.device)
        names = (way.removeprefix("Queue=") for way in ours if way.startswith("Queue="))
        # The Port Monitor MIB has URIs in the same column, for the other protocols.
        return list(dict.fromkeys(name for name in names if name and "://" not in name))

    def _reached_by(self, way: str) -> set[int]:
        exact = {device for name, device in self._ways if name == way}
        # Most print servers ignore the case of a queue's name.
        return exact or {device for name, device in self._ways if name.lower() == way.lower()}

    @cached_property
    def _ways(self) -> list[tuple[str, int]]:
        """Each "Queue=NAME" and "Port=NUMBER" that the host names, with its hrDeviceIndex."""
        ways = []
        for key, column in (("Queue", _SERVICE_NAME), ("Port", _TARGET_PORT)):
            for port, value in self._optional(column).items() if self._monitored else ():
                if isinstance(device := self._monitored.get(port[:1]), int):
                    ways.append((f"{key}={_text(value)}", device))
        for channel, value in self._optional(_CHANNEL_INFORMATION).items():
            ways += [(line.strip(), channel[0]) for line in _text(value).splitlines()]
        return ways

    def _optional(self, column: Oid) -> dict[Oid, Value]:
        # Some devices do not answer when asked for a table that they lack.
        with suppress(SilenceError, OSError):
            return self._session.walk(column, _MAX_ROWS)
        return {}


def _text(value: Value) -> str:
    return value.decode(errors="replace").rstrip("\0") if isinstance(value, bytes) else str(value)
