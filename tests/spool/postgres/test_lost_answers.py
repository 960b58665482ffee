"""The database goes away in the middle of a request, whose client must still be told the truth."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from backends.outcomes import Fate
from gateway.jobs.model import Local as Outcome
from gateway.jobs.outcomes import standing
from gateway.spool import DatabaseAwayError, Selection
from tests.peers import wait_for
from tests.spool.support import LARGE, add, titles
from tests.web.console.support import Browser


def test_a_commit_that_arrived_is_a_job_though_its_answer_was_lost(local, proxy, direct):
    client = local(database=proxy.url).client()
    proxy.cut_commit(b"Invoice", delivered=True)
    job_id = client.print(LARGE, job_name="Invoice")
    assert (proxy.cut.is_set(), titles(direct)) == (True, ["Invoice"])
    assert direct.documents.of(job_id)[0].content.read_bytes() == LARGE


@pytest.mark.parametrize("linger", [False, True], ids=["the server knows", "it does not"])
def test_a_commit_that_never_arrived_is_refused_and_leaves_nothing(local, proxy, direct, linger):
    client = local(database=proxy.url).client()
    proxy.cut_commit(b"Invoice", delivered=False, linger=linger)
    assert client.call("print-job", LARGE, job_name="Invoice").status == "service-unavailable"
    assert (proxy.cut.is_set(), titles(direct)) == (True, [])
    assert direct._database.read("SELECT file FROM chunks") == []
    assert client.print()


@pytest.mark.parametrize("delivered", [True, False])
def test_a_lost_commit_waits_out_a_crash_while_others_are_refused(
    local, postgres, proxy, direct, monkeypatch, delivered
):
    monkeypatch.setattr("gateway.spool.engine.Engine.doubt_seconds", 120)
    site = local(database=proxy.url)
    proxy.cut_commit(b"Invoice", delivered=delivered, then_refuse=True)
    with ThreadPoolExecutor(1) as thread:
        try:
            doubtful = thread.submit(add, site.spool, title="Invoice")
            assert proxy.cut.wait(60)
            with pytest.raises(DatabaseAwayError):
                add(site.spool)
            postgres.restart("immediate")
            add(direct, title="Other")
            assert not doubtful.done()
        finally:
            proxy.refusing = False
    assert (doubtful.exception() is None) == ("Invoice" in titles(direct)) == delivered


def test_a_stored_job_is_acknowledged_though_the_database_goes_next(local, proxy, monkeypatch):
    site = local(database=proxy.url)
    monkeypatch.setattr("gateway.spool.history.log_event", lambda *_: setattr(proxy, "refusing", 1))
    assert site.client().print() == 1
    assert proxy.refusing


def test_a_direct_job_that_printed_during_an_outage_is_not_reported_as_failed(
    local, proxy, direct, monkeypatch
):
    site = local({"office": {"delivery": "direct"}}, database=proxy.url)
    # The first wait ends with the outage, as if `direct_timeout` had passed in it.
    watching, withdrawing = threading.Event(), threading.Event()

    def watch(_, job, *__, **___):
        watching.set()
        wait_for(lambda: proxy.refusing)
        withdrawing.set()
        return job

    monkeypatch.setattr("gateway.spool.queries.Queries.watch", watch)
    with ThreadPoolExecutor(1) as thread:
        try:
            reply = thread.submit(site.client().call, "print-job", b"page")
            # Others see the job before its own request has the answer to its commit.
            assert watching.wait(60)
            [job] = direct.find.active(Selection())
            proxy.refusing = True
            direct.jobs.claim(job.id, "somewhere")
            for outcome in (Outcome.SENT, Fate.PRINTED):
                direct.jobs.move(job.id, bool, standing(outcome))
            assert withdrawing.wait(60)
            with pytest.raises(TimeoutError):
                reply.result(timeout=0.5)
        finally:
            proxy.refusing = False
    assert reply.result().status == "ok"


def by_ipp(site):
    reply = site.client().call("print-job", LARGE, job_name="Invoice")
    return reply.status, reply.message


def by_api(site):
    path, headers = "/api/v1/printers/office/jobs?title=Invoice", {"Idempotency-Key": "k"}
    response = site.app.test_client().post(path, data=LARGE, headers=headers)
    if response.status_code < 300:
        return "ok", response.json["id"]
    assert (response.status_code, "Retry-After" in response.headers) == (500, False)
    return response.json["code"], response.json["detail"]


def by_console(site):
    response = Browser(site).upload(LARGE, "Invoice")
    assert (response.status_code, "Retry-After" in response.headers) == (500, False)
    return response.mimetype, response.text


@pytest.fixture
def _short_doubt(monkeypatch):
    monkeypatch.setattr("gateway.spool.engine.Engine.doubt_seconds", 0.1)


every_door = pytest.mark.parametrize(
    ("send", "unknown"),
    [(by_ipp, "internal-error"), (by_api, "outcome-unknown"), (by_console, "text/plain")],
)


@every_door
def test_a_direct_request_does_not_outwait_its_deadline(local, proxy, monkeypatch, send, unknown):
    site = local({"office": {"delivery": "direct"}}, database=proxy.url, direct_timeout=0.2)
    monkeypatch.setattr("gateway.spool.history.log_event", lambda *_: setattr(proxy, "refusing", 1))
    status, words = send(site)
    assert (status, "Job 1 may or may not have printed" in words) == (unknown, True)


@every_door
@pytest.mark.usefixtures("_short_doubt")
@pytest.mark.parametrize("delivered", [True, False])
def test_a_commit_that_stays_in_doubt_is_answered_as_that(
    local, proxy, direct, delivered, send, unknown
):
    site = local(database=proxy.url)
    proxy.cut_commit(b"Invoice", delivered=delivered, then_refuse=True)
    status, words = send(site)
    assert (status, "may or may not have been stored" in words) == (unknown, True)
    proxy.refusing = False
    assert titles(direct) == ["Invoice"] * delivered
    if send is by_api:
        wait_for(lambda: site.app.test_client().get("/api/v1/jobs").status_code == 200)
        locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1"
        wait_for(lambda: not direct._database.read(locks))
        assert (send(site)[0], titles(direct)) == ("ok", ["Invoice"])
    for job in direct.find.active(Selection()):
        assert direct.documents.of(job.id)[0].content.read_bytes() == LARGE


@pytest.mark.usefixtures("_short_doubt")
def test_a_document_in_doubt_is_not_asked_for_again_but_an_empty_job_is(local, proxy):
    site = local(database=proxy.url)
    client = site.client()
    job_id = client.ok("create-job").job["job-id"]
    proxy.cut_commit(b"Invoice", delivered=True, then_refuse=True)
    reply = client.call("send-document", b"Invoice", job_id=job_id, last_document=False)
    assert reply.status == "internal-error"
    proxy.refusing = False
    proxy.cut_commit(b"Empty", delivered=True, then_refuse=True)
    reply = client.call("create-job", job_name="Empty")
    assert (reply.status, "may or may not" in reply.message) == ("service-unavailable", True)
