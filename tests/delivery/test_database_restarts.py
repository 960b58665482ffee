"""Work that is under way when the database goes away goes on once it is back."""

import logging
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.delivery.error_log import log_trouble
from gateway.delivery.housekeeping import Housekeeping
from gateway.jobs.model import Local as Outcome
from gateway.settings import Settings
from gateway.spool import DatabaseAwayError, Spool, StorageError
from tests.peers import wait_for
from tests.peers.database_proxy import proxied
from tests.peers.fake_printers import BIG, SocketSink
from tests.spool.support import LARGE

RETAKE = "gateway.spool.postgres.holds._RETAKE_SECONDS"


@pytest.fixture(autouse=True)
def _nothing_logged_yet(monkeypatch):
    monkeypatch.setattr("gateway.delivery.error_log._outage_logged_at", {})


def test_a_direct_jobs_transfer_outwaits_an_outage(cluster, postgres, caplog, monkeypatch):
    # With no progress to store, the transfer meets the outage at its point of no return.
    monkeypatch.setattr("gateway.delivery.attempt._BRIEF", 4 * BIG)
    monkeypatch.setattr(RETAKE, 60)
    document = b"x" * 2 * BIG
    with SocketSink() as sink, ThreadPoolExecutor() as pool:
        printers = {"till": {"uri": sink.uri(), "delivery": "direct"}}
        cluster.start("a", printers)
        other = cluster.declare("b", printers, direct_timeout=120)
        monkeypatch.setattr(logging.getLogger("gateway"), "propagate", True)
        sink.pause()
        reply = pool.submit(other.client("till").call, "print-job", document)
        wait_for(sink.paused.is_set)
        postgres.stop("immediate")
        try:
            sink.resume()
            # The stop may also have caught a commit, whose answer is then awaited.
            waiting = re.compile("Storing the progress|answer to a commit")
            wait_for(lambda: waiting.search(caplog.text) or not sink.open)
        finally:
            postgres.start()
        assert reply.result().status == "ok"
        assert (sink.printed() == document, sink.transfers) == (True, 1)


def test_a_waiter_is_not_taken_for_dead_just_after_a_restart(
    tmp_path, postgres, database, monkeypatch
):
    monkeypatch.setattr(RETAKE, 60)
    ours, theirs = (Spool(Settings(state_dir=tmp_path / name, database=database)) for name in "ab")
    with theirs.signals.waiting() as token:
        # Keeps the holder from being the first to find the database again.
        with theirs._database.holds._lock:
            postgres.restart()
            ours.find.job(1)
        assert ours.signals.is_waiting(token)
    monkeypatch.setattr(RETAKE, 0)
    wait_for(lambda: not ours.signals.is_waiting(token), "the waiter to have ended")


@pytest.fixture(params=["still away", "back at once"])
def broken_off(request, local, postgres, database, monkeypatch):
    """A site, and a job whose second document met an outage as it arrived."""
    with proxied(postgres, database) as proxy:
        site = local(database=proxy.url)
        client = site.client()
        job_id = client.ok("create-job").job["job-id"]
        client.ok("send-document", b"first", job_id=job_id, last_document=False)

        def outage(*_):
            proxy.refusing = request.param == "still away"
            raise DatabaseAwayError

        with monkeypatch.context() as patch:
            patch.setattr("gateway.service.intake.check_for_members", outage)
            reply = client.call("send-document", LARGE, job_id=job_id, last_document=True)
        assert reply.status == "service-unavailable"
        proxy.refusing = False
        wait_for(lambda: not site.spool.signals.is_waiting(site.spool.find.job(job_id).waiter))
        yield site, job_id


def test_a_send_document_that_met_an_outage_can_be_repeated(broken_off):
    site, job_id = broken_off
    site.client().ok("send-document", LARGE, job_id=job_id, last_document=True)
    job = site.spool.find.job(job_id)
    assert (job.outcome, job.document_count, job.size) == (Outcome.QUEUED, 2, 5 + len(LARGE))


def test_a_job_that_lacks_such_a_document_cannot_be_closed_as_whole(broken_off):
    site, job_id = broken_off
    assert site.client().call("close-job", job_id=job_id).status == "job-canceled"
    assert site.spool.find.job(job_id).outcome == Outcome.INCOMPLETE


@pytest.mark.one_engine("It uses no database.")
def test_an_outage_is_logged_once_a_minute_and_a_bug_each_time(monkeypatch):
    logged = []
    monkeypatch.setattr(
        "gateway.delivery.error_log.log.error", lambda _, activity, *a, **k: logged.append(activity)
    )
    for _ in range(3):
        log_trouble("Waiting", DatabaseAwayError())
        log_trouble("Writing", StorageError("the disk failed"))
        log_trouble("Counting", ValueError("a bug"))
    ours = [activity for activity in logged if activity in ("Waiting", "Writing", "Counting")]
    assert ours == ["Waiting", "Writing", "Counting", "Counting", "Counting"]


def test_an_outage_does_not_count_as_the_silence_of_an_open_jobs_client(local, postgres, database):
    site = local(database=database)
    client = site.client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("send-document", b"first", job_id=job_id, last_document=False)
    site.spool.jobs.amend(job_id, lambda _: True, due_at=1)
    housekeeping = Housekeeping(site.settings, site.spool)
    postgres.stop("immediate")
    try:
        with pytest.raises(DatabaseAwayError):
            list(housekeeping.tick())
    finally:
        postgres.start()
    list(housekeeping.tick())
    client.ok("send-document", b"second", job_id=job_id, last_document=True)
    assert site.spool.find.job(job_id).document_count == 2
