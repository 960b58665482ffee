"""Delivery keeps nothing in memory for printers and jobs that have gone."""

import pytest

from gateway.delivery.housekeeping import Housekeeping
from gateway.delivery.scheduler import Scheduler
from gateway.settings import PrinterSettings
from tests.delivery.bench import Bench
from tests.peers.fake_printers import FakeLpd


@pytest.fixture
def moving(local, monkeypatch):
    """A lineup, and a function that gives its one printer another port. Nothing is contacted."""
    monkeypatch.setattr("gateway.delivery.device.Device.wake", lambda _: None)
    monkeypatch.setattr("gateway.delivery.scheduler._RESCAN", 0)
    site = local()
    scheduler = Scheduler(site.settings, site.spool)

    def move(port):
        printer = PrinterSettings(uri=f"socket://127.0.0.1:{port}?snmp=false")
        site.spool.catalogue.set_file_printers({"office": printer}, "", {"office": ""})
        scheduler._tick()

    with site.spool.signals.delivering():
        yield scheduler._lineup, move


@pytest.mark.one_engine("on PostgreSQL a device goes with its lease")
def test_nothing_is_kept_for_a_printers_former_addresses(moving):
    lineup, move = moving
    for port in range(1, 6):
        move(port)
    assert [len(each) for each in (lineup.devices, lineup._twins, lineup._loads)] == [1, 1, 1]


@pytest.mark.one_engine("on PostgreSQL a device goes with its lease")
def test_a_device_without_a_printer_is_kept_until_its_pause_is_over(moving):
    lineup, move = moving
    move(1)
    device, _ = lineup.queues["office"]
    device._picker._doubt.until = float("inf")
    move(2)
    assert device in lineup.devices.values()
    device._picker._doubt.reset()
    move(2)
    assert device not in lineup.devices.values()


def test_a_printer_that_left_no_jobs_behind_is_forgotten(local):
    site = local()
    site.client("lab").print()
    housekeeping = Housekeeping(site.settings, site.spool)
    housekeeping.strand("office")
    housekeeping.strand("lab")
    assert housekeeping._stranded == {"lab": 1}


def test_an_ignored_removal_is_forgotten_once_a_second_one_has_worked(local, monkeypatch):
    monkeypatch.setattr("backends.lpd.removal._PAUSES", ())
    with FakeLpd() as printer:
        bench = Bench(local, printer)
        bench.send()
        remembered = []
        for printer.removal in (b"", bench.removal):
            bench.ask_for_removal()
            bench.remove()
            bench.look()
            remembered.append(len(bench.queue.backend._queue.unanswered_removals))
        assert (bench.job.finished, remembered) == (True, [1, 0])
