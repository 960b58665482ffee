"""Races, lost signals and storage errors, each placed by running delivery's parts one at a time."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from backends.outcomes import BackendError, Failure
from gateway.convert import ConversionError
from gateway.delivery import settler
from gateway.delivery.attempt import Attempt
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.remover import Remover
from gateway.delivery.scheduler import Scheduler
from gateway.delivery.settler import Settler
from gateway.delivery.tracker import Tracker
from gateway.jobs.model import Local, Phase
from gateway.jobs.outcomes import standing
from gateway.settings import PrinterSettings
from gateway.spool import StorageError, within
from gateway.spool.jobs import Jobs
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.local import delivery

ALWAYS = within(set(Phase))


class Bench:
    """Job 1 for a printer that lists what it has until it is told to remove it."""

    def __init__(self, local, printer):
        self.printer = printer
        printer.listing, printer.removal = self.listing, self.removal
        site = local({"office": {"uri": printer.uri(spool="true")}})
        self.settings, self.spool, self.client = site.settings, site.spool, site.client()
        self.queue = Queue("office", self.settings, self.spool)
        self.preparer = Preparer(self.settings, self.spool)
        self.settler = Settler(self.settings, self.spool, threading.Event())
        self.tracker = Tracker(self.spool, self.queue, 0)
        self.client.print()

    def listing(self, _):
        row = "ann: 1st    [job {0.number:03}host]\n\t{1}    5 bytes\n"
        rows = "".join(row.format(job, job.line("N")) for job in self.printer.jobs)
        return rows.encode() or b"no entries\n"

    def removal(self, request):
        number = int(request.split()[-1])
        self.printer.jobs[:] = [job for job in self.printer.jobs if job.number != number]
        return b"dequeued\n"

    @property
    def job(self):
        return self.spool.find.job(1)

    def claim(self):
        return Attempt(self.spool, self.queue, *self.spool.jobs.claim(1, self.queue.destination))

    def send(self, attempt=None):
        return (attempt or self.claim()).run(self.preparer, self.settler)

    def ask_for_removal(self):
        self.spool.jobs.amend(1, ALWAYS, cancel=Local.CANCELED)

    def remove(self):
        remover = Remover(self.spool)
        remover.wake(self.queue)
        wait_for(lambda: remover.idle, "the removal")

    def look(self):
        self.tracker.look(threading.Event())


@pytest.fixture
def bench(local):
    with FakeLpd() as printer:
        yield Bench(local, printer)


def disk_error(*_, **__):
    raise StorageError("the disk failed")


def test_a_removal_whose_result_was_never_stored_does_not_pass_for_printed(bench, monkeypatch):
    bench.send()
    bench.ask_for_removal()
    with monkeypatch.context() as patch:
        patch.setattr(bench.spool.jobs, "move", disk_error)
        bench.remove()
    bench.remove()
    bench.look()
    assert bench.client.job(1)["reasons"] == ["job-completed-with-warnings", "job-restartable"]


@pytest.mark.parametrize(("removed", "outcome"), [(True, "vanished"), (False, "left-queue")])
def test_an_unconfirmed_removal_leaves_a_doubt_until_the_job_is_listed(bench, removed, outcome):
    def fall_silent(request):
        bench.printer.listing = b""
        return bench.removal(request) if removed else b""

    bench.send()
    bench.printer.removal = fall_silent
    bench.ask_for_removal()
    bench.remove()
    assert bench.spool.history.timeline(1)[-1].outcome == Failure.CANCEL_UNCONFIRMED
    bench.printer.listing = bench.listing
    bench.look()
    bench.printer.jobs.clear()
    bench.look()
    assert bench.job.outcome == outcome


def test_a_removal_that_never_reached_the_printer_leaves_no_doubt(bench):
    bench.send()
    bench.printer.stop()
    bench.ask_for_removal()
    bench.remove()
    bench.printer.jobs.clear()
    bench.printer.start()
    bench.look()
    assert bench.job.outcome == "left-queue"


def test_a_job_that_ends_just_as_it_is_cancelled_is_still_followed(bench):
    bench.send()
    bench.printer.listing = lambda _: bench.ask_for_removal() or b"no entries\n"
    bench.look()
    assert bench.job.phase == Phase.HANDED
    assert bench.tracker.due < time.monotonic() + 10


@pytest.fixture
def running(bench, monkeypatch):
    monkeypatch.setattr("gateway.delivery.scheduler._RESCAN", 0)
    with delivery(bench):
        yield bench


def test_a_cancel_whose_signal_was_lost_is_carried_out(running):
    wait_for(lambda: running.job.phase == Phase.HANDED, "the transfer")
    running.ask_for_removal()
    wait_for(lambda: running.job.phase == Phase.CANCELED, "the removal")


def test_a_job_whose_signal_was_lost_is_found_while_its_device_is_busy(bench):
    scheduler = Scheduler(bench.settings, bench.spool)
    device = Mock(attempt=Mock())
    scheduler._queues["office"] = (device, bench.queue)
    scheduler._rescan()
    device.look_for_jobs.assert_called_once_with(bench.queue)


def test_a_job_is_not_sent_to_the_old_address_before_delivery_has_followed_a_change(
    bench, monkeypatch
):
    # No thread is started, so the test takes the device's steps.
    monkeypatch.setattr("gateway.delivery.device.Device.wake", lambda _: None)
    scheduler = Scheduler(bench.settings, bench.spool)
    scheduler.share.review(lineup := scheduler._lineup)
    lineup.follow()
    device, queue = lineup.queues["office"]
    moved = {"office": PrinterSettings(uri="socket://127.0.0.1:9?snmp=false")}
    bench.spool.catalogue.set_file_printers(moved, "", {"office": ""})
    queue.has_work = True
    while device._step():
        pass
    assert (bench.printer.jobs, bench.job.phase) == ([], Phase.QUEUED)


@pytest.fixture
def burst(bench, monkeypatch):
    """Five waiting jobs, and a function that takes the device's steps until it has no work."""
    monkeypatch.setattr("gateway.delivery.device.Device.wake", lambda _: None)
    monkeypatch.setattr("gateway.delivery.poller.Poller.is_overdue", lambda *_: False)
    for _ in range(4):
        bench.client.print()
    scheduler = Scheduler(bench.settings, bench.spool)
    scheduler.share.review(lineup := scheduler._lineup)
    lineup.follow()
    bench.device, queue = lineup.queues["office"]

    def send():
        queue.has_work = True
        while queue.has_work and bench.device._step():
            pass
        return [bench.spool.find.job(number).phase for number in range(1, 6)]

    yield send
    scheduler.share.leave(True)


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


