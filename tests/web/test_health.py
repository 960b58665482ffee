"""What /healthz, the metrics, `check` and `status` say of damage and of stuck queues."""

import itertools
import json
import os
import threading

import pytest

from backends.outcomes import Failure, Fate
from backends.protocol import ForeignJob
from gateway.jobs.model import Local, Phase
from gateway.jobs.outcomes import standing
from gateway.spool import Spool, within
from gateway.web import health
from tests.cli.support import call, ok, on
from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.spool.support import LARGE, spoil, sql
from tests.web.console.support import Browser
from tests.web.test_monitoring import get, samples

WELL = {"storage": "ok", "delivery": "ok"}


@pytest.fixture
def site(local, monkeypatch):
    monkeypatch.setattr(health, "_CHECK_SECONDS", 60)
    monkeypatch.setattr(health, "_SCAN_PATIENCE", 30)
    site = local()
    with site.spool.signals.delivering():
        yield site


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(health, "_FRESH_SECONDS", 0)
    monkeypatch.setattr(health, "_REST_FACTOR", 0)


def replace_by_a_copy(state):
    sql(state, f"VACUUM INTO '{state}/copy'")
    (state / "copy").replace(state / "spool.db")


@pytest.mark.parametrize(
    "harm",
    [
        lambda state: spoil(state, "accounts"),
        lambda state: spoil(state, "jobs_history"),
        lambda state: sql(state, "DROP TABLE events"),
        lambda state: sql(state, "DROP INDEX jobs_due"),
        lambda state: (state / "spool.db").unlink(),
        lambda state: os.truncate(state / "spool.db", 0),
        replace_by_a_copy,
        lambda state: next(state.glob("documents/*")).unlink(),
        lambda state: os.truncate(next(state.glob("documents/*")), 10),
    ],
)
def test_damage_under_a_running_gateway_fails_the_check_and_is_logged_once(
    eager, capfd, site, harm
):
    site.client().print(LARGE)
    assert Browser(site).get("/healthz").json == WELL
    harm(site.settings.state_dir)
    for _ in range(2):
        reply = Browser(site).get("/healthz")
        assert (reply.status_code, reply.json) == (503, WELL | {"storage": "failed"})
    [line] = [line for line in capfd.readouterr().err.splitlines() if "health check" in line]
    assert str(site.settings.state_dir) in line
    assert "from a backup" in line


def test_a_flood_of_requests_costs_one_write_and_one_scan(site, monkeypatch):
    calls = []
    monkeypatch.setattr(health, "_FRESH_SECONDS", 1000)
    for name in ("check", "verify"):
        monkeypatch.setattr(Spool, name, lambda _, name=name: calls.append(name))
    assert {Browser(site).get("/healthz").status_code for _ in range(50)} == {200}
    assert sorted(calls) == ["check", "verify"]


def test_a_check_that_has_just_begun_does_not_fail_the_answer_of_the_one_before(
    eager, site, monkeypatch
):
    def then_another_request_comes(self):
        latest = latest_check(self)
        wait_for(lambda: latest_check(self) is not latest, "the next check")
        return latest

    latest_check, over, calls = health.Health._latest_check, threading.Event(), itertools.count()
    monkeypatch.setattr(health.Health, "_latest_check", then_another_request_comes)
    monkeypatch.setattr(Spool, "check", lambda _: next(calls) and over.wait(90))
    answer = Browser(site).get("/healthz").json
    over.set()
    assert answer == WELL


def move(site, job_id, *outcomes, **columns):
    for outcome in outcomes:
        site.spool.jobs.move(job_id, within(set(Phase)), standing(outcome), **columns)


def an_hour_passes(site):
    sql(site.settings.state_dir, "UPDATE jobs SET queued_at = queued_at - 3600")
    sql(site.settings.state_dir, "UPDATE progress SET moved_at = moved_at - 3600")


