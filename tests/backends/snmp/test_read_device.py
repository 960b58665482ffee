import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api
from pysnmp.proto.api import v2c

from backends.protocol import SnmpAgent
from backends.snmp import DeviceReport, Supply, read_device
from tests.peers import free_port
from tests.peers import snmpd as mib
from tests.peers.snmpd import snmpd, supply

OUT_OF_PAPER = DeviceReport(
    reasons=("media-empty-error", "toner-low-warning"),
    message='Out of paper; toner low (the display says "LOAD TRAY 1")',
    make_and_model="Acme Laser 5",
    device_id="MFG:Acme;MDL:Laser 5;CMD:PJL,PCL,POSTSCRIPT;",
    supplies=(Supply("Black Toner", "toner", "#000000", 10),),
)
HEALTHY = {mib.STATUS: 2, mib.ERROR_STATE: b"\0", mib.DISPLAY: "Ready"}


def ask(port, timeout=30, community="public"):
    return read_device(SnmpAgent("127.0.0.1", port, community), timeout)


def report_of(values):
    with snmpd(values) as agent:
        return ask(agent.port)


@pytest.mark.parametrize("version", ["v1", "v2c"])
def test_reads_a_real_agent_that_speaks_only(version):
    with snmpd(versions=[version]) as agent:
        # Half of this time passes before the first question in v1.
        assert ask(agent.port, 3 if version == "v1" else 30) == OUT_OF_PAPER


def test_threads_do_not_mix_their_answers():
    with snmpd() as empty, snmpd(HEALTHY) as healthy, ThreadPoolExecutor(6) as pool:
        reports = list(pool.map(ask, [empty.port, healthy.port] * 3))
    assert reports == [OUT_OF_PAPER, DeviceReport()] * 3


def test_only_the_right_community_is_answered():
    with snmpd(community="ours") as agent:
        assert ask(agent.port, 0.1) is None
        assert ask(agent.port, community="ours") == OUT_OF_PAPER


def test_a_silent_device_is_asked_once_in_each_version_and_no_more():
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        assert ask(silent.getsockname()[1], 0.05) is None
        silent.sendto(b"", silent.getsockname())
        packets = list(iter(lambda: silent.recv(2048), b""))
    assert [api.decodeMessageVersion(packet) for packet in packets] == [1, 0]


def test_a_closed_port_is_not_waited_for():
    assert ask(free_port(), timeout=3600) is None


def test_a_name_that_cannot_be_looked_up_gives_none():
    assert read_device(SnmpAgent("x" * 64, free_port())) is None


def test_a_computers_own_devices_are_not_taken_for_a_printer():
    assert report_of({mib.DESCRIPTION: "Some CPU", mib.STATUS: 5}) == DeviceReport()


def test_a_printer_that_is_down_to_warm_up_is_not_in_error():
    report = report_of(HEALTHY | {mib.STATUS: 5, "1.3.6.1.2.1.25.3.5.1.1.1": 5, mib.DISPLAY: ""})
    assert (report.reasons, report.message) == (("other-report",), "Warming up")


def test_an_open_cover_is_reported():
    report = report_of(HEALTHY | {mib.STATUS: 5, mib.COVER: 3, mib.DISPLAY: ""})
    assert (report.reasons, report.message) == (("cover-open-error",), "A cover is open")


def test_levels_colours_and_receptacles():
    report = report_of(
        HEALTHY
        | supply(1, "TK-1C", 1, capacity=5000, color="cyan")
        | supply(2, "Yellow Ink", 55, capacity=-2, unit=19, kind=5)
        | supply(3, "Waste Box", 80, kind=4, receptacle=True)
        | supply(4, "Drum", -3, capacity=-2, kind=9)
        | supply(900, "", 7, capacity=0, kind=15)
    )
    assert report.supplies == (
        Supply("TK-1C", "toner", "#00FFFF", 1),
        Supply("Yellow Ink", "ink", "#FFFF00", 55),
        Supply("Waste Box", "waste-toner", "none", 20, receptacle=True),
        Supply("Drum", "opc", "none", -3),
        Supply("Fuser", "fuser", "none", -2),
    )


