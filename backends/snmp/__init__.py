"""Asks a device over SNMP what LPD and port 9100 cannot say: paper, toner, covers and the model.

`read_device` is the way in, and returns a `DeviceReport`. `session` walks the device's tables,
`mib` chooses which ones, and `printers` which of a host's printers. `conditions`, `supplies` and
`device_id` turn the values into IPP's terms. `read_equipment` asks what the device is, in order to
set it up. Nothing is ever written to the device.

`confirming` is the backend for `confirm = "snmp"`. It stores a `tally` with each job, and follows
the jobs in a `batch`. `gauge` decides when the `meter` reads the page counter, `counter` says what
a reading means, and `verdict` what it proves.
"""

import socket
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, TypeVar

from backends.protocol import SnmpAgent
from backends.snmp.device_id import suggest_language
from backends.snmp.report import DeviceReport, Equipment, Supply

if TYPE_CHECKING:
    from backends.snmp.session import Session

__all__ = [
    "DeviceReport",
    "Equipment",
    "Supply",
    "read_device",
    "read_equipment",
    "read_printers",
    "suggest_language",
]

T = TypeVar("T")


def read_device(agent: SnmpAgent, timeout: float = 1.0) -> DeviceReport | None:
    """Ask a device how it is; None if nothing answers. Any thread may call this.

    After the name look-up, a silent address costs `timeout`, and a slow device ten times that
    at most. A host that answers but is no printer gives an empty report.
    """
    reports = read_printers(agent, [agent.printer], timeout)
    return reports[agent.printer] if reports else None


def read_printers(
    agent: SnmpAgent, printers: Collection[int | str], timeout: float = 1.0
) -> dict[int | str, DeviceReport] | None:
    """As `read_device`, for several printers of one host, named as in `SnmpAgent.printer`."""
    # Imported here, so that only the process that polls pays for the library.
    from backends.snmp.mib import read_reports

    return _converse(agent, timeout, lambda session: read_reports(session, printers))


def read_equipment(agent: SnmpAgent, timeout: float = 1.0) -> Equipment | None:
    """Ask a device what it is. None if nothing answers; the time limits are `read_device`'s."""
    from backends.snmp.equipment import read

    return _converse(agent, timeout, lambda session: read(session, agent.printer))


def _converse(agent: SnmpAgent, timeout: float, read: "Callable[[Session], T]") -> T | None:
    from backends.snmp.session import Session, SilenceError, addresses

    for family, address in addresses(agent):
        try:
            with socket.socket(family, socket.SOCK_DGRAM) as connection:
                connection.connect(address)
                return read(Session(connection, agent, timeout))
        except (OSError, SilenceError):
            continue
    return None
