"""Printers are added, changed and removed under a gateway that goes on running."""

import os
import signal
from contextlib import closing, contextmanager

import pytest

from gateway.identity.address import default_origin
from gateway.identity.caller import Caller, Identity
from gateway.printers import load_settings
from gateway.service import printer_changes
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE


@contextmanager
def operator(settings, groups=("operators",)):
    """The first two arguments of each function of the service."""
    site = Gateway(settings, live=True)
    caller = Caller(default_origin(settings), Identity("boss", frozenset(groups)))
    with closing(site.spool):
        yield site, Actor(settings, caller)


def test_a_printer_is_added_changed_and_removed_and_its_transfer_ends_whole():
    with (
        FakeLpd() as office,
        SocketSink() as old,
        SocketSink() as new,
        gateway(office=office.uri()) as server,
        operator(load_settings(server.config, environ={})) as boss,
    ):
        printer_changes.add(*boss, "labels", {"uri": old.uri(), "location": "Dock"})
        client = server.client("labels")
        old.pause()
        long = client.print(bytes(BIG))
        assert old.paused.wait(30)

        printer_changes.change(*boss, "LABELS", {"uri": new.uri()})
        after = client.print(b"after")
        server.client("office").wait(server.client("office").print(), "completed")
        old.resume()
        assert client.wait(long, "completed")["reasons"] == ["queued-in-device"]
        client.wait(after, "completed")
        assert (old.transfers, len(old.printed()), new.printed()) == (1, BIG, b"after")

        server.restart()
        assert client.printer()["printer-location"] == "Dock"
        new.stop()
        client.wait(waiting := client.print(b" again"), "pending", "cannot be reached")
        assert printer_changes.remove(*boss, "labels").endswith("added again: 1.")
        assert client.call("get-printer-attributes").status == "not-found"
        client.wait(waiting, "pending-held", "no longer in the settings")
        new.start()
        printer_changes.add(*boss, "labels", {"uri": new.uri()})
        client.wait(waiting, "completed")
        assert new.printed() == b"after again"


def test_a_password_file_that_has_gone_stops_only_its_own_printer(tmp_path):
    (secret := tmp_path / "secret").write_text("hunter22\n")
    with FakeLpd() as office, cupsd() as daemon:
        lab = daemon.uri().replace("://", "://ann@").partition("?")[0] + f"?password_file={secret}"
        with gateway(office=office.uri(), lab=lab) as server:
            first = server.delivery_pid()
            secret.unlink()
            os.kill(first, signal.SIGKILL)
            assert server.client("lab").wait_printer("cannot be read")["printer-state"] == 5
            job_id = server.client("lab").print()
            server.client("office").wait(server.client("office").print(), "completed")
            secret.write_text("hunter22\n")
            server.client("lab").wait(job_id, "completed")
            wait_for(daemon.printed, "the page")


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda *boss: printer_changes.add(*boss, "Office", {"uri": NOWHERE}), "already a printer"),
        (lambda *boss: printer_changes.add(*boss, "a b", {"uri": NOWHERE}), "only ASCII letters"),
        (lambda *boss: printer_changes.add(*boss, "x", {"uri": "usb://a"}), "uri: a printer's URI"),
        (lambda *boss: printer_changes.add(*boss, "x", {"duplx": "1"}), "did you mean duplex"),
        (lambda *boss: printer_changes.add(*boss, "x", {}), "uri is missing"),
        (lambda *boss: printer_changes.change(*boss, "office", {}), "in the settings file"),
        (lambda *boss: printer_changes.remove(*boss, "office"), "in the settings file"),
        (lambda *boss: printer_changes.remove(*boss, "x"), "No printer is named"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(local, act, words):
    with operator(local().settings) as boss:
        before = boss[0].spool.catalogue.entries()
        with pytest.raises(IppError, match=words):
            act(*boss)
        assert boss[0].spool.catalogue.entries() == before


def test_only_an_operator_adds_a_printer(local):
    with operator(local().settings, groups=()) as user, pytest.raises(IppError, match="operator"):
        printer_changes.add(*user, "x", {"uri": NOWHERE})


def test_a_printer_that_has_not_changed_is_not_resolved_again(local):
    with operator(local().settings) as boss:
        printers = boss[0].printers
        office, lab = printers
        local({"office": {}, "lab": {"location": "Attic"}})
        assert printers.get("office") is office
        assert (lab.settings.location, printers.get("lab").settings.location) == ("", "Attic")


def test_the_file_takes_over_an_added_printer_of_the_same_name(local):
    with operator(local().settings) as boss:
        printer_changes.add(*boss, "dock", {"uri": NOWHERE})
        printer_changes.add(*boss, "till", {"uri": NOWHERE})
        local({"Dock": {}})
        found = [(printer.name, printer.from_file) for printer in boss[0].printers]
        assert found == [("Dock", True), ("till", False)]


@pytest.mark.parametrize(
    "uri", ["cups://ann:***@127.0.0.1:9/other", "socket://127.0.0.1:9?snmp_community=***"]
)
def test_a_uri_copied_from_a_list_does_not_replace_the_secret_with_its_stars(local, uri):
    with operator(local().settings) as boss:
        printer_changes.add(*boss, "dock", {"uri": (real := uri.replace("***", "a***b"))})
        with pytest.raises(IppError, match="stands for a secret"):
            printer_changes.change(*boss, "dock", {"uri": uri})
        assert boss[0].printers.get("dock").given.uri == real


def test_a_pool_can_be_changed_after_a_member_was_removed(local):
    with operator(local().settings) as boss:
        printer_changes.add(*boss, "dock", {"uri": NOWHERE})
        printer_changes.add(*boss, "both", {"members": "Dock,office"})
        printer_changes.remove(*boss, "dock")
        printer_changes.change(*boss, "both", {"strategy": "balance"})
        pool = boss[0].printers.get("both").given
        assert (pool.strategy, pool.members) == ("balance", ("Dock", "office"))
        with pytest.raises(IppError, match="no printer is named 'dok'"):
            printer_changes.change(*boss, "both", {"members": "dok,office"})


def test_removing_a_pools_last_member_says_that_its_jobs_will_wait(local):
    with operator(local().settings) as boss:
        for name in ("dock", "till"):
            printer_changes.add(*boss, name, {"uri": NOWHERE})
        printer_changes.add(*boss, "both", {"members": "dock,till"})
        assert printer_changes.remove(*boss, "dock").endswith("go to the other members.")
        assert printer_changes.remove(*boss, "till").endswith("of both, whose jobs will wait.")
