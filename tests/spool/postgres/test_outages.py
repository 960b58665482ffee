"""A database that goes away, an answer that is lost, and a gateway that freezes."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest
import requests

from backends.outcomes import Fate
from gateway.jobs.model import Local as Outcome
from gateway.jobs.model import NewJob
from gateway.jobs.outcomes import standing
from gateway.printers import Directory
from gateway.settings import PrinterSettings, Settings
from gateway.spool import DatabaseAwayError, Selection, Spool
from gateway.spool.postgres.server import Server, Session
from tests.peers import wait_for
from tests.peers.database_proxy import proxied
from tests.peers.gateway import ROOT, gateway
from tests.peers.local import NOWHERE
from tests.spool.support import LARGE, add
from tests.web.console.support import Browser

HOLDER = """
import pathlib, sys
from gateway.settings import Settings
from gateway.spool import Spool
spool = Spool(Settings(state_dir=pathlib.Path(sys.argv[1]), database=sys.argv[2]))
with spool.signals.waiting() as token, spool.documents.receive([bytes(10**6)]):
    with spool._database.write() as connection:
        connection.execute("UPDATE gateway SET attempts = 99")
        print(token, flush=True)
        sys.stdin.read()
"""


@pytest.fixture
def proxy(postgres, database):
    with proxied(postgres, database) as proxy:
        yield proxy


@pytest.fixture
def direct(tmp_path, database):
    """A spool that does not go through the proxy."""
    return Spool(Settings(state_dir=tmp_path / "direct", database=database))


def titles(spool):
    return [job.title for job in spool.find.active(Selection())]


def test_every_door_says_try_again_and_then_works_again(local, postgres, database):
    site = local(database=database)
    client, web = site.client(), site.app.test_client()
    opened = client.ok("create-job").job["job-id"]
    postgres.stop("immediate")
    for reply in (
        client.call("print-job", b"page"),
        client.call("print-job", LARGE),
        client.call("send-document", b"page", job_id=opened, last_document=True),
        client.call("get-printer-attributes"),
    ):
        assert reply.status == "service-unavailable"
        assert "Nothing was changed" in reply.message
    for response in (
        web.post("/api/v1/printers/office/jobs", data=b"page", headers={"Idempotency-Key": "k"}),
        web.get("/api/v1/jobs"),
        Browser(site).get("/"),
    ):
        assert (response.status_code, "Retry-After" in response.headers) == (503, True)
    assert web.get("/healthz").json["storage"] == "failed"
    postgres.start()
    client.ok("send-document", b"page", job_id=opened, last_document=True)
    assert client.print(LARGE) > opened
    assert len(titles(site.spool)) == 2
    wait_for(lambda: web.get("/healthz").json["storage"] == "ok")


def test_a_restart_between_requests_fails_none_and_keeps_a_waiter(direct, postgres, database):
    first = add(direct)
    with direct.signals.waiting() as token:
        postgres.restart("immediate")
        assert add(direct, LARGE).id > direct.find.job(first.id).id
        locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1"
        wait_for(lambda: postgres.sql(database, locks), f"{token} to be taken again")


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
    local, postgres, proxy, direct, delivered
):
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
    withdrawing = threading.Event()

    def watch(_, job, *__, **___):
        wait_for(lambda: proxy.refusing)
        withdrawing.set()
        return job

    monkeypatch.setattr("gateway.spool.queries.Queries.watch", watch)
    with ThreadPoolExecutor(1) as thread:
        try:
            reply = thread.submit(site.client().call, "print-job", b"page")
            [job] = wait_for(lambda: direct.find.active(Selection()))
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


def test_a_frozen_database_fails_the_health_check_before_any_statement_is_given_up(
    local, proxy, monkeypatch
):
    site = local(database=f"{proxy.url}&connect_timeout=3600")
    monkeypatch.setattr("gateway.web.health._CHECK_SECONDS", 0.2)
    monkeypatch.setattr(Session, "answer_seconds", 3600)
    proxy.silent = True
    for _ in range(2):
        assert site.app.test_client().get("/healthz").json["storage"] == "failed"


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_a_server_that_stops_is_known_to_be_down_for_all(postgres, direct, mode):
    add(direct)
    # A backend that is stopped at once while it is still sending a reply closes without a word.
    # A running gateway hears the news on its other connections, but this spool uses only one.
    busy = "usename = 'gateway' AND wait_event IS DISTINCT FROM 'ClientRead'"
    wait_for(lambda: not postgres.administer(f"SELECT 1 FROM pg_stat_activity WHERE {busy}"))
    postgres.stop(mode)
    assert (works(direct), direct.roster.suspended) == (None, True)
    postgres.start()
    wait_for(lambda: works(direct))
    assert not direct.roster.suspended


@pytest.mark.one_engine("It uses no database.")
def test_a_login_that_the_stop_breaks_off_does_not_undo_that(monkeypatch):
    def caught(**_):
        words = "FATAL:  terminating connection due to administrator command"
        raise psycopg.OperationalError(f"connection failed: {words}")

    server = Server("postgresql://127.0.0.1/printing")
    server.restarting = True
    monkeypatch.setattr(Session, "connect", caught)
    with pytest.raises(DatabaseAwayError):
        server.connect()
    assert server.restarting


def test_a_server_that_turns_one_gateway_away_is_not_taken_for_down(postgres, database, direct):
    add(direct)
    name = database.rpartition("/")[2]
    postgres.administer(f"ALTER DATABASE {name} CONNECTION LIMIT 0")
    ours = f"FROM pg_stat_activity WHERE datname = '{name}'"
    postgres.administer(f"SELECT pg_terminate_backend(pid, 60000) {ours}")
    assert (works(direct), direct.roster.suspended) == (None, False)


def test_a_server_that_falls_silent_is_given_up(tmp_path, proxy, monkeypatch):
    spool = Spool(Settings(state_dir=tmp_path, database=f"{proxy.url}&connect_timeout=2"))
    add(spool)
    monkeypatch.setattr(Session, "answer_seconds", 0.2)
    proxy.silent = True
    with pytest.raises(DatabaseAwayError):
        add(spool)
    monkeypatch.undo()
    proxy.silent = False
    wait_for(lambda: works(spool))


def works(spool):
    try:
        return add(spool)
    except DatabaseAwayError:
        return None


@contextmanager
def holder(folder, database):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", HOLDER, folder, database]
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.parametrize("end", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
def test_a_gateway_that_stops_in_a_transaction_loses_it_and_its_upload(
    tmp_path, database, direct, end
):
    with holder(tmp_path / "other", database) as (process, token):
        assert direct.signals.is_waiting(token)
        assert direct._database.read("SELECT 1 FROM chunks")
        os.kill(process.pid, end)
        assert direct.jobs.claim(add(direct).id, "somewhere")[1] == 1
        wait_for(lambda: not direct.signals.is_waiting(token))
        direct.documents.sweep()
        assert direct._database.read("SELECT file FROM chunks UNION SELECT file FROM uploads") == []


def test_a_gateway_that_stops_half_way_through_a_statement_is_thrown_out(
    tmp_path, database, direct
):
    other = Spool(Settings(state_dir=tmp_path / "other", database=database))._database
    with pytest.raises(DatabaseAwayError), other.write() as connection:  # noqa: PT012
        # A Parse message, with no Bind after it.
        os.write(connection._session.fileno(), b"P\0\0\0\x10\0SELECT 1\0\0\0")
        add(direct)
    assert titles(direct) == ["Memo"]


def test_an_upload_that_was_swept_while_its_gateway_was_cut_off_makes_no_job(
    tmp_path, proxy, direct
):
    spool = Spool(Settings(state_dir=tmp_path, database=proxy.url))
    with spool.documents.receive([LARGE]) as upload:
        proxy.refusing = True
        wait_for(lambda: not direct.signals.is_waiting(upload.content.name))
        direct.documents.sweep()
        proxy.refusing = False
        with pytest.raises(DatabaseAwayError, match="while the document arrived"):
            spool.jobs.create(
                NewJob(printer="p", user="u", title="t"), standing(Outcome.QUEUED), upload
            )
    assert titles(direct) == []


@pytest.mark.parametrize("gunicorn", [None, "--threads 2"], ids=["serve", "gunicorn"])
def test_a_gateway_that_starts_without_its_database_answers_503_until_it_is_there(
    postgres, database, gunicorn
):
    def status(method, path, **given):
        try:
            url = f"http://127.0.0.1:{server.port}{path}"
            return requests.request(method, url, timeout=60, **given).status_code
        except requests.ConnectionError:
            return None

    postgres.stop()
    with gateway(settings={"database": database}, gunicorn=gunicorn, office=NOWHERE) as server:
        assert status("GET", "/healthz") == status("POST", "/ipp/print", data=LARGE) == 503
        postgres.start()
        wait_for(lambda: status("GET", "/healthz") == 200)
        assert server.client().print() == 1
        assert "Waiting to start" in server.log()
        assert server.run("reload").returncode == 0


def test_a_list_does_not_show_a_lost_job_whose_id_is_used_again(direct, postgres):
    """As after a standby is promoted that lacked the last commits."""
    lost = add(direct, title="Lost")
    assert titles(direct) == ["Lost"]
    with direct._database.write() as connection:
        connection.execute("DELETE FROM jobs")
        connection.execute("SELECT setval(pg_get_serial_sequence('jobs', 'id'), 1, false)")
    postgres.stop("immediate")
    postgres.start()
    assert add(direct, user="bob", title="New").id == lost.id
    assert titles(direct) == ["New"]


@pytest.mark.parametrize("then", [[], ["lab"]], ids=["nothing more", "another change"])
def test_a_running_gateway_forgets_a_change_of_printers_that_was_lost(
    direct, postgres, tmp_path, then
):
    def add_printer(name, uri):
        direct.catalogue.edit(name, lambda _: (PrinterSettings(uri=uri), ""))

    printers = Directory(Settings(state_dir=tmp_path), direct, live=True)
    add_printer("office", NOWHERE)
    add_printer("lab", "socket://127.0.0.1:9?snmp=false")
    office = printers.get("office")
    with direct._database.write() as connection:
        connection.execute("DELETE FROM catalogue WHERE name = 'lab'")
        connection.execute("UPDATE gateway SET catalogue_version = catalogue_version - 1")
        connection.execute("UPDATE revisions SET printer_writes = printer_writes - 1")
    postgres.stop("immediate")
    postgres.start()
    for name in then:
        add_printer(name, NOWHERE)
    direct.catch_up()
    found = {printer.name: printer.settings.uri for printer in printers}
    assert found == dict.fromkeys(["office", *then], NOWHERE)
    assert printers.get("office") is office
