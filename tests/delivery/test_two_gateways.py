"""Gateways that share a database: who sends what, and that each answers for every job."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from msgspec import json

from gateway.delivery.heartbeat import SURE_SECONDS
from gateway.delivery.ratings import Rating
from gateway.jobs.model import Phase
from gateway.spool.roster import LEASE_SECONDS
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon
from tests.peers.status_printers import PjlPrinter

LARGE = b"x" * 2 * BIG


@pytest.fixture
def sinks():
    with ExitStack() as cleanup:
        yield {name: cleanup.enter_context(SocketSink()) for name in ("one", "two")}


def uris(devices, **keys):
    return {name: {"uri": device.uri(), **keys} for name, device in devices.items()}


def pair(cluster, printers, **keys):
    """The gateways that have `one` and `two`."""
    for name in "ab":
        cluster.start(name, printers, **keys)
    return cluster.await_spread("one", "two")


def stalled(site, name, device):
    """Print a job that stands still in its transfer."""
    device.pause()
    job_id = site.client(name).print(LARGE)
    wait_for(device.paused.is_set)
    return job_id


def run_out(postgres, cluster, site):
    """Silence a gateway, and spare the test the wait for its lease to run out."""
    heal = cluster.silence(site)
    silent = lambda: any(p.silence > SURE_SECONDS for p in site.spool.roster.peers())  # noqa: E731
    wait_for(silent)
    postgres.sql(cluster.database, "UPDATE heartbeats SET steady_since = 0")
    aged = "UPDATE heartbeats SET beat_at = beat_at - 60 WHERE gateway = %s"
    postgres.sql(cluster.database, aged, [site.spool.identity.key])
    return heal


def test_a_gateway_that_starts_later_gets_a_device_once_its_transfer_is_over(sinks, cluster):
    a = cluster.start("a", uris(sinks))
    jobs = {name: stalled(a, name, sink) for name, sink in sinks.items()}
    b = cluster.start("b", uris(sinks))
    later = {name: b.client(name).print(b"later") for name in sinks}
    assert cluster.holder("one") is cluster.holder("two") is a
    for name, sink in sinks.items():
        sink.resume()
        for job_id in (jobs[name], later[name]):
            assert "warn" not in str(b.client(name).wait(job_id, "completed")["reasons"])
        assert ([job.data for job in sink.jobs], sink.transfers, sink.peak) == (
            [LARGE, b"later"],
            2,
            1,
        )
    cluster.await_spread("one", "two")


def test_a_device_is_handed_over_only_after_its_printer_has_reported(cluster):
    with PjlPrinter() as one, PjlPrinter() as two:
        devices = {"one": one, "two": two}
        printers = {name: device.settings() for name, device in devices.items()}
        a, jobs = cluster.start("a", printers), {}
        for name, device in devices.items():
            device.running = False
            jobs[name] = a.client(name).print(device.document(b"page"))
            wait_for(lambda: a.spool.find.job(jobs[name]).phase == Phase.HANDED)  # noqa: B023
        cluster.start("b", printers)
        time.sleep(1)  # Time enough for the mistake.
        assert cluster.holder("one") is cluster.holder("two") is a
        for name, device in devices.items():
            device.running = True
            a.client(name).wait(jobs[name], "completed")
            assert a.spool.find.job(jobs[name]).outcome == "printed"
        cluster.await_spread("one", "two")


def test_printers_on_one_device_stay_with_one_gateway(cluster):
    with FakeLpd() as shared, SocketSink() as other:
        printers = {name: {"uri": shared.uri(name)} for name in ("one", "twin", "third")}
        first, _ = pair(cluster, printers | {"two": {"uri": other.uri()}})
        assert cluster.holder("twin") is cluster.holder("third") is first


def test_a_printer_that_moves_to_another_gateways_device_keeps_its_live_transfer(sinks, cluster):
    first, second = pair(cluster, uris(sinks))
    job_id = stalled(first, "one", sinks["one"])
    cluster.declare("c", uris({"one": sinks["two"], "two": sinks["two"]}))
    later = second.client("one").print(b"later")
    second.client("two").wait(second.client("two").print(b"other"), "completed")
    sinks["one"].resume()
    second.client("one").wait(later, "completed")
    assert "warn" not in str(second.client("one").job(job_id)["reasons"])
    assert (sinks["one"].printed(), sinks["two"].printed()) == (LARGE, b"otherlater")


def test_any_gateway_takes_documents_for_a_job_waits_for_it_and_cancels_it(sinks, cluster):
    sender, other = pair(cluster, uris(sinks))
    job_id = sender.client("one").ok("create-job").job["job-id"]
    other.client("one").ok("send-document", b"first ", job_id=job_id, last_document=False)
    sender.client("one").ok("send-document", b"second", job_id=job_id, last_document=True)
    waited = other.app.test_client().get(f"/api/v1/jobs/{job_id}?wait=60")
    assert (waited.json["state"], sinks["one"].printed()) == ("completed", b"first second")

    job_id = stalled(other, "one", sinks["one"])
    other.client("one").ok("cancel-job", job_id=job_id)
    other.client("one").wait(other.client("one").print(b"!"), "processing")
    sinks["one"].resume()
    wait_for(lambda: sinks["one"].printed() == b"first second!")


def test_a_job_that_one_gateway_handed_to_lpd_is_removed_by_the_next(cluster):
    with lpd_daemon("bsd") as daemon:
        daemon.hold()
        a = cluster.start("a", printers := {"one": {"uri": daemon.uri()}})
        a.client("one").wait(job_id := a.client("one").print(b"page"), "pending", "own queue")
        b = cluster.start("b", printers)
        cluster.stop(a)
        # It has left the roster, so nobody has to wait for its lease to run out.
        assert [peer.gateway for peer in b.spool.roster.peers()] == [b.spool.identity.key]
        assert wait_for(lambda: cluster.holder("one")) is b
        a.client("one").ok("cancel-job", job_id=job_id)
        assert a.client("one").job(job_id)["state"] == "canceled"


def test_a_device_whose_jobs_wait_in_its_own_queue_stays_with_their_sender(cluster, postgres):
    with FakeLpd() as one, FakeLpd() as two:
        devices = {"one": one, "two": two}
        a = cluster.start("a", uris(devices))
        for name, device in devices.items():
            device.listing = lambda _, device=device: None if device.jobs else b"no entries\n"
            a.client(name).wait(a.client(name).print(), "pending", "own queue")
        two_is_done = "UPDATE jobs SET phase = 'completed', finished_at = 1 WHERE printer = 'two'"
        postgres.sql(cluster.database, f"UPDATE jobs SET started_at = 1; {two_is_done}")
        b = cluster.start("b", uris(devices))
        assert cluster.await_spread("one", "two") == [a, b]


def test_a_direct_job_is_answered_by_the_gateway_that_does_not_send_it(sinks, cluster):
    _, other = pair(cluster, uris(sinks, delivery="direct"))
    other.client("one").print(b"receipt")
    assert sinks["one"].printed() == b"receipt"
    sinks["one"].stop()
    assert other.client("one").call("print-job", b"lost").status == "service-unavailable"


def test_a_direct_job_is_not_sent_once_its_waiting_gateway_has_died(sinks, cluster):
    one = {"one": sinks["one"]}
    printers = uris(one) | {"till": {"uri": sinks["one"].uri(), "delivery": "direct"}}
    site = cluster.start("a", printers, host=os.uname().nodename)
    stalled(site, "one", sinks["one"])
    with (
        gateway(settings={"database": cluster.database, "workers": 1}, **printers) as doomed,
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(doomed.client("till").print, b"receipt")
        (job,) = wait_for(lambda: site.spool.find.in_phase("till", Phase.QUEUED))
        doomed.kill()
    wait_for(lambda: not site.spool.signals.is_waiting(job.waiter))
    sinks["one"].resume()
    site.client("till").wait(job.id, "aborted")
    assert sinks["one"].printed() == LARGE


@pytest.mark.parametrize("delivery", ["spool", "direct"])
def test_a_pool_fails_over_to_a_member_that_another_gateway_has(sinks, cluster, delivery):
    pool = {"uri": "", "members": ("one", "two"), "delivery": delivery}
    first, second = pair(cluster, uris(sinks) | {"pool": pool})
    for site in (first, second):
        site.client("pool").wait(site.client("pool").print(b"a"), "completed")
    sinks["one"].stop()
    for site in (first, second):
        site.client("pool").wait(site.client("pool").print(b"b"), "completed")
    assert (sinks["one"].printed(), sinks["two"].printed()) == (b"aa", b"bb")
    if delivery == "direct":
        sinks["two"].stop()
        refused = first.client("pool").call("print-job", b"c")
        assert (refused.status, "not ready within" in refused.message) == (
            "service-unavailable",
            False,
        )


def test_a_pool_takes_turns_between_members_that_different_gateways_have(sinks, cluster):
    pool = {"uri": "", "members": ("one", "two"), "strategy": "balance"}
    client = pair(cluster, uris(sinks) | {"pool": pool})[0].client("pool")
    leases = cluster.sites["a"].spool.leases

    def is_idle(rating):
        return not json.decode(rating or "{}", type=Rating).load[0]

    for _ in range(8):
        client.wait(client.print(b"a"), "completed")
        wait_for(lambda: all(map(is_idle, leases.ratings("", "pool", sinks).values())), "the news")
    assert (sinks["one"].printed(), sinks["two"].printed()) == (b"aaaa", b"aaaa")
    stalled(client_site := cluster.holder("one"), "one", sinks["one"])
    for _ in range(3):
        client.wait(client_site.client("pool").print(b"b"), "completed")
    assert sinks["two"].printed() == b"aaaabbb"
    sinks["one"].resume()


def test_a_gateway_that_was_evicted_during_a_transfer_does_not_send_its_end(
    sinks, cluster, postgres
):
    stale, other = pair(cluster, uris(sinks))
    job_id = stalled(other, "one", sinks["one"])
    run_out(postgres, cluster, stale)
    wait_for(lambda: sinks["one"].transfers == 2)
    sinks["one"].resume()
    job = other.client("one").wait(job_id, "completed", "may have printed twice")
    wait_for(lambda: not sinks["one"].open)
    assert (sinks["one"].printed(), "warnings-detected" in job["reasons"]) == (LARGE, True)


def test_a_commit_whose_answer_outlasts_the_lease_sends_nothing(sinks, cluster, postgres):
    stale, other = pair(cluster, uris(sinks))
    move, committed, answered = stale.spool.jobs.move, threading.Event(), threading.Event()

    def slow_move(*arguments, **keys):
        if (job := move(*arguments, **keys)) and job.phase == Phase.COMMITTED:
            committed.set()
            answered.wait()
        return job

    stale.spool.jobs.move = slow_move
    job_id = other.client("one").print(b"label")
    committed.wait()
    heal = run_out(postgres, cluster, stale)
    other.client("one").wait(job_id, "completed")
    answered.set()
    heal()
    wait_for(lambda: not sinks["one"].open)
    assert (other.spool.find.job(job_id).unconfirmed, sinks["one"].printed()) == (True, b"")


def test_transfers_outwait_a_restart_that_is_longer_than_a_lease(sinks, cluster, postgres):
    sites = pair(cluster, uris(sinks))
    jobs = {name: stalled(sites[0], name, sink) for name, sink in sinks.items()}
    postgres.stop("immediate")
    for sink in sinks.values():
        sink.resume()
    heal = cluster.silence(sites[1])
    time.sleep(LEASE_SECONDS + 0.5)
    assert [sink.jobs for sink in sinks.values()] == [[], []]
    roster, evictions = sites[0].spool.roster, []
    evict_silent = roster.evict_silent
    roster.evict_silent = lambda token: evictions.append(evict_silent(token)) or evictions[-1]
    postgres.start()
    # One gateway finds the database before the other, and sees how long that has been silent.
    assert wait_for(lambda: evictions, "a try to evict it")[0] == []
    heal()
    for name, sink in sinks.items():
        assert "warn" not in str(sites[0].client(name).wait(jobs[name], "completed")["reasons"])
        assert (sink.printed() == LARGE, sink.transfers) == (True, 1)


def test_stored_times_are_the_databases_whatever_a_gateways_clock_says(cluster, monkeypatch):
    true_time = time.time
    monkeypatch.setattr("gateway.jobs.clock._offset", 0.0)
    monkeypatch.setattr("time.time", lambda: true_time() - 3600)
    site = cluster.declare("slow", {"one": {}}, open_job_timeout=300)
    job = site.spool.find.job(site.client("one").ok("create-job").job["job-id"])
    assert job.created_at == pytest.approx(true_time(), abs=60)
    assert job.due_at == pytest.approx(true_time() + 300, abs=60)


def test_a_frozen_delivery_process_is_killed_and_the_next_has_its_devices_at_once(sinks, database):
    with gateway(settings={"database": database, "workers": 1}, **uris(sinks)) as server:
        job_id = stalled(server, "one", sinks["one"])
        os.kill(server.delivery_pid(), signal.SIGSTOP)
        wait_for(lambda: "ended with status -9" in server.log())
        sinks["one"].resume()
        server.client("one").wait(job_id, "completed", "may have printed twice")
        assert (sinks["one"].printed() == LARGE, "fallen silent" in server.log()) == (True, False)


def test_an_open_jobs_deadline_is_by_the_databases_clock(cluster, monkeypatch):
    site = cluster.declare("a", {"one": {}})
    monkeypatch.setattr("gateway.jobs.clock.now", lambda: time.time() + 3600)
    job = site.spool.find.job(site.client("one").ok("create-job").job["job-id"])
    assert job.due_at - job.created_at == pytest.approx(site.settings.open_job_timeout, abs=30)
