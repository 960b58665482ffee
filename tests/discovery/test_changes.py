"""Announcements follow the networks, the printers and other machines' names."""

import logging
import re
import socket
from contextlib import closing

import pytest

from backends.capabilities import Capabilities
from gateway.discovery import announcing
from gateway.settings.model import PrinterSettings, Settings
from gateway.spool import Spool
from tests.discovery.network import Avahi, Host
from tests.peers import wait_for

RAW = PrinterSettings(uri="socket://127.0.0.1:9?snmp=false")
THEIRS = """<service-group><name>labels</name>
<service><type>_ipp._tcp</type><port>631</port></service></service-group>"""


@pytest.fixture
def announce(server, cleanup, open_dir, caplog, monkeypatch):
    """Announces from a thread of this process, inside the server's namespace."""
    monkeypatch.setattr(logging.getLogger("gateway"), "propagate", True)
    caplog.set_level(logging.INFO, "gateway")

    def start(printers, state="state", listen="0.0.0.0:631", **given):
        settings = Settings(
            printers=printers, dns_sd=True, listen=listen, state_dir=open_dir / state, **given
        )
        spool = cleanup.enter_context(closing(Spool(settings)))
        cleanup.enter_context(announcing(settings, spool))
        return spool

    return start


def test_late_networks_each_get_their_own_address_and_the_printers_open_to_them(
    server, laptop, announce, cleanup, open_dir, caplog
):
    closed = PrinterSettings(uri=RAW.uri, allow_networks=("192.0.2.0/25",))
    announce({"labels": RAW, "payroll": closed}, listen="[::]:631")
    wait_for(lambda: "waits for a network interface" in caplog.text)
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    server.wire("guests", "2001:db8::1/64", guest := Host(cleanup), "2001:db8::2/64")
    inside = Avahi(laptop, open_dir / "laptop").watch("_ipp._tcp")
    outside = Avahi(guest, open_dir / "guest", ipv6=True).watch("_ipp._tcp")
    wait_for(lambda: len(inside()) == 2 and outside())
    assert {found.address for found in inside().values()} == {"192.0.2.1"}
    assert {name: found.address for name, found in outside().items()} == {"labels": "2001:db8::1"}


def test_many_printers_appear_at_the_public_url_and_follow_a_cups_queue(
    server, laptop, announce, open_dir
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    avahi = Avahi(laptop, open_dir / "avahi")
    everything = avahi.watch("_ipps._tcp", resolve=False)
    airprint = avahi.watch("_universal._sub._ipps._tcp")
    printers = {f"p{number}": RAW for number in range(120)}
    printers["lab"] = PrinterSettings(uri="cups://127.0.0.1:9/lab")
    spool = announce(printers, listen="127.0.0.1:8631", public_url="https://192.0.2.80")
    wait_for(lambda: everything().keys() == printers.keys())
    assert not airprint()

    able = {"formats": ("image/urf",), "resolutions": (600,), "color_modes": ("color",)}
    spool.printers.set_capabilities("lab", Capabilities(**able))
    wait_for(lambda: "URF" in getattr(airprint().get("lab"), "txt", ()))
    found = airprint()["lab"]
    assert (found.address, found.port) == ("192.0.2.80", 443)
    assert (found.txt["Color"], found.txt["pdl"]) == ("T", "image/urf")
    spool.printers.set_capabilities("lab", Capabilities(formats=("application/pdf",)))
    wait_for(lambda: not airprint(), "the subtype to go")
    assert "lab" in everything()


def test_a_public_name_is_the_target_and_is_answered_for(
    server, laptop, announce, open_dir, monkeypatch
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    monkeypatch.setattr("socket.getaddrinfo", lambda *_: [(2, 1, 6, "", ("192.0.2.80", 0))])
    announce({"labels": RAW}, public_url="ipp://print.test")
    found = wait_for(Avahi(laptop, open_dir).watch("_ipp._tcp"))["labels"]
    assert (found.host, found.address, found.port) == ("print.test", "192.0.2.80", 631)
    assert found.txt["adminurl"] == "http://print.test:631/printers/labels"


def test_a_name_in_use_stays_with_its_owner(server, laptop, announce, open_dir):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    (open_dir / "services").mkdir()
    (open_dir / "services/theirs.service").write_text(THEIRS)
    avahi = Avahi(laptop, open_dir)
    current = avahi.watch("_ipp._tcp")
    avahi.wait_until_logged("successfully established")
    # These two probe at the same moment, so each finds "till" free.
    for port in (8631, 8632):
        announce({"labels": RAW, "till": RAW}, f"state{port}", f"0.0.0.0:{port}")
    wait_for(lambda: len(current()) == 5)
    ports = {name: found.port for name, found in current().items()}
    assert ports.pop("labels") == 631
    assert sorted(port for name, port in ports.items() if "labels (" in name) == [8631, 8632]
    assert sum(name.startswith("till (") for name in ports) == 1
    assert "conflict" not in avahi.log()


def test_a_port_that_another_program_holds_is_taken_once_it_is_free(
    server, laptop, announce, caplog, monkeypatch
):
    monkeypatch.setattr("gateway.discovery.announcer._REOPEN_SECONDS", 0)
    monkeypatch.setattr("gateway.discovery.announcer._TICK", 0.1)
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("", 5353))
        announce({"labels": RAW})
        wait_for(lambda: "cannot use UDP port 5353 on lan" in caplog.text, "the warning")
    wait_for(lambda: "announces 1 printer on lan" in caplog.text, "the announcement")
    assert len(re.findall(r"\b5353\b", caplog.text)) == 1


@pytest.mark.parametrize("listen", ["127.0.0.1:631", "[::1]:631", "localhost:631", "unix:/x"])
def test_a_loopback_address_gets_a_warning(announce, caplog, listen):
    announce({"labels": RAW}, listen=listen)
    wait_for(lambda: f"listen is {listen}, which no other machine can reach" in caplog.text)
