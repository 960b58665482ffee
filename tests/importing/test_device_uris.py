"""What becomes of a CUPS queue's DeviceURI."""

from contextlib import closing

import pytest

from backends import open_backend
from gateway.settings import PrinterSettings
from tests.backends.sending import send
from tests.importing.support import AS_CUPS, imported, section
from tests.peers import wait_for
from tests.peers.cups_backends import as_received, print_with_cups
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd


@pytest.mark.parametrize(
    "uri",
    [
        "usb://Acme/Laser?serial=1",
        "ipps://ann:hunter2@h/ipp/print",
        "smb://ann:hunter2@group/h/q",
        "dnssd://Acme%20Laser._pdl-datastream._tcp.local/?uuid=1",
        "lpd://Acme%20Laser._printer._tcp.local/",
        "hp:/net/Laser?ip=192.0.2.1",
        "beh:/1/3/5/socket://h",
        "cups-pdf:/",
        "socket:h",
        "pdf",
        "",
    ],
)
def test_a_device_that_we_cannot_drive_stays_in_cups(run, tmp_path, uri):
    lines = ["Info Hall", "MakeModel Acme", "Type 28", "Option media a5", "PageLimit 9"]
    settings, notes = run(section("Büro", *lines, "Shared No", "AllowUser ann", uri=uri))
    assert settings.printers == {
        "Buro": PrinterSettings(uri="cups:///B%C3%BCro", description="Hall")
    }
    for note in ("Büro: CUPS must stay for it", "it was not shared", "access list (ann)"):
        assert note in notes
    assert "quotas" not in notes
    assert "hunter2" not in notes + (tmp_path / "gateway.toml").read_text()


def test_a_queue_that_stays_in_cups_prints(tmp_path):
    with cupsd() as server:
        server.stop()
        # cupsd looks for a backend only when it starts, so this one is named just for the import.
        text = (server.root / "printers.conf").read_text().replace("socket://", "usb://")
        (tmp_path / "printers.conf").write_text(text)
        uri = imported(tmp_path / "printers.conf", tmp_path)[0].printers["raw"].uri
        server.start()
        with closing(open_backend(uri.replace("///", f"//127.0.0.1:{server.port}/"))) as backend:
            send(backend, b"page\n")
        wait_for(lambda: server.printed() == b"page\n")


@pytest.mark.parametrize(
    "rest",
    [
        "/?snmp=no",
        "/q?snmp=no&manual_copies=true",
        "/q?snmp=no&manual_copies=false",
        "/q?snmp=no&manual_copies=1&banner=1&sanitize_title=1",
        "/q?snmp=no&order=data,control+Banner+format=ps",
        "/q?snmp=no&mode=stream&order=data,control&format=F",
        "/q?snmp=no&baner=on&copies=lines&host=a%0Ab&contimeout=1&order=sideways",
        "/Front%20Desk%3Fsnmp=no%26banner%3Don",
        "//a/b/?snmp=no",
    ],
)
def test_an_imported_lpd_printer_gets_what_it_got_from_cups(run, rest):
    with FakeLpd() as printer:
        uri = f"lpd://127.0.0.1:{printer.port}{rest}"
        print_with_cups(uri, b"page\n", copies=3, title="a-b")
        # In its stream mode, CUPS neither ends the data file nor waits for an answer.
        wait_for(lambda: printer.begun and printer.begun[0].files)
        expected = as_received(printer.begun[0])
        backend = open_backend(run(section("a", uri=uri))[0].printers["a"].uri)
        send(backend, b"page\n", copies=3, title="a-b")
        assert as_received(printer.begun[1]) == expected


@pytest.mark.parametrize(
    ("uri", "expected", "note"),
    [
        ("socket://ann@h/p1?waiteof=1&timeout=5", "socket://h?waiteof=false", "dropped: timeout"),
        ("socket://h:9101/?contimeout=30", "socket://h:9101", "contimeout is dropped"),
        ("LPD://ann:hunter2@h", f"lpd://ann@h/?{AS_CUPS}", "password in its URI is dropped"),
        ("lpd://h/a\\#1?reserve", f"lpd://h/a%231?reserve=rfc1179&{AS_CUPS}", "CAP_NET_BIND"),
    ],
)
def test_a_uri_is_written_as_cups_understood_it(run, uri, expected, note):
    settings, notes = run(section("a", uri=uri))
    assert settings.printers["a"].uri == expected
    assert note in notes
