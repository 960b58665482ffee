import base64
import fcntl
import json
import os
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from backends.outcomes import Failure, Fate
from gateway.jobs.model import Local
from gateway.jobs.outcomes import standing
from gateway.jobs.tries import AFRESH
from gateway.spool.folder import COUNTERS
from tests.cli.support import ok
from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.spool.support import add, end
from tests.web.console.support import FAR, PASSWORD, Browser, account


def get(server, path):
    with closing(server.client().connect()) as connection:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def samples(text):
    """By name, less the prefix, and the values of the labels in the order of their names."""
    return {
        (s.name.removeprefix("ipp_gateway_"), *(v for _, v in sorted(s.labels.items()))): s.value
        for family in text_string_to_metric_families(text)
        for s in family.samples
    }


def test_every_worker_reports_the_same_totals_and_a_restart_keeps_them():
    with (
        FakeLpd() as device,
        gateway(Office=device.uri(), gone=NOWHERE, gunicorn="-w 3 --preload") as server,
    ):
        office, gone = server.client("office"), server.client("gone")
        for job in [office.print() for _ in range(9)]:
            office.wait(job, "completed")
        ok(server, "cancel", unwanted := gone.print())
        gone.print()
        gone.print()
        gone.wait_printer("cannot be reached")
        expected = {
            ("jobs_total", "completed", "Office"): 9,
            ("jobs_total", "aborted", "Office"): 0,
            ("jobs_total", "canceled", "gone"): 1,
            ("delivery_seconds_count", "Office"): 9,
            ("delivery_seconds_bucket", "1800.0", "Office"): 9,
            ("delivery_seconds_count", "gone"): 0,
            ("queue_depth", "Office"): 0,
            ("queue_depth", "gone"): 2,
            ("oldest_job_age_seconds", "Office"): 0,
            ("printer_up", "Office"): 1,
            ("printer_up", "gone"): 0,
        }
        # A worker of this kind that waits for a request serves no other, so three hold one each.
        connections = [office.connect() for _ in range(3)]
        for connection in connections:
            connection.connect()
        for connection in reversed(connections):
            with closing(connection):
                connection.request("GET", "/metrics")
                found = samples(connection.getresponse().read().decode())
            assert expected.items() <= found.items()
            assert found["oldest_job_age_seconds", "gone"] > 0
            assert found["delivery_seconds_sum", "Office"] > 0
        wait_for(lambda: f"job={unwanted} printer=gone phase=canceled" in server.log())
        server.kill()
        server.start()
        assert samples(get(server, "/metrics")[1])["jobs_total", "completed", "Office"] == 9


def test_pages_are_counted_once_by_whoever_knows_best_and_outlast_their_jobs(local):
    spool = local().spool
    first = end(spool, add(spool), Fate.PRINTED, sent=5, counted=4, channel=True)
    end(spool, add(spool), Fate.REMOVED, sent=9, counted=1, channel=True)
    end(spool, add(spool), Fate.PRINTING, sent=9, counted=8, channel=True)
    end(spool, add(spool), Fate.PRINTED, counted=30)
    end(spool, add(spool), Fate.UNTRACKED, sent=200)
    end(spool, add(spool), Failure.UNCONFIRMED, sent=100)
    end(spool, add(spool), Fate.FAILED, sent=7)
    end(spool, add(spool, printer="lab"), Fate.UNTRACKED)
    # A reprint counts again, and is not taken for the printer's count because the first one was.
    spool.jobs.move(first.id, bool, standing(Local.QUEUED), **AFRESH)
    end(spool, first, Fate.UNTRACKED, sent=5)
    spool.retention.purge("office")
    found = samples(Browser(local()).get("/metrics").text)
    assert {
        key[1:]: value for key, value in found.items() if key[0] == "pages_total" and value
    } == {
        ("printer", "office"): 5,
        ("server", "office"): 30,
        ("gateway", "office"): 305,
    }
    assert found["pages_total", "gateway", "lab"] == 0


def test_prometheus_gets_in_by_basic_under_tls_and_only_there(local):
    site = local(auth="digest")
    site.spool.accounts.save(account("prometheus"))

    def scrape(scheme, password):
        pair = base64.b64encode(f"prometheus:{password}".encode()).decode()
        return Browser(site, FAR, scheme, {"Authorization": f"Basic {pair}"}).get("/metrics")

    assert samples(scrape("https", PASSWORD).text)["queue_depth", "lab"] == 0
    assert scrape("https", "wrong").status_code == 401
    assert scrape("http", PASSWORD).status_code == 401


def freeze_between_writes(pid, state_dir):
    """A process that stops in the middle of a write would hold up the storage's check too."""

    def has_stopped():
        with suppress(OSError):  # A thread has ended meanwhile.
            threads = Path(f"/proc/{pid}/task").glob("*/status")
            return all("\nState:\tT" in thread.read_text() for thread in threads)
        return False

    with (state_dir / COUNTERS).open("r+b") as writers:
        fcntl.lockf(writers, fcntl.LOCK_EX)
        os.kill(pid, signal.SIGSTOP)
        wait_for(has_stopped, "the process to stop")


def test_health_follows_delivery_and_ignores_an_offline_printer():
    def health(status, delivery):
        answer = get(server, "/healthz")
        body = {"storage": "ok", "delivery": delivery}
        return (answer[0], json.loads(answer[1])) == (status, body)

    with gateway(office=NOWHERE, settings={"workers": 1}) as server:
        server.client().print()
        server.client().wait_printer("cannot be reached")
        assert health(200, "ok")
        pid = server.delivery_pid()
        freeze_between_writes(pid, server.state_dir)
        # Its last heartbeat is made old, to spare the wait.
        wait_for(
            lambda: os.utime(server.state_dir / "delivery.lock", (0, 0)) or health(503, "failed")
        )
        os.kill(pid, signal.SIGCONT)
        wait_for(lambda: health(200, "ok"))
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: server.delivery_pid() != pid and health(200, "ok"))


def test_health_fails_without_a_delivery_process(local):
    reply = Browser(local()).get("/healthz")
    assert (reply.status_code, reply.json) == (503, {"storage": "ok", "delivery": "failed"})


def test_health_fails_when_the_database_takes_no_write(local):
    site = local()
    with closing(sqlite3.connect(site.settings.state_dir / "spool.db")) as database:
        database.execute("DROP TABLE gateway")
    with site.spool.signals.delivering():
        site.spool.signals.heartbeat()
        reply = Browser(site).get("/healthz")
    assert (reply.status_code, reply.json) == (503, {"storage": "failed", "delivery": "ok"})
