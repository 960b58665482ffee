"""A host with two printers, of which the first is out of paper."""

from functools import partial
from threading import Event

import pytest

from backends import UriError, open_backend
from backends.snmp import DeviceReport, read_device, read_printers
from gateway.delivery import snmp_polling
from gateway.delivery.snmp_polling import Supplies
from tests.peers import wait_for
from tests.peers.snmpd import OUT_OF_PAPER, snmpd

MONITOR = "1.3.6.1.4.1.2699.1.2.1"
CHANNEL = "1.3.6.1.2.1.43.14.1.1.9"
TWO = OUT_OF_PAPER | {
    "1.3.6.1.2.1.25.3.2.1.3.70": "Acme Label 2",
    "1.3.6.1.2.1.25.3.2.1.5.70": 2,
    "1.3.6.1.2.1.25.3.5.1.2.70": b"\x80",
    f"{MONITOR}.2.1.1.3.2": "MFG:Acme;MDL:Label 2;CMD:ZPL;",
}
PORTS = {
    f"{MONITOR}.2.1.1.6.1": 1,
    f"{MONITOR}.2.1.1.6.2": 70,
    f"{MONITOR}.3.1.1.4.1.1": "LP1",
    f"{MONITOR}.3.1.1.4.2.1": "LP2",
    f"{MONITOR}.3.1.1.6.1.1": 515,
    f"{MONITOR}.3.1.1.6.2.1": 515,
    f"{MONITOR}.3.1.1.6.1.2": 9100,
    f"{MONITOR}.3.1.1.6.2.2": 9101,
}
CHANNELS = {
    f"{CHANNEL}.1.1": "Queue=LP1\n",
    f"{CHANNEL}.1.2": "Port=9100\n",
    f"{CHANNEL}.70.1": "Queue=LP2\n",
    f"{CHANNEL}.70.2": "Port=9101\n",
}
FIRST = ("Acme Laser 5", ("media-empty-error", "toner-low-warning"), 1)
SECOND = ("Acme Label 2", ("media-low-report",), 0)


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    monkeypatch.setattr(snmp_polling, "read_printers", partial(read_printers, timeout=30))


def agent_of(peer, uri, options=""):
    return open_backend(f"{uri}?snmp_port={peer.port}{options}").snmp


def ask(peer, uri, options=""):
    return read_device(agent_of(peer, uri, options), 30)


def summary(report):
    return report.make_and_model, report.reasons, len(report.supplies)


@pytest.mark.parametrize("table", [PORTS, CHANNELS], ids=["port-monitor", "channels"])
def test_each_queue_and_port_gets_its_own_printers_report(table):
    with snmpd(TWO | table) as peer:
        for uri in ("lpd://127.0.0.1/LP1", "socket://127.0.0.1"):
            assert summary(ask(peer, uri)) == FIRST
        for uri in ("lpd://127.0.0.1/lp2", "socket://127.0.0.1:9101"):
            assert summary(report := ask(peer, uri)) == SECOND
            assert ("ZPL" in report.device_id, "Laser" in report.device_id) == (
                table is PORTS,
                False,
            )


@pytest.mark.parametrize("table", [{}, PORTS | {f"{MONITOR}.3.1.1.4.1.1": "LP2"}])
def test_where_the_host_does_not_say_neither_speaks_until_the_uri_does(table):
    with snmpd(TWO | table) as peer:
        report = ask(peer, "lpd://127.0.0.1/LP2")
        assert report == DeviceReport(advice=report.advice)
        assert "snmp_device in its URI to one of: 1 (Acme Laser 5), 70 (Acme" in report.advice
        assert summary(ask(peer, "lpd://127.0.0.1/LP2", "&snmp_device=70")) == SECOND
        assert "index 2," in ask(peer, "lpd://127.0.0.1/LP2", "&snmp_device=2").advice


def test_a_port_whose_printer_has_no_state_does_not_borrow_the_other_ports():
    with snmpd(OUT_OF_PAPER | PORTS | {f"{MONITOR}.2.1.1.6.2": 0}) as peer:
        assert summary(ask(peer, "socket://127.0.0.1:9100")) == FIRST
        assert summary(ask(peer, "socket://127.0.0.1:9101")) == ("", (), 0)


@pytest.mark.parametrize("value", ["0", "lp1", "", "2147483648"])
def test_the_option_is_an_index(value):
    with pytest.raises(UriError, match="snmp_device is a number"):
        open_backend(f"socket://127.0.0.1?snmp_device={value}")


def test_one_reading_of_a_host_gives_each_printer_its_own_report(local):
    uris = {name: f"lpd://127.0.0.1/{name}" for name in ("lp1", "lp2", "lp3")}
    spool = local({name: {"uri": uri} for name, uri in uris.items()}).spool
    supplies = Supplies(spool)
    with snmpd(TWO | PORTS) as peer:
        for name, uri in uris.items():
            supplies.add(name, agent_of(peer, uri), 0)
        supplies.tick()
        wait_for(lambda: spool.printers.get("lp3").report)
    reports = [summary(spool.printers.get(name).report) for name in uris]
    assert reports == [FIRST, SECOND, ("", (), 0)]
    assert "snmp_device" in spool.printers.get("lp3").report.advice


def test_a_printer_added_on_a_host_that_has_been_read_gets_its_report_at_once(local):
    uris = {name: f"lpd://127.0.0.1/{name}" for name in ("lp1", "lp2")}
    spool = local({name: {"uri": uri} for name, uri in uris.items()}).spool
    supplies = Supplies(spool)
    with snmpd(TWO | PORTS) as peer:
        for name, uri in uris.items():
            supplies.add(name, agent_of(peer, uri), 0)
            wait_for(lambda name=name: supplies.tick() or spool.printers.get(name).report)
    assert summary(spool.printers.get("lp2").report) == SECOND


def test_a_printer_added_while_its_host_is_being_read_gets_its_report_at_once(local, monkeypatch):
    uris = {name: f"lpd://127.0.0.1/{name}" for name in ("lp1", "lp2")}
    spool = local({name: {"uri": uri} for name, uri in uris.items()}).spool
    supplies, reading, added = Supplies(spool), Event(), Event()

    def read_slowly(_agent, printers):
        reading.set()
        added.wait(60)
        return dict.fromkeys(printers, DeviceReport(make_and_model="Acme"))

    monkeypatch.setattr(snmp_polling, "read_printers", read_slowly)
    supplies.add("lp1", open_backend(uris["lp1"]).snmp, 0)
    supplies.tick()
    assert reading.wait(60)
    supplies.add("lp2", open_backend(uris["lp2"]).snmp, 0)
    added.set()
    wait_for(lambda: supplies.tick() or spool.printers.get("lp2").report)
