"""Gateways on one database whose settings files, or whose machines, are not alike."""

import json

from click.testing import CliRunner

from gateway.cli import main
from gateway.cli.state_checks import about_state
from gateway.delivery.needs import needs_of
from gateway.jobs.model import Phase
from gateway.printers import Directory
from gateway.printers.catalogue import store_file_printers
from gateway.service import gateways
from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.gateway import toml
from tests.web.console.support import Browser

OLD, NEW = {"location": "old"}, {"location": "new"}


def catalogue(site):
    return {entry.name: entry.given.location for entry in site.spool.catalogue.entries()}


def concerns(site):
    return gateways.concerns(site.spool, Directory(site.settings, site.spool, live=True))


def test_a_file_is_changed_on_one_gateway_after_the_other(cluster):
    before, after = (
        {"kept": OLD, "edited": OLD, "gone": OLD},
        {"kept": OLD, "edited": NEW, "came": NEW},
    )
    a, _ = cluster.start("a", before), cluster.start("b", before)
    assert concerns(a) == []
    cluster.declare("a", after)
    both = {"kept": "old", "edited": "new", "came": "new", "gone": "old"}
    assert catalogue(a) == both
    assert [sentence.partition(" Give")[0] for sentence in concerns(a)] == [
        "edited: Defined differently in the settings file of machine (b:631). "
        "In force is the file of machine (a:631).",
        "came: Not in the settings file of machine (b:631). "
        "In force is the file of machine (a:631).",
        "gone: Not in the settings file of machine (a:631). "
        "In force is the file of machine (b:631).",
    ]
    # Restarts do not fight over it, nor does a further gateway with the old file.
    entries = a.spool.catalogue.entries()
    for name, printers in [("b", before), ("a", after), ("c", before)]:
        cluster.declare(name, printers)
        assert a.spool.catalogue.entries() == entries
    for name in "bc":
        cluster.declare(name, after)
    assert (catalogue(a), concerns(a)) == ({"kept": "old", "edited": "new", "came": "new"}, [])


def test_an_edit_that_is_undone_on_the_same_gateway_is_undone(cluster):
    a, _ = (cluster.declare(name, {"office": OLD, "lab": OLD}) for name in "ab")
    cluster.declare("a", {"office": NEW, "lab": OLD}, default_printer="lab")
    assert a.spool.catalogue.default_printer == "lab"
    assert "different default printers" in concerns(a)[-1]
    cluster.declare("a", {"office": OLD, "lab": OLD})
    assert (catalogue(a)["office"], a.spool.catalogue.default_printer) == ("old", "office")


def test_a_printer_that_only_a_stopped_gateway_names_is_served_until_it_is_forgotten(cluster):
    with SocketSink() as sink:
        a = cluster.start("a", {"office": OLD, "only": {"uri": sink.uri()}})
        b = cluster.start("b", {"office": OLD})
        cluster.stop(a)
        cluster.declare("b", {"office": OLD})
        job_id = b.client("only").print(b"page", job={"job-hold-until": "indefinite"})
        assert "That gateway has stopped" in concerns(b)[0]
        store_file_printers(b.settings, b.spool, asked=True)
        b.client("only").ok("release-job", job_id=job_id)
        b.client("only").wait(job_id, "completed")
        store_file_printers(b.settings, b.spool, asked=True)
        assert (sink.printed(), catalogue(b), concerns(b)) == (b"page", {"office": "old"}, [])


def test_the_difference_is_shown_by_every_door(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "machine")
    a = cluster.start("a", {"office": OLD}, auth="digest")
    cluster.start("b", {"office": OLD, "lab": OLD})
    words = "lab: Not in the settings file of machine (a:631)."
    assert a.app.test_client().get("/healthz").json["settings"] == "differ"
    assert words not in Browser(a).get("/").text
    assert words in Browser(a).sign_in("root", a.settings.operator_group).get("/").text
    assert any(words in finding.message for finding in about_state(a.settings))
    wait_for(lambda: cluster.holder("office") and cluster.holder("lab"))
    config = tmp_path / "a.toml"
    config.write_text(toml({"database": cluster.database, "state_dir": a.settings.state_dir}))
    shown = CliRunner().invoke(main, ["status", "--config", config])
    assert words in shown.output
    assert "machine (b:631)" in shown.stdout
    listed = json.loads(CliRunner().invoke(main, ["status", "--json", "--config", config]).stdout)
    assert sorted(name for each in listed["gateways"] for name in each["printers"]) == [
        "lab",
        "office",
    ]


def test_a_local_address_is_served_only_on_the_machine_that_names_it(cluster):
    with SocketSink() as sink:
        printers = {"office": OLD, "usb": {"uri": sink.uri()}}
        a = cluster.start("a", printers, host="left")
        b = cluster.start("b", {"office": OLD}, host="right")
        assert wait_for(lambda: cluster.holder("usb")) is a
        cluster.stop(a)
        job_id = b.client("usb").print(b"page")
        wait_for(lambda: cluster.holder("office") is b)
        assert "local to left, so jobs wait" in concerns(b)[-1]
        assert (cluster.holder("usb"), b.spool.find.job(job_id).phase) == (None, Phase.QUEUED)
        cluster.start("a", printers, host="left")
        b.client("usb").wait(job_id, "completed")


def test_a_job_in_one_machines_own_queue_is_not_looked_for_in_anothers(cluster):
    with FakeLpd() as daemon:
        printers = {"office": {"uri": daemon.uri()}}
        daemon.listing = lambda _: None if daemon.jobs else b"no entries\n"
        a = cluster.start("a", printers, host="left")
        job_id = a.client().print(b"page")
        wait_for(lambda: a.spool.find.job(job_id).phase == Phase.HANDED)
        b = cluster.start("b", printers, host="right")
        assert "another device on each gateway's machine" in concerns(b)[0]
        cluster.stop(a)
        daemon.listing = b"no entries\n"
        assert "queued-in-device" in b.client().wait(job_id, "completed")["reasons"]


def test_a_printer_goes_to_the_gateway_that_has_its_converter(cluster, monkeypatch):
    def on_each_machine(printers, files, host):
        needs = needs_of(printers, files, "machine")
        return {
            key: need._replace(local=False, handicap=int(host == "bare"))
            for key, need in needs.items()
        }

    monkeypatch.setattr("gateway.delivery.leasing.needs_of", on_each_machine)
    cluster.start("a", {"office": OLD}, host="bare")
    wait_for(lambda: cluster.holder("office"))
    equipped = cluster.start("b", {"office": OLD})
    wait_for(lambda: cluster.holder("office") is equipped)


def test_status_does_not_say_that_silent_gateways_print(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "machine")
    monkeypatch.setattr("gateway.spool.roster.LATE_SECONDS", -1)
    a = cluster.start("a", {"office": OLD})
    config = tmp_path / "a.toml"
    config.write_text(toml({"database": cluster.database, "state_dir": a.settings.state_dir}))
    shown = CliRunner().invoke(main, ["status", "--config", config])
    assert shown.exit_code == 3
    assert "cannot write to its database" in shown.output
    assert "others on its database" not in shown.output
