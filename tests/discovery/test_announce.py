"""The running gateway, as a real Avahi on another machine sees it."""

import subprocess
import sys

import pytest

from tests import samples
from tests.cli.support import ok
from tests.discovery.network import Avahi
from tests.peers import need, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import Gateway

TITLE = 'Büro <2> & "Co"'
PRINT = """{ OPERATION Print-Job GROUP operation-attributes-tag
ATTR charset attributes-charset utf-8 ATTR language attributes-natural-language en
ATTR uri printer-uri $uri FILE $filename STATUS successful-ok }"""
OFF = """import sys, threading
from gateway.discovery import announcing
from gateway.settings.model import Settings
with announcing(Settings(), None):
    print("zeroconf" in sys.modules or threading.active_count() > 1)"""


@pytest.fixture
def serve(server, cleanup, open_dir):
    def start(printers, **settings):
        running = Gateway(open_dir, printers, {}, None)
        listen = f"0.0.0.0:{running.port}"
        running.configure(printers, {"dns_sd": True, "listen": listen} | settings)
        cleanup.callback(lambda: running.process and running.kill())
        running.start()
        return running

    return start


def test_a_browser_finds_the_printers_prints_to_one_and_sees_them_leave(
    server, laptop, serve, cleanup, open_dir
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    sink = cleanup.enter_context(SocketSink())
    office = {"language": "postscript", "duplex": True, "description": TITLE, "location": "A\\7"}
    printers = {"office": {"uri": sink.uri(), **office}, "labels": sink.uri()}
    running = serve(printers | {"safe": {"uri": sink.uri(), "auth": "basic"}}, tls="on")
    avahi = Avahi(laptop, open_dir / "avahi")
    expected = {
        "_ipp._tcp": {TITLE, "labels"},
        "_ipps._tcp": {TITLE, "labels", "safe"},
        **{
            f"{subtype}._sub.{kind}._tcp": {TITLE}
            for subtype in ("_print", "_universal")
            for kind in ("_ipp", "_ipps")
        },
    }
    watchers = {kind: avahi.watch(kind) for kind in expected}
    wait_for(lambda: {kind: set(now()) for kind, now in watchers.items()} == expected)

    found = watchers["_universal._sub._ipp._tcp"]()[TITLE]
    said = running.client("office", headers={"Host": f"{found.host}:{found.port}"}).printer()
    uri = f"ipp://{found.host}:{found.port}/{found.txt['rp']}"
    assert uri in said["printer-uri-supported"]
    assert found.txt["adminurl"] == said["printer-more-info"]
    assert found.txt["ty"] == said["printer-make-and-model"]
    assert found.txt["note"] == said["printer-location"] == "A\\7"
    assert f"urn:uuid:{found.txt['UUID']}" == said["printer-uuid"]
    assert found.txt["URF"].split(",") == said["urf-supported"]
    formats = {*found.txt["pdl"].split(","), "application/octet-stream"}
    assert formats == set(said["document-format-supported"])
    assert (found.txt["Color"], said["color-supported"]) == ("F", False)
    assert (found.txt["Duplex"], len(said["sides-supported"])) == ("T", 3)
    assert "ipp-everywhere" in said["ipp-features-supported"]

    # CUPS's own browser gives the port and the path. The laptop has no NSS module for .local.
    ippfind, ipptool = need("ippfind", "cups-ipp-utils"), need("ipptool", "cups-ipp-utils")
    (open_dir / "print.test").write_text(PRINT)
    (open_dir / "page.ps").write_bytes(samples.postscript(1))
    naming = ["echo", f"ipps://{found.address}:{{service_port}}/{{txt_rp}}"]
    finding = [ippfind, "_ipps._tcp,_print", "--txt-TLS", "1.2", "--exec", *naming, ";"]
    # It ends with what it has, which may be nothing, once Avahi has been quiet for half a second.
    (target,) = wait_for(lambda: avahi.run(*finding, statuses=(0, 1)), "ippfind").split()
    avahi.run(ipptool, "-f", open_dir / "page.ps", target, open_dir / "print.test")
    assert b"showpage" in wait_for(sink.printed, "the page")

    assert running.stop() == 0
    wait_for(lambda: not any(now() for now in watchers.values()), "the goodbyes")
    assert "Traceback" not in running.log()


def test_jobs_print_when_zeroconf_is_broken(server, serve, cleanup, open_dir, monkeypatch):
    (open_dir / "zeroconf.py").write_text("raise ImportError('half installed')")
    monkeypatch.setenv("PYTHONPATH", str(open_dir))
    sink = cleanup.enter_context(SocketSink())
    running = serve({"labels": sink.uri()})
    wait_for(lambda: "half installed" in running.log(), "the error")
    running.client().print(b"label")
    assert wait_for(sink.printed) == b"label"


def test_zeroconf_is_not_imported_when_it_is_off():
    assert subprocess.check_output([sys.executable, "-c", OFF]) == b"False\n"


def test_announcements_and_exports_follow_the_printers_as_they_come_and_go(
    server, laptop, serve, open_dir
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    uri = "socket://127.0.0.1:9?snmp=false"
    running = serve({"stays": uri, "goes": uri, "moves": uri}, workers=1)
    current = Avahi(laptop, open_dir / "avahi").watch("_ipp._tcp")
    wait_for(lambda: current().keys() == {"stays", "goes", "moves"})

    top = {"dns_sd": True, "listen": f"0.0.0.0:{running.port}", "workers": 1}
    # The newcomer stands first and wants the same name, but clients know that as another printer.
    printers = {"comes": {"uri": uri, "description": "stays"}, "stays": uri}
    running.configure(printers | {"moves": {"uri": uri, "description": "Hall"}}, top)
    ok(running, "reload")
    ok(running, "printer", "add", "added", uri)
    # Without a goodbye, Avahi would list a printer for over an hour.
    wait_for(lambda: current().keys() == {"stays", "stays (comes)", "Hall", "added"})
    assert current()["stays"].txt["rp"] == "ipp/print/stays"

    running.configure({"unread": uri}, top)
    files = ok(running, "export", "avahi", "-d", open_dir / "files").split()
    assert [file.rpartition("-")[2] for file in files] == [
        f"{name}.service" for name in ("comes", "stays", "moves", "added")
    ]
    ok(running, "printer", "remove", "added")
    running.configure({}, top)
    ok(running, "reload")
    wait_for(lambda: not current(), "the last printers to go")
