"""A real net-snmp agent that plays a printer."""

import os
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api

from tests.peers import free_port, need, wait_for

DESCRIPTION = "1.3.6.1.2.1.25.3.2.1.3.1"
STATUS = "1.3.6.1.2.1.25.3.2.1.5.1"
ACTIVITY = "1.3.6.1.2.1.25.3.5.1.1.1"
ERROR_STATE = "1.3.6.1.2.1.25.3.5.1.2.1"
COVER = "1.3.6.1.2.1.43.6.1.1.3.1.1"
COUNTER_UNIT = "1.3.6.1.2.1.43.10.2.1.3.1.1"
LIFE_COUNT = "1.3.6.1.2.1.43.10.2.1.4.1.1"
DISPLAY = "1.3.6.1.2.1.43.16.5.1.2.1.1"
DEVICE_ID = "1.3.6.1.4.1.2699.1.2.1.2.1.1.3.1"


def supply(index, name, level, *, capacity=100, kind=3, receptacle=False, unit=7, color=None):
    """A row of prtMarkerSuppliesTable; `kind` 3 is toner."""
    columns = [index if color else 0, 4 if receptacle else 3, kind, name, unit, capacity, level]
    row = {f"1.3.6.1.2.1.43.11.1.1.{n}.1.{index}": value for n, value in enumerate(columns, 3)}
    return row | ({f"1.3.6.1.2.1.43.12.1.1.4.1.{index}": color} if color else {})


OUT_OF_PAPER = {
    DESCRIPTION: "Acme Laser 5",
    STATUS: 5,
    ERROR_STATE: b"\x40\x00",
    COVER: 4,
    DISPLAY: "LOAD TRAY 1",
    DEVICE_ID: "MFG:Acme;MDL:Laser 5;CMD:PJL,PCL,POSTSCRIPT;",
    **supply(1, "Black Toner", 800, capacity=8000, color="black"),
}


def tray(index, name, size, *, kind=3, unit=4):
    """A row of prtInputTable. `size` is across the feed and along it; `unit` 4 is micrometres."""
    columns = {2: kind, 3: unit, 4: size[1], 5: size[0], 13: name}
    return {f"1.3.6.1.2.1.43.8.2.1.{n}.1.{index}": value for n, value in columns.items()}


def named(device_id):
    """A printer that is ready, and tells nothing but its device id."""
    return {STATUS: 2, ERROR_STATE: b"\0\0", DEVICE_ID: device_id}


def label_printer(size, dpi):
    """A ZPL printer with labels of this size, in micrometres."""
    marker = {8: 3, 9: dpi, 10: dpi}  # The unit, and the dots in it along and across the feed.
    return {
        **named("MFG:Acme;MDL:Label 3;CMD:ZPL;"),
        **tray(1, "Roll", size),
        **{f"1.3.6.1.2.1.43.10.2.1.{column}.1.1": value for column, value in marker.items()},
    }


OFFICE_LASER = {
    **named("MFG:Acme;MDL:Colour Laser 7;CMD:PJL,PCL,PCLXL,POSTSCRIPT;"),
    "1.3.6.1.2.1.1.6.0": "Second floor",
    "1.3.6.1.2.1.43.5.1.1.6.1": 2,  # The default tray.
    **tray(1, "Tray 1", (-2, -2), kind=4),
    **tray(2, "Tray 2", (85000, 110000), unit=3),
    **tray(3, "Tray 3", (297000, 420000)),
    "1.3.6.1.2.1.43.10.2.1.6.1.1": 4,  # Process colorants.
    "1.3.6.1.2.1.43.13.4.1.9.1.1": 5,  # A simplex path,
    "1.3.6.1.2.1.43.13.4.1.9.1.2": 3,  # and a duplex one.
}


class Counter32(int):
    """A value that the agent serves with that type."""


def _override(oid, value):
    if isinstance(value, int):
        kind = "counter" if isinstance(value, Counter32) else "integer"
        return f"override -rw .{oid} {kind} {value}"
    data = value.encode() if isinstance(value, str) else value
    return f"override -rw .{oid} octet_str " + (f"0x{data.hex()}" if data else '""')


def _set(port, values):
    """Change values together, by one SNMP SET."""
    v2c = api.PROTOCOL_MODULES[api.SNMP_VERSION_2C]
    types = {Counter32: v2c.Counter32, int: v2c.Integer, bytes: v2c.OctetString}
    v2c.apiPDU.set_defaults(pdu := v2c.SetRequestPDU())
    v2c.apiPDU.set_varbinds(pdu, [(oid, types[type(each)](each)) for oid, each in values.items()])
    v2c.apiMessage.set_defaults(message := v2c.Message())
    v2c.apiMessage.set_community(message, "engine")
    v2c.apiMessage.set_pdu(message, pdu)
    with socket.socket(type=socket.SOCK_DGRAM) as connection:
        connection.settimeout(30)
        connection.sendto(encoder.encode(message), ("127.0.0.1", port))
        reply, _ = decoder.decode(connection.recv(4096), asn1Spec=v2c.Message())
    assert not v2c.apiPDU.get_error_status(v2c.apiMessage.get_pdu(reply))


@contextmanager
def snmpd(values=OUT_OF_PAPER, *, versions=("v1", "v2c"), community="public", port=None, host=None):
    """Serve `values` (by OID: an int, text or bytes) and nothing else on 127.0.0.1, at `.port`.

    The default is a printer with no paper, 10% toner and a PostScript device id. `.set(values)`
    changes some of them, and `.process` is the agent's. In a network namespace, `host` is an
    address at which any machine may read it, in place of 127.0.0.1.
    """
    program = need("snmpd", "snmpd")
    lines = [
        f"com2sec reader {'default' if host else '127.0.0.1'} {community}",
        *(f"group readers {version} reader" for version in versions),
        "view all included .1",
        'access readers "" any noauth exact all none none',
        "com2sec writer 127.0.0.1 engine",
        "group writers v2c writer",
        'access writers "" any noauth exact all all none',
        *(_override(oid, value) for oid, value in values.items()),
    ]
    with tempfile.TemporaryDirectory(prefix="ippgw-snmpd-") as folder:
        config, log = Path(folder, "agent.conf"), Path(folder, "log")
        config.write_text("\n".join(lines) + "\n")
        command = [program, "-f", "-C", "-c", config, "-r", "-Lf", log, "-I", "override,vacm_conf"]
        environment = os.environ | {"MIBS": "", "MIBDIRS": folder, "SNMP_PERSISTENT_DIR": folder}
        # `free_port` keeps a TCP port, and any UDP socket may have been given the same number.
        for tried in [port] if port else (free_port() for _ in range(3)):
            log.write_text("")
            address = f"udp:{host or '127.0.0.1'}:{tried}"
            with subprocess.Popen([*command, address], env=environment) as process:
                try:
                    if _opens_its_port(process, log):
                        yield SimpleNamespace(port=tried, process=process, set=partial(_set, tried))
                        return
                finally:
                    process.kill()
        raise AssertionError(log.read_text())


def _opens_its_port(process, log):
    """It logs its version once it has."""
    wait_for(
        lambda: "NET-SNMP version" in log.read_text() or process.poll() is not None,
        "snmpd to start",
    )
    return process.poll() is None