@pytest.mark.parametrize(
    ("outcomes", "stuck"),
    [
        ([], True),
        ([Failure.UNREACHABLE], True),
        ([Local.PRINTER_REMOVED], True),
        ([Local.CONVERTING], True),
        ([Local.SENDING, Local.SENT], True),
        ([Local.SENDING, Fate.WAITING], True),
        ([Local.SENDING, Fate.STOPPED], True),
        ([Local.SENDING, Fate.HELD], False),
        ([Local.HELD], False),
        ([Local.SET_ASIDE], False),
        ([Local.CANCELED], False),
    ],
)
def test_a_job_that_stands_still_is_stuck_wherever_it_is_unless_held(site, outcomes, stuck):
    move(site, site.client().print(), *outcomes)
    assert site.spool.progress.stalls() == {}
    an_hour_passes(site)
    assert list(site.spool.progress.stalls()) == ["office"] * stuck


def test_progress_is_a_step_forward_and_not_a_retry_a_cancel_or_a_new_job(site):
    spool, jobs = site.spool, [site.client().print() for _ in range(5)]
    foreign = {ForeignJob("7", "bob", "Memo", 1, Fate.WAITING): standing(Fate.WAITING)}
    spool.printers.mirror("office", foreign)
    move(site, jobs[3], Local.SENDING)
    for forward, step in [
        (False, lambda: move(site, jobs[0], Local.SENDING, Failure.UNREACHABLE)),
        (False, lambda: move(site, jobs[0], Local.CANCELED)),
        (False, site.client().print),
        (False, lambda: move(site, site.client("lab").print(), Local.SENDING, Fate.PRINTED)),
        (True, lambda: move(site, jobs[1], Local.SENDING, Fate.PRINTED)),
        (True, lambda: move(site, jobs[2], Local.SENDING, Fate.WAITING)),
        (True, lambda: move(site, jobs[3], Local.SENDING, progress=0.5)),
        (True, lambda: spool.printers.mirror("office", {})),
        (True, lambda: spool.printers.set_paused("office", True)),
        (True, lambda: spool.printers.set_paused("office", False)),
    ]:
        an_hour_passes(site)
        step()
        assert list(spool.progress.stalls()) == ["office"] * (not forward)


def test_a_job_that_was_held_for_long_is_not_stuck_as_it_is_released(site):
    site.client().ok("hold-job", job_id=(job_id := site.client().print()))
    an_hour_passes(site)
    site.client().ok("release-job", job_id=job_id)
    assert site.spool.progress.stalls() == {}


def test_with_no_gateway_running_check_only_warns_of_waiting_jobs(local):
    site = local()
    site.client().print()
    an_hour_passes(site)
    done = call("check", "--offline", f"office={NOWHERE}", "--state-dir", site.settings.state_dir)
    assert done.returncode == 0
    assert "nothing has moved for 60 minutes" in done.stdout
    assert "No gateway is running" in done.stdout


def test_a_printer_that_is_off_makes_a_stuck_queue_but_no_unhealthy_gateway():
    printer, settings = FakeLpd(), {"stuck_after": 0.5, "max_retry_delay": 0.2, "workers": 1}
    with gateway(office=printer.uri(), lab=NOWHERE, settings=settings) as server:
        job_id = server.client().print()
        server.client().wait(job_id, saying="cannot be reached")
        warned = json.dumps(WELL | {"queues": "stuck"}) + "\n"
        wait_for(lambda: get(server, "/healthz") == (200, warned), "the warning")
        assert get(server, "/healthz?strict")[0] == 503
        found = samples(get(server, "/metrics")[1])
        assert (found["queue_stuck", "office"], found["queue_stuck", "lab"]) == (1, 0)
        checked = on(server, "check", "--offline")
        assert checked.returncode == 3
        for text in (checked.stdout, ok(server, "status"), server.log()):
            assert text.count("The queue of office is stuck") == 1
        assert f"Job {job_id} is next: The printer cannot be reached" in checked.stdout
        with printer:
            server.client().wait(job_id, "completed")
            wait_for(lambda: get(server, "/healthz?strict") == (200, json.dumps(WELL) + "\n"))