def test_several_jobs_are_removed_from_the_back_of_the_printers_queue(running):
    running.client.wait(running.client.print(), "pending", "own queue")
    running.client.ok("cancel-my-jobs")
    removals = [request for request in running.printer.requests if request[0] == 5]
    assert removals == [b"\5raw ann 2\n", b"\5raw ann 1\n"]


def test_a_refusal_is_stored_even_if_the_printers_state_cannot_be(bench, monkeypatch):
    bench.printer.fail("command", "refuse")
    monkeypatch.setattr(bench.spool.printers, "set_condition", disk_error)
    assert (bench.send(), bench.job.phase) == (Failure.REFUSED, Phase.QUEUED)


def test_an_outcome_that_cannot_be_stored_is_logged_once_and_once_when_it_is(
    bench, monkeypatch, caplog
):
    def failing(moves):
        return disk_error() if next(tries) < 5 else move_all(moves)

    bench.claim()
    move_all, tries = bench.spool.jobs.move_all, itertools.count()
    monkeypatch.setattr(bench.spool.jobs, "move_all", failing)
    monkeypatch.setattr("gateway.delivery.error_log._RETRY_SECONDS", 0)
    monkeypatch.setattr(settler.log, "handlers", [caplog.handler])
    monkeypatch.setattr(settler.log, "propagate", False)
    with caplog.at_level("INFO", settler.log.name):
        bench.settler.end(1, standing(Local.BROKEN))
    assert bench.job.phase == Phase.ABORTED
    assert [record.message for record in caplog.records if record.name == settler.log.name] == [
        "The outcome of job 1 cannot be stored yet: the disk failed",
        "The outcome of job 1 has now been stored.",
    ]


