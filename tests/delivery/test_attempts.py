"""How an attempt ends when a request, a shutdown or the disk gets in its way."""

import itertools
import threading

import pytest

from backends.outcomes import BackendError, Failure
from backends.protocol import Listing, QueueState
from gateway.convert import ConversionError
from gateway.delivery import settler
from gateway.delivery.attempt import Attempt
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import Settler
from gateway.jobs.model import Local, Phase
from gateway.jobs.outcomes import standing
from gateway.spool.jobs import Jobs
from tests.delivery.bench import ALWAYS, disk_error
from tests.peers.fake_printers import BIG, SocketSink


def test_a_refusal_is_stored_even_if_the_printers_state_cannot_be(bench, monkeypatch):
    bench.printer.fail("command", "refuse")
    monkeypatch.setattr(bench.spool.printers, "set_condition", disk_error)
    assert (bench.send(), bench.job.phase) == (Failure.REFUSED, Phase.QUEUED)


@pytest.mark.one_engine("about the log's words")
def test_a_trouble_that_only_grew_old_is_not_logged_as_ready(bench, caplog):
    caplog.set_level("INFO", "gateway.delivery.queue")
    bench.queue.send_failed(BackendError(Failure.UNREACHABLE, "It is off."))
    bench.queue._trouble_lasts = -1
    bench.queue.listed(Listing(QueueState.UNKNOWN))
    bench.queue.send_failed(BackendError(Failure.UNREACHABLE, "It is off."))
    bench.queue.send_succeeded()
    assert caplog.messages[-3:] == [
        "The printer has not been tried again, so its state is unknown.",
        "It is off.",
        "The printer is ready.",
    ]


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
