"""What a device takes up next: after a lost signal, after a change, and in a burst."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from gateway.delivery.attempt import Attempt
from gateway.delivery.scheduler import Scheduler
from gateway.jobs.model import Phase
from gateway.settings import PrinterSettings
from tests.delivery.bench import disk_error


def test_a_job_whose_signal_was_lost_is_found_while_its_device_is_busy(bench):
    scheduler = Scheduler(bench.settings, bench.spool)
    device = Mock(attempt=Mock())
    scheduler._queues["office"] = (device, bench.queue)
    scheduler._rescan()
    device.look_for_jobs.assert_called_once_with(bench.queue)


@pytest.fixture
def stepped(bench, monkeypatch):
    """The bench's device and its queue. No thread is started, so the test takes the steps."""
    monkeypatch.setattr("gateway.delivery.device.Device.wake", lambda _: None)
    monkeypatch.setattr("gateway.delivery.heartbeat.SURE_SECONDS", 600)
    scheduler = Scheduler(bench.settings, bench.spool)
    scheduler.share.review(lineup := scheduler._lineup)
    lineup.follow()
    yield lineup.queues["office"]
    scheduler.share.leave(True)


def test_a_job_is_not_sent_to_the_old_address_before_delivery_has_followed_a_change(bench, stepped):
    device, queue = stepped
    moved = {"office": PrinterSettings(uri="socket://127.0.0.1:9?snmp=false")}
    bench.spool.catalogue.set_file_printers(moved, "", {"office": ""})
    queue.has_work = True
    while device._step():
        pass
    assert (bench.printer.jobs, bench.job.phase) == ([], Phase.QUEUED)


@pytest.fixture
def burst(bench, stepped, monkeypatch):
    """Five waiting jobs, and a function that takes the device's steps until it has no work."""
    monkeypatch.setattr("gateway.delivery.poller.Poller.is_overdue", lambda *_: False)
    for _ in range(4):
        bench.client.print()
    bench.device, queue = stepped

    def send():
        queue.has_work = True
        while queue.has_work and bench.device._step():
            pass
        return [bench.spool.find.job(number).phase for number in range(1, 6)]

    return send


def test_in_a_burst_a_job_ends_in_the_commit_that_claims_the_next(bench, burst, monkeypatch):
    batches = bench.spool.jobs._batches
    monkeypatch.setattr(batches, "write", write := Mock(wraps=batches.write))
    assert burst() == [Phase.HANDED] * 5
    synced = [call.kwargs["durable"] for call in write.call_args_list]
    assert synced[:11] == [False, *[True, False] * 5]


@pytest.mark.parametrize(
    "halt",
    [
        lambda bench: bench.spool.printers.set_paused("office", True),
        lambda bench: bench.device.take_jobs(False),
        lambda bench: bench.device.quieten(),
        lambda bench: bench.device.remove(*bench.device.queues),
    ],
    ids=["paused", "retiring", "handing over", "changed"],
)
def test_a_burst_claims_no_further_job_once_it_is_to_halt(bench, burst, monkeypatch, halt):
    def halt_at_the_second(attempt):
        if attempt._job.id == 2:
            with ThreadPoolExecutor(1) as another_thread:
                another_thread.submit(halt, bench).result()

    monkeypatch.setattr(Attempt, "finishing", halt_at_the_second)
    assert burst() == [Phase.HANDED] * 2 + [Phase.QUEUED] * 3
    assert bench.spool.find.job(3).version == 0


def test_a_jobs_end_is_stored_even_if_the_next_cannot_be_claimed(bench, burst, monkeypatch):
    def claim_alone(*arguments, after=None, **more):
        return disk_error() if after else claim(*arguments, **more)

    claim = bench.spool.jobs.claim
    monkeypatch.setattr(bench.spool.jobs, "claim", claim_alone)
    assert (burst(), len(bench.printer.jobs)) == ([Phase.HANDED] * 5, 5)


def test_a_burst_goes_on_if_the_devices_facts_cannot_be_stored_and_stores_them_later(
    bench, burst, monkeypatch
):
    def save_later(*arguments):
        return save(*arguments) if next(tries) else disk_error()

    save, tries = bench.spool.devices.save, itertools.count()
    monkeypatch.setattr(bench.spool.devices, "save", save_later)
    assert burst() == [Phase.HANDED] * 5
    assert bench.spool.devices.get(bench.queue.backend.device).confirms
