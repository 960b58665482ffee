"""Reading one printer's page counter and status, again and again."""

import socket
from contextlib import suppress
from threading import Event

from backends.protocol import SnmpAgent
from backends.snmp.conditions import DOWN
from backends.snmp.counter import Reading, interpret
from backends.snmp.mib import COVER_STATUS, PRINTER_STATUS, STATUS
from backends.snmp.printers import ERROR_STATE, PRINTER_MIB, Host
from backends.snmp.session import Oid, Session, SilenceError, Value, addresses

_MARKER = (*PRINTER_MIB, 10, 2, 1)
_COUNTER_UNIT, _LIFE_COUNT = (*_MARKER, 3), (*_MARKER, 4)
_MAX_MARKERS = 8
_TIMEOUT = 1.0


class Meter:
    """Keeps its session, so that the agent's address, version and tables are found only once."""

    def __init__(self, agent: SnmpAgent) -> None:
        self.device: int | None = None
        """The printer's hrDeviceIndex, once it is known."""
        self._agent = agent
        self._connection: socket.socket | None = None
        self._session: Session | None = None
        self._units: dict[Oid, Value] = {}

    def read(self, stop: Event) -> Reading | None:
        """None if the agent is silent. Raises BackendError(INTERRUPTED) soon after `stop`."""
        if self._session:
            self._session.stop = stop
            self._session.renew()
            with suppress(OSError, SilenceError):
                return self._read(self._session)
        for family, address in addresses(self._agent):
            self.close()
            with suppress(OSError, SilenceError):
                self._connection = socket.socket(family, socket.SOCK_DGRAM)
                self._connection.connect(address)
                session = Session(self._connection, self._agent, _TIMEOUT, stop)
                reading, self._session = self._read(session), session
                return reading
        self.close()
        return None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._session = None
        self._units = {}

    def _read(self, session: Session) -> Reading:
        if not self._units or self.device is None:
            if (printer := Host(session).find(self._agent.printer)) is None:
                return Reading()
            self.device = printer.device
            self._units = session.walk((*_COUNTER_UNIT, self.device), _MAX_MARKERS)
        device = self.device
        # The status comes first: a count that is read after "idle" has all of the job's pages.
        activity = session.get(PRINTER_STATUS, device)
        error_state = session.get(ERROR_STATE, device)
        # A computer that serves LPD has devices too, but they are disks and processors.
        is_printer = activity is not None or error_state is not None
        status = session.get(STATUS, device) if is_printer else None
        counts = session.walk((*_LIFE_COUNT, device), len(self._units) or _MAX_MARKERS)
        covers: dict[Oid, Value] = {}
        if status == DOWN:
            with suppress(SilenceError):
                covers = session.walk((*COVER_STATUS, device))
        return interpret(counts, self._units, status, activity, error_state, covers.values())
