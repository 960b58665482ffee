"""Cancelling a job in its printer's queue, when a signal, an answer or a write is lost."""

import time

import pytest

from backends.outcomes import Failure
from gateway.jobs.model import Local, Phase
from tests.delivery.bench import disk_error
from tests.peers import wait_for
from tests.peers.local import delivery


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


def test_several_jobs_are_removed_from_the_back_of_the_printers_queue(running):
    running.client.wait(running.client.print(), "pending", "own queue")
    running.client.ok("cancel-my-jobs")
    removals = [request for request in running.printer.requests if request[0] == 5]
    assert removals == [b"\5raw ann 2\n", b"\5raw ann 1\n"]


@pytest.mark.parametrize("answer", [b"", b"\0", b"OK\n"])
@pytest.mark.parametrize("leaves", ["at once", "later"])
def test_a_job_that_leaves_after_an_unclear_removal_ends_flagged(
    bench, monkeypatch, answer, leaves
):
    monkeypatch.setattr("backends.lpd.removal._PAUSES", ())
    printer = bench.printer
    bench.send()
    printer.removal = answer if leaves == "later" else lambda _: printer.jobs.clear() or answer
    bench.ask_for_removal()
    bench.remove()
    bench.look()
    printer.jobs.clear()
    bench.look()
    assert bench.job.outcome == Local.VANISHED
    assert "job-completed-with-warnings" in bench.client.job(1)["reasons"]
