"""`language = "auto"`, with delivery in this process and a real SNMP agent."""

import pytest

from gateway.delivery import snmp_polling
from gateway.ipp import PrinterState
from gateway.printers import load_settings
from gateway.printers.catalogue import store_file_printers
from gateway.settings import PrinterSettings, SettingsError
from gateway.setup import drivers
from tests import samples
from tests.cli.support import as_json, delivering, ok
from tests.peers import free_port, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.local import NOWHERE, delivery
from tests.peers.snmpd import OFFICE_LASER, named, snmpd, tray


@pytest.fixture
def auto(local, monkeypatch):
    """A site whose printer `new` is "auto", and the port where its agent is to answer."""
    monkeypatch.setattr(snmp_polling, "_UNIDENTIFIED", 0)
    monkeypatch.setattr(snmp_polling, "_IDLE", 0)
    with SocketSink() as sink:
        site, port = local(), free_port()
        store_file_printers(site.settings, site.spool)
        given = PrinterSettings(uri=sink.uri(snmp="true", snmp_port=port), language="auto")
        site.spool.catalogue.edit("new", lambda _: (given, ""))
        with delivery(site):
            yield site, sink, port


def learnt(site):
    return site.spool.catalogue.entries()[-1].settings


def test_jobs_wait_visibly_until_the_device_has_answered_once():
    port = free_port()
    with SocketSink() as sink:
        keys = {"uri": sink.uri(snmp="true", snmp_port=port), "language": "auto", "media": ["a5"]}
        keys["defaults.sides"] = "two-sided-long-edge"
        with delivering(office=keys) as server:
            client = server.client("office")
            job = client.print(samples.pdf(1))
            client.wait_printer("Jobs wait until the device tells its language")
            assert client.printer()["printer-state"] == PrinterState.STOPPED
            assert client.job(job)["state"] == "pending"
            assert "printer-stopped" in client.job(job)["job-state-reasons"]
            assert "not known yet" in ok(server, "printer", "list")
            assert "jobs wait for the first one" in ok(server, "check")
            assert "The test page is job" in ok(server, "printer", "test", "office")
            assert sink.jobs == []
            with snmpd(OFFICE_LASER, port=port):
                client.wait(job + 1, "completed")
            assert [b"%!PS" in each.data for each in sink.jobs] == [True, True]

            server.restart()
            client.wait(client.print(samples.pdf(1)), "completed")
            said = client.printer()
            assert said["sides-default"] == "two-sided-long-edge"
            assert said["media-default"] == "iso_a5_148x210mm"
            assert said["color-supported"]
            (row,) = as_json(server, "printer", "list")
            assert row["settings"]["language"] == "auto"
            assert row["effective"]["language"] == "postscript"


def test_a_device_with_an_unknown_language_waits_with_the_cure_until_its_driver_is_there(
    auto, monkeypatch
):
    site, sink, port = auto
    real = drivers.installed
    monkeypatch.setattr(drivers, "installed", list)
    client = site.client("new")
    with snmpd(named("MFG:Zebra;MDL:LP2844;CMD:EPL2;"), port=port):
        job = client.print(samples.pdf(1))
        client.wait_printer("none of its languages (EPL2)")
        assert "install its driver" in site.spool.printers.get("new").condition.cure
        assert sink.jobs == []
        monkeypatch.setattr(drivers, "installed", real)
        client.wait(job, "completed")
    assert b"\nGW" in sink.printed()


def test_a_drivers_default_paper_is_the_one_that_is_loaded(auto, monkeypatch):
    site, _, port = auto
    inkjet = drivers.Driver("drv:///sample.drv/deskjet.ppd", "HP", "HP DeskJet Series")
    monkeypatch.setattr(drivers, "installed", lambda: [inkjet])
    with snmpd(
        named("MFG:HP;MDL:DeskJet;CMD:PCL3;") | tray(1, "Tray", (148000, 210000)), port=port
    ):
        wait_for(lambda: learnt(site).ppd)
    assert site.client("new").printer()["media-default"] == "iso_a5_148x210mm"


def test_another_model_at_the_same_address_is_asked_again(auto):
    site, _, port = auto
    with snmpd(OFFICE_LASER, port=port):
        wait_for(lambda: learnt(site).duplex and site.spool.printers.get("new").report)
    with snmpd(named("MFG:Acme;MDL:Small;CMD:PCL5e;"), port=port):
        wait_for(lambda: learnt(site).language == "pcl5")
    assert not learnt(site).duplex


def test_a_new_uri_forgets_what_the_former_device_said(auto):
    site, sink, port = auto
    with snmpd(OFFICE_LASER, port=port):
        wait_for(lambda: learnt(site).duplex and site.spool.printers.get("new").report)
    moved = PrinterSettings(uri=sink.uri(snmp="true", snmp_port=free_port()), language="auto")
    site.spool.catalogue.edit("new", lambda _: (moved, ""))
    wait_for(lambda: site.spool.printers.get("new").report is None)
    assert learnt(site) == moved


def test_an_answer_for_settings_that_have_since_changed_is_not_stored(local):
    catalogue = (site := local()).spool.catalogue
    catalogue.edit("new", lambda _: (PrinterSettings(uri="socket://old", language="auto"), ""))
    asked = catalogue.entries()[-1].version
    catalogue.edit("new", lambda _: (PrinterSettings(uri="socket://new", language="auto"), ""))
    catalogue.learn("new", {"language": "zpl"}, asked)
    assert learnt(site).language == "auto"


@pytest.mark.parametrize(
    ("keys", "words"),
    [(f'uri = "{NOWHERE}"', "over SNMP"), ('uri = "socket://h"\nppd = "gateway.toml"', "no ppd")],
)
def test_auto_is_refused_where_it_could_never_work(tmp_path, keys, words):
    (config := tmp_path / "gateway.toml").write_text(f'[printers.a]\nlanguage = "auto"\n{keys}')
    with pytest.raises(SettingsError, match=words):
        load_settings(config, environ={})
