"""From a real SNMP agent's answers to settings."""

import pytest

from backends.probe import Findings
from backends.snmp import DeviceReport, Equipment
from backends.snmp.report import Input
from gateway.printers.loading import check_conversion
from gateway.service.errors import IppError
from gateway.settings.keys import with_keys
from gateway.setup import changes, drivers, summary
from tests.peers import free_port, wait_for
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.snmpd import OFFICE_LASER, named, snmpd, supply, tray

PRINTER = "1.3.6.1.2.1.43"
LASER = named("MFG:Acme;MDL:Laser;CMD:PCL5e;")


@pytest.fixture(autouse=True)
def no_drivers(monkeypatch):
    monkeypatch.setattr(drivers, "installed", list)


def ask(values, **given):
    with snmpd(values) as agent, SocketSink() as sink:
        findings, proposal = changes.ask(f"127.0.0.1:{sink.port}?snmp_port={agent.port}", given)
        wait_for(lambda: sink.transfers and not sink.open)
        assert (sink.transfers, sink.jobs) == (1, [])
    check_conversion(with_keys("new", None, proposal.keys))
    assert proposal.keys.pop("uri") == f"socket://127.0.0.1:{sink.port}?snmp_port={agent.port}"
    return dict(summary.facts(findings)), proposal


def test_an_office_printer_tells_its_language_duplex_colour_paper_and_trays():
    facts, proposal = ask(OFFICE_LASER)
    assert proposal.keys == {
        "language": "postscript",
        "duplex": "true",
        "color": "true",
        "media": "letter, a3, a4, legal, a5",
        "trays": "tray-1, tray-2, tray-3",
        "location": "Second floor",
        "confirm": "pjl",
    }
    assert [note.split(",")[0] for note in proposal.notes] == ["Its device id names PJL"]
    assert facts["Model"] == "Acme Colour Laser 7"
    assert facts["Trays"] == "Tray 2 (letter), Tray 1, Tray 3 (a3)"


def test_given_keys_win_and_the_rest_is_fitted_to_them():
    keys = ask(OFFICE_LASER, language="pcl5", duplex="false", location="")[1].keys
    assert (keys["language"], keys["duplex"]) == ("pcl5", "false")
    assert not {"color", "location"} & set(keys)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (LASER, {"language": "pcl5"}),
        (
            LASER | tray(1, "Cassette", (297000, 210000)) | {f"{PRINTER}.13.4.1.9.1.1": 5},
            {"language": "pcl5", "media": "a4, letter, legal, a5"},
        ),
        (LASER | tray(1, "Tray 1", (123000, 234000)), {"language": "pcl5"}),
        (
            LASER
            | tray(1, "MP Tray", (-1, -1))
            | tray(2, "TRAY1", (-2, -2))
            | tray(3, "Slot", (0, 0), kind=5),
            {"language": "pcl5", "trays": "manual"},
        ),
        (
            named("MANUFACTURER:Zebra Technologies;COMMAND SET:ZPL;MODEL:ZT;")
            | tray(1, "Roll", (100000, 50000), kind=6)
            | {f"{PRINTER}.10.2.1.8.1.1": 4, f"{PRINTER}.10.2.1.10.1.1": 118},
            {"language": "zpl", "media": "100x50mm", "resolution": "300", "confirm": "zpl"},
        ),
        (
            named("MFG:Acme;MDL:Ink;CMD:PDF;")
            | supply(1, "C", 5, color="cyan")
            | supply(2, "M", 5, color="magenta")
            | supply(3, "Y", 5, color="yellow"),
            {"language": "pdf", "color": "true"},
        ),
        (
            named("") | {f"{PRINTER}.15.1.1.2.1.1": 3, f"{PRINTER}.15.1.1.2.1.2": 47},
            {"language": "pclxl"},
        ),
        (named("") | {f"{PRINTER}.15.1.1.2.1.1": 3, f"{PRINTER}.15.1.1.3.1.1": "3"}, {}),
        (named("MFG:HP;MDL:Deskjet 2540;CMD:PCL,DW-PCL,DESKJET,DYN;"), {}),
        (LASER | {"1.3.6.1.2.1.1.6.0": "Unknown (edit snmpd.conf)"}, {"language": "pcl5"}),
    ],
    ids=[
        "only an id",
        "paper fed sideways",
        "a size that PCL cannot select",
        "trays not numbered as HP's",
        "labels",
        "colour by its inks",
        "interpreters without an id",
        "PCL 3",
        "an inkjet's bare PCL",
        "no real location",
    ],
)
def test_only_what_the_device_says_is_proposed(values, keys):
    assert ask(values)[1].keys == keys


def test_a_device_with_no_known_language_is_left_raw_and_the_reason_is_given():
    proposal = ask(named("MFG:Acme;MDL:Cheap;CMD:PJL,GDI;"))[1]
    assert proposal.keys == {"confirm": "pjl"}
    assert "none of its languages (PJL, GDI), and no installed driver" in proposal.notes[0]


def test_a_host_without_snmp_is_left_raw():
    with SocketSink() as sink:
        findings, proposal = changes.ask(f"127.0.0.1:{sink.port}?snmp_port={free_port()}")
    assert list(proposal.keys) == ["uri"]
    assert ("SNMP", "Does not answer") in summary.facts(findings)


@pytest.mark.parametrize(
    "address",
    ["", "127.0.0.0/30", "127.0.0.1-9 x", "127.1", "127.0.0.01", "127.0.0.1:0", "[::1", "usb://x"],
)
def test_anything_but_one_host_is_refused_before_anything_is_sent(address, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("it was looked up"))
    with pytest.raises(IppError, match="The address cannot be used"):
        changes.ask(address)


def test_a_bare_host_is_asked_on_the_usual_ports_and_9100_is_preferred(server):
    assert "uri" not in changes.ask("127.0.0.1")[1].keys
    with FakeLpd(515) as lpd:
        proposal = changes.ask("127.0.0.1")[1]
        assert proposal.keys["uri"] == "lpd://127.0.0.1:515/lp"
        assert "lp is a guess" in proposal.notes[-1]
        with snmpd(LASER | {f"{PRINTER}.14.1.1.9.1.1": "Queue=RAW 1\n"}, port=161):
            proposal = changes.ask("127.0.0.1")[1]
            assert proposal.keys == {"uri": "lpd://127.0.0.1:515/RAW%201", "language": "pcl5"}
            with SocketSink(9100):
                assert changes.ask("127.0.0.1")[1].keys["uri"] == "socket://127.0.0.1:9100"
        assert lpd.requests == []
    with SocketSink(9100, "::1"):
        assert changes.ask("::1")[1].keys["uri"] == "socket://[::1]:9100"


@pytest.mark.parametrize(("command", "shown"), [("ZPL", "100x50mm"), ("PCL", "50x100mm")])
def test_the_summary_turns_sheets_upright_but_not_labels(command, shown):
    report = DeviceReport(device_id=f"MFG:Acme;MDL:One;CMD:{command};")
    equipment = Equipment(report, inputs=(Input("Roll", size=(10000, 5000)),))
    assert dict(summary.facts(Findings("", {}, equipment)))["Trays"] == f"Roll ({shown})"
