"""Installed drivers: listing them, matching them to a device, and printing through one."""

from pathlib import Path

import pytest

from gateway.setup import drivers
from gateway.setup.drivers import Driver
from tests import samples
from tests.cli.support import as_json, delivering, ok, on
from tests.peers import need
from tests.peers.fake_printers import SocketSink
from tests.peers.local import NOWHERE
from tests.peers.snmpd import named, snmpd

INSTALLED = [
    Driver("a", "Brother", "Brother HL-2030 series, using brlaser v6", "MFG:Brother;MDL:HL-2030;"),
    Driver("b", "HP", "HP 1020, hpcups, requires plugin", "MFG:HP;MDL:HP LaserJet 1020;"),
    Driver("c", "HP", "HP LaserJet 1020 Foomatic/foo2zjs-z1 (recommended)"),
    Driver("d", "HP", "HP LaserJet 1022n, hpcups"),
    Driver("e", "Samsung", "Samsung ML-1640, 2.0.0"),
    Driver("drv:///sample.drv/zebraep2.ppd", "Zebra", "Zebra EPL2 Label Printer"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("device_id", "model", "names"),
    [
        ("MFG:Brother;CMD:PJL,HBP;MDL:HL-2030 series;", "", ["a"]),
        ("MFG:Hewlett-Packard;MDL:HP LaserJet 1020;CMD:ACL;", "", ["c", "b"]),
        ("", "Samsung ML-1640 Series", ["e"]),
        ("MFG:Zebra;MDL:LP2844;CMD:EPL2;", "", ["drv:///sample.drv/zebraep2.ppd"]),
        ("MFG:HP;MDL:LaserJet 1022;", "", []),
        ("MFG:Acme;MDL:HL-2030;", "", []),
        ("MFG:Brother;", "", []),
        ("", "", []),
    ],
)
def test_a_driver_matches_only_its_own_model(device_id, model, names):
    assert [each.name for each in drivers.matching(device_id, model, INSTALLED)] == names


def test_a_driver_program_that_hangs_is_ended_and_one_that_searches_the_network_is_not_run(
    tmp_path, monkeypatch
):
    (tmp_path / "daemon").mkdir()
    (tmp_path / "driver").mkdir()
    real = need("/usr/lib/cups/daemon/cups-driverd", "cups")
    (tmp_path / "daemon/cups-driverd").symlink_to(real)
    for name, body in {"driverless": f"touch {tmp_path}/ran", "slow": "sleep 600"}.items():
        (tmp_path / "driver" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "driver" / name).chmod(0o755)
    monkeypatch.setattr(drivers, "_CUPS_FOLDERS", [tmp_path])
    with pytest.raises(drivers.DriverError, match="gave no PPD"):
        drivers.ppd_of(Driver("driverless:x", "", ""))
    assert not (tmp_path / "ran").exists()
    monkeypatch.setattr(drivers, "_SECONDS", 0.2)
    with pytest.raises(drivers.DriverError, match="did not answer"):
        drivers.ppd_of(Driver("slow:x", "", ""))


def test_a_printer_that_needs_a_driver_gets_it_and_prints_after_a_restart(server):
    need("/usr/lib/cups/driver/dymo", "printer-driver-dymo")
    device = named("MFG:DYMO;CMD: ;MDL:LabelWriter 450;CLASS:PRINTER;")
    with snmpd(device, port=161), SocketSink(9100) as sink, delivering(other=NOWHERE) as gateway:
        assert "lw450.ppd" in ok(gateway, "printer", "add", "labels", "127.0.0.1")
        kept = Path(as_json(gateway, "printer", "list")[1]["settings"]["ppd"])
        assert kept.parent == gateway.state_dir / "drivers"
        gateway.restart()
        client = gateway.client("labels")
        assert client.printer()["printer-make-and-model"] == "DYMO LabelWriter 450"
        client.wait(client.print(samples.pdf(1)), "completed")
        assert sink.printed().startswith(b"\x1b")
        assert b"\x16" in sink.printed()  # SYN starts a row of dots.

        listed = [row["name"] for row in as_json(gateway, "printer", "drivers")]
        assert any(name.endswith("/pxlmono.ppd") for name in listed)
        ok(gateway, "printer", "set", "labels", "driver=drv:///sample.drv/zebra.ppd")
        assert "Zebra ZPL Label Printer" in ok(gateway, "printer", "list")
        refused = on(gateway, "printer", "set", "labels", f"driver={kept}")
        assert "No installed driver is named" in refused.stderr
        ok(gateway, "printer", "set", "labels", "driver=", "language=zpl")
        assert "ppd" not in as_json(gateway, "printer", "list")[1]["settings"]