def test_names_are_read_in_the_devices_character_set():
    localization = {"1.3.6.1.2.1.43.5.1.1.2.1": 2, "1.3.6.1.2.1.43.7.1.1.4.1.2": 17}
    report = report_of(HEALTHY | localization | supply(1, "トナー".encode("cp932"), 50))
    assert report.supplies[0].name == "トナー"


def test_a_vendors_device_id_gives_the_model():
    report = report_of({"1.3.6.1.4.1.11.2.3.9.1.1.7.0": b"\x00\x41MFG:Acme;MDL:Jet;"})
    assert (report.device_id, report.make_and_model) == ("MFG:Acme;MDL:Jet;", "Acme Jet")


def test_values_of_the_wrong_type_or_range_are_tolerated():
    report = report_of(
        {mib.STATUS: "down", mib.ERROR_STATE: 64, mib.COVER: "open", mib.DEVICE_ID: 7}
        | {mib.DESCRIPTION: b"A\r\nB\x1b\xff\0junk"}
        | supply(1, "é" * 120, 2**31 - 1, capacity=1, kind=999)
        | supply(2, 5, "full", capacity="big", kind="toner")
        | supply(3, "x", -77)
    )
    assert report == DeviceReport(
        make_and_model="A B ÿ",
        supplies=(
            Supply("é" * 63, "unknown", "none", 100),
            Supply("Unknown", "unknown", "none", -2),
            Supply("x", "toner", "none", -2),
        ),
    )


@contextmanager
def faulty_agent(answer):
    """Sends the packets that `answer(oid, is_bulk, reply)` lists; `reply` makes a packet."""

    def serve():
        while (received := server.recvfrom(2048))[0]:
            request, _ = decoder.decode(received[0], asn1Spec=v2c.Message())
            pdu = v2c.apiMessage.get_pdu(request)

            def reply(oid, value, error=0, request=request):
                message = v2c.apiMessage.get_response(request)
                v2c.apiPDU.set_varbinds(v2c.apiMessage.get_pdu(message), [(oid, value)])
                v2c.apiPDU.set_error_status(v2c.apiMessage.get_pdu(message), error)
                return encoder.encode(message)

            oid = tuple(v2c.apiPDU.get_varbinds(pdu)[0][0])
            for packet in answer(oid, isinstance(pdu, v2c.GetBulkRequestPDU), reply):
                server.sendto(packet, received[1])

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield server.getsockname()[1]
        finally:
            server.sendto(b"", server.getsockname())
            thread.join()


def jammed(oid, reply):
    """The answer of a device that has one value, and names it whatever it is asked."""
    return reply(tuple(map(int, mib.ERROR_STATE.split("."))), v2c.OctetString(b"\x04"))


def test_a_looping_agent_and_broken_packets_are_survived():
    def answer(oid, is_bulk, reply):
        good = jammed(oid, reply)
        return [b"\xff" * 40, good[:-3], b"\x30\x80" * 2000, good, good]

    with faulty_agent(answer) as port:
        assert ask(port).reasons == ("media-jam-warning",)


def test_an_agent_that_fails_getbulk_is_asked_with_getnext():
    def answer(oid, is_bulk, reply):
        return [reply(oid, v2c.Null(""), error=5) if is_bulk else jammed(oid, reply)]

    with faulty_agent(answer) as port:
        assert ask(port).reasons == ("media-jam-warning",)


def test_the_state_stands_when_the_agent_falls_silent_over_the_printer_mib():
    with faulty_agent(lambda oid, _, reply: [jammed(oid, reply)] * (oid[6] == 25)) as port:
        assert ask(port, timeout=1.5).reasons == ("media-jam-warning",)


def test_an_endless_table_is_cut_off():
    def answer(oid, is_bulk, reply):
        if oid[6:11] != (43, 11, 1, 1, 9):
            return [jammed(oid, reply)]
        return [reply((*oid[:12], sum(oid[12:]) + 1), v2c.Integer(50))]

    with faulty_agent(answer) as port:
        assert len(ask(port).supplies) == 64


def test_the_types_come_without_the_library():
    code = "import sys, backends.snmp; sys.exit('pysnmp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