def test_a_job_cancelled_just_after_it_was_taken_up_is_no_error(bench, caplog):
    attempt = bench.claim()
    bench.client.ok("cancel-job", job_id=1)
    bench.send(attempt)
    assert [record for record in caplog.records if record.exc_info] == []
    assert (bench.job.phase, bench.printer.requests) == (Phase.CANCELED, [])


def test_a_converter_that_a_shutdown_ends_leaves_the_job_waiting(bench, monkeypatch):
    def killed(queue, job, stop):
        stop.set()
        raise ConversionError("aborted-by-system", "It ended with signal 15.")

    monkeypatch.setattr(bench.preparer, "needs_conversion", lambda *_: True)
    monkeypatch.setattr(bench.preparer, "convert", killed)
    assert (bench.send(), bench.job.phase) == (Failure.INTERRUPTED, Phase.QUEUED)


def test_a_direct_job_that_is_refused_after_its_request_ended_can_be_restarted(bench):
    bench.claim().commit("handle")
    bench.spool.jobs.amend(1, ALWAYS, waiter="ended")
    bench.settler.failed(bench.queue, 1, BackendError(Failure.REFUSED, "No."))
    assert bench.client.job(1)["reasons"] == ["aborted-by-system", "job-restartable"]


def test_cancelling_a_job_that_is_purged_meanwhile_ends(bench, monkeypatch):
    move, calls = Jobs.move, []

    def purged_first(jobs, *arguments, **keywords):
        calls.append(move(jobs, 1, ALWAYS, standing(Local.CANCELED)))
        assert len(calls) < 10
        bench.spool.retention.purge("office")
        return move(jobs, *arguments, **keywords)

    monkeypatch.setattr(Jobs, "move", purged_first)
    assert bench.client.call("cancel-job", job_id=1).status == "not-possible"


@pytest.mark.parametrize(
    ("failure", "synced"),
    [
        (None, ["committed"]),
        (Failure.UNREACHABLE, []),
        (Failure.REJECTED, ["aborted"]),
        (Failure.REFUSED, ["committed", "queued"]),
    ],
)
def test_exactly_what_a_power_cut_must_not_undo_is_synced(bench, monkeypatch, failure, synced):
    move_all, phases = bench.spool.jobs.move_all, []

    def spy(moves):
        phases.extend(move.standing.phase for move in moves if move.durable)
        return move_all(moves)

    def fail(*_):
        raise BackendError(failure, "")

    monkeypatch.setattr(bench.spool.jobs, "move_all", spy)
    if failure is Failure.REFUSED:
        bench.printer.fail("control-end", "refuse")
    elif failure:
        monkeypatch.setattr(bench.queue.backend, "send", fail)
    bench.send()
    bench.printer.jobs.clear()
    bench.look()
    assert phases == synced


def test_a_job_is_held_while_it_is_being_converted(bench, monkeypatch):
    def convert(*_):
        bench.client.ok("hold-job", job_id=1)

    monkeypatch.setattr(bench.preparer, "needs_conversion", lambda *_: True)
    monkeypatch.setattr(bench.preparer, "convert", convert)
    bench.send()
    assert (bench.job.phase, bench.printer.jobs) == (Phase.HELD, [])


def test_a_full_disk_does_not_cut_a_transfer_that_may_be_printing(local, monkeypatch):
    with SocketSink() as printer:
        site = local({"office": {"uri": printer.uri()}})
        spool, settings = site.spool, site.settings
        site.client().print(bytes(BIG))
        queue, move, failures = Queue("office", settings, spool), spool.jobs.move, [1]

        def full_at_the_commit(job_id, guard, where, **more):
            if where.phase == Phase.COMMITTED and failures and failures.pop():
                disk_error()
            return move(job_id, guard, where, **more)

        monkeypatch.setattr(spool.jobs, "move", full_at_the_commit)
        attempt = Attempt(spool, queue, *spool.jobs.claim(1, queue.destination))
        attempt.run(Preparer(settings, spool), Settler(settings, spool, threading.Event()))
        assert (failures, printer.transfers, len(printer.printed())) == ([], 1, BIG)
        assert spool.find.job(1).reasons == "queued-in-device"
