"""A database that stops, falls silent or turns a gateway away, and then comes back."""

import psycopg
import pytest
import requests

from gateway.settings import Settings
from gateway.spool import DatabaseAwayError, Spool
from gateway.spool.postgres.server import Server, Session
from tests.peers import wait_for
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.spool.support import LARGE, add, titles
from tests.web.console.support import Browser


def works(spool):
    try:
        return add(spool)
    except DatabaseAwayError:
        return None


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
        # First, since a request does not wait long for another thread's login. The waiter has a
        # connection of its own, so those of requests are still the broken ones.
        locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1"
        wait_for(lambda: postgres.sql(database, locks), f"{token} to be taken again")
        assert add(direct, LARGE).id > direct.find.job(first.id).id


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
    spool = Spool(Settings(state_dir=tmp_path, database=f"{proxy.url}&connect_timeout=60"))
    add(spool)
    monkeypatch.setitem(spool._database._server._options, "connect_timeout", "2")
    monkeypatch.setattr(Session, "answer_seconds", 0.2)
    proxy.silent = True
    with pytest.raises(DatabaseAwayError):
        add(spool)
    monkeypatch.undo()
    proxy.silent = False
    wait_for(lambda: works(spool))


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
