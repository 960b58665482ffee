"""Asks a device over SNMP what LPD and port 9100 cannot say: paper, toner, covers and the model.

`read_device` is the way in, and returns a `DeviceReport`. `session` walks the device's tables,
`mib` chooses which ones, and `printers` which of a host's printers. `conditions`, `supplies` and
`device_id` turn the values into IPP's terms. Nothing is ever written to the device.
"""

import socket
from collections.abc import Collection

from backends.protocol import SnmpAgent
from backends.snmp.device_id import suggest_language
from backends.snmp.report import DeviceReport, Supply

__all__ = ["DeviceReport", "Supply", "read_device", "read_printers", "suggest_language"]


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
    from backends.snmp.session import Session, SilenceError

    try:
        addresses = socket.getaddrinfo(agent.host, agent.port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError):
        return None
    # Try one IPv4 and one IPv6 address: a printer with both often answers SNMP on only one.
    for family, address in {entry[0]: entry[4] for entry in reversed(addresses)}.items():
        try:
            with socket.socket(family, socket.SOCK_DGRAM) as connection:
                connection.connect(address)
                return read_reports(Session(connection, agent, timeout), printers)
        except (OSError, SilenceError):
            continue
    return None
