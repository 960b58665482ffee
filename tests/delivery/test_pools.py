"""Which member of a pool gets a job, and when a job goes on to another."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from backends.lpd.backend import LpdBackend
from backends.outcomes import BackendError, Failure, Reach
from gateway.identity.address import default_origin
from gateway.identity.caller import Caller, Identity
from gateway.service import printer_changes
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.settings import Settings
from gateway.spool import Condition, Signal, Spool
from tests.cli.support import as_json, ok
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import delivery
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import OUT_OF_PAPER, snmpd
from tests.service.test_moving import move
from tests.web.console.support import Browser


@pytest.fixture
def pooled(local):
    """Runs a pool of two printers, a and b, and yields the site and a client of the pool."""

    @contextmanager
    def run(first, second, member_keys=None, **keys):
        printers = {
            "pool": {"uri": "", "members": ("A", "b"), **keys},
            "a": {"uri": first.uri(), **(member_keys or {})},
            "b": {"uri": second.uri()},
        }
        with delivery(site := local(printers, max_retry_delay=0.3)):
            yield site, site.client("pool")

    return run


def printed_by(client, data=b"page"):
    return client.wait(client.print(data), "completed")["output-device-assigned"]


def set_paused(site, name, paused):
    site.spool.printers.set_paused(name, paused)
    site.spool.signals.send(Signal.WORK, name)


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_failover_uses_the_second_member_only_while_the_first_is_down(pooled, kind):
    with kind() as a, kind() as b, pooled(a, b) as (site, client):
        assert [printed_by(client) for _ in range(2)] == ["a", "a"]
        a.stop()
        job = client.wait(job_id := client.print(b"spare"), "completed")
        assert (job["output-device-assigned"], b.printed()) == ("b", b"spare")
        assert job["job-printer-uri"].endswith("/pool")
        printer = client.wait_printer("a: The printer cannot be reached")
        assert (printer["printer-state"], printer["printer-state-reasons"]) == (3, "other-warning")
        assert "<dt>Printed by</dt><dd>b</dd>" in Browser(site).get(f"/jobs/{job_id}").text
        a.start()
        wait_for(lambda: printed_by(client) == "a", "the first member to be used again")


def test_with_no_member_up_jobs_wait_for_whichever_comes_back(pooled):
    a, b = FakeLpd(), FakeLpd()
    with pooled(a, b) as (_, client):
        job_ids = client.print(b"one "), client.print(b"two ")
        assert client.wait_printer("No member is ready")["printer-state"] == 5
        with b:
            for job_id in job_ids:
                client.wait(job_id, "completed")
    assert sorted(b.printed().split()) == [b"one", b"two"]


def test_a_member_that_comes_back_takes_the_waiting_jobs_in_order(pooled):
    a, b = FakeLpd(), FakeLpd()
    with pooled(a, b) as (site, client):
        # Or the urgent job could be with a, for a try, at the moment when b asks for one.
        set_paused(site, "a", True)
        set_paused(site, "pool", True)
        last = client.print(b"low ", job={"job_priority": 1})
        client.print(b"urgent ", job={"job_priority": 90})
        set_paused(site, "pool", False)
        assert client.wait_printer("No member is ready")["printer-state"] == 5
        with b:
            client.wait(last, "completed")
    assert b.printed() == b"urgent low "


def test_balance_takes_turns_and_passes_a_busy_member_by(pooled):
    with FakeLpd() as a, FakeLpd() as b, pooled(a, b, strategy="balance") as (site, client):
        assert [printed_by(client) for _ in range(4)] == ["a", "b", "a", "b"]
        a.pause()
        client.print(b"x" * BIG)
        a.paused.wait(60)
        assert [printed_by(client) for _ in range(2)] == ["b", "b"]
        member = site.client("a").printer()
        assert (member["printer-state"], member["queued-job-count"]) == (4, 0)
        a.resume()


def test_a_transfer_that_stalls_keeps_its_member_and_later_jobs_go_elsewhere(pooled):
    with SocketSink() as a, SocketSink() as b:
        a.pause()
        with pooled(a, b, {"uri": a.uri(timeout=0.3)}) as (_, client):
            stalled = client.print(b"x" * BIG)
            a.paused.wait(60)
            assert printed_by(client) == "b"
            a.resume()
            assert client.wait(stalled, "completed")["output-device-assigned"] == "a"


def test_a_job_with_a_part_on_paper_stays_with_its_member_until_it_is_moved(pooled):
    with SocketSink() as a, SocketSink() as b, pooled(a, b) as (site, client):
        a.pause()
        a.fail("data-middle", "reset")
        job_id = client.print(b"x" * BIG)
        a.paused.wait(60)
        a.stop()
        client.wait(job_id, saying="cannot be reached")
        assert (printed_by(client), b.printed()) == ("b", b"page")
        client.ok("hold-job", job_id=job_id)
        client.ok("release-job", job_id=job_id)
        assert client.wait(job_id, saying="cannot be reached")["output-device-assigned"] == "a"
        assert "may already have printed on a" in move(client, job_id, "pool").message
        job = client.wait(job_id, "completed", "may have printed twice")
        assert (job["output-device-assigned"], len(b.printed())) == ("b", BIG + 4)
        assert site.client("a").jobs("all") == []


def test_a_job_that_a_member_may_have_whole_is_flagged_and_sent_to_no_other(pooled):
    with FakeLpd() as a, FakeLpd() as b, pooled(a, b) as (_, client):
        a.fail("control-end", "close")
        job = client.wait(client.print(), "completed")
        assert ("job-completed-with-warnings" in job["reasons"], b.transfers) == (True, 0)


def test_a_paused_member_is_passed_by_and_a_paused_pool_holds_only_its_own_jobs(pooled):
    with FakeLpd() as a, FakeLpd() as b, pooled(a, b) as (site, client):
        set_paused(site, "a", True)
        assert printed_by(client) == "b"
        set_paused(site, "pool", True)
        waiting = client.print()
        site.client("b").wait(site.client("b").print(), "completed")
        assert client.job(waiting)["state"] == "pending"
        set_paused(site, "a", False)
        set_paused(site, "pool", False)
        assert client.wait(waiting, "completed")["output-device-assigned"] == "a"


def test_a_direct_pool_tries_each_member_once(pooled):
    with FakeLpd() as a, FakeLpd() as b, pooled(a, b, delivery="direct") as (site, client):
        a.fail("command", "refuse", times=100)
        client.wait(client.print(b"now"), "completed")
        assert (a.transfers, b.printed()) == (1, b"now")
        b.stop()
        assert client.call("print-job", b"never").status != "ok"
        assert (a.transfers, client.jobs()) == (2, [])
        set_paused(site, "a", True)
        set_paused(site, "b", True)
        assert "No member of pool is ready" in client.call("print-job", b"never").message


def test_a_direct_member_backs_off_from_a_pools_spooled_job(pooled):
    with FakeLpd() as a, pooled(a, FakeLpd(), {"delivery": "direct"}) as (site, client):
        a.fail("command", "refuse", times=3)
        client.wait(job_id := client.print(), "completed")
        tries = [e for e in site.spool.history.timeline(job_id) if e.outcome == "refused"]
        assert tries[-1].last_at - tries[0].first_at > 0.4


def test_a_pool_follows_its_members_as_they_are_added_and_removed(local):
    with FakeLpd() as a, FakeLpd() as b, delivery(site := local()):
        operator = Identity("boss", frozenset({"operators"}), "none")
        actor = Actor(site.settings, Caller(default_origin(site.settings), operator))
        live, client = Gateway(site.settings, live=True), site.client("pool")
        for name, keys in {"a": {"uri": a.uri()}, "b": {"uri": b.uri()}}.items():
            printer_changes.add(live, actor, name, keys)
        printer_changes.add(live, actor, "pool", {"members": "a,B", "defaults.copies": "2"})
        assert (printed_by(client), a.printed()) == ("a", b"pagepage")
        with pytest.raises(IppError, match="is a member of pool"):
            printer_changes.change(live, actor, "a", {"uri": "", "members": "b"})
        with pytest.raises(IppError, match="is a pool"):
            printer_changes.add(live, actor, "top", {"members": "pool"})
        assert "member of pool" in printer_changes.remove(live, actor, "a")
        assert printed_by(client) == "b"
        printer_changes.remove(live, actor, "b")
        waiting = client.print()
        client.wait_printer("No member is ready. a: No longer")
        printer_changes.add(live, actor, "a", {"uri": a.uri()})
        assert client.wait(waiting, "completed")["output-device-assigned"] == "a"


def test_a_stopped_queue_gets_no_job_until_it_is_started(pooled):
    with lpd_daemon("bsd") as a, FakeLpd() as b, pooled(a, b) as (_, client):
        assert printed_by(client) == "a"
        a.hold()
        client.wait_printer("a: The printer's own queue is stopped")
        assert printed_by(client) == "b"
    with lpd_daemon("bsd") as a, pooled(a, FakeLpd()) as (_, client):
        a.hold()
        client.wait_printer("stopped")
        assert client.job(job_id := client.print())["state"] == "pending"
        a.release()
        assert client.wait(job_id, "completed")["output-device-assigned"] == "a"


def test_a_cancel_and_a_pause_reach_the_jobs_in_its_members_queue(pooled):
    with cupsd() as a, pooled(a, FakeLpd()) as (site, client):
        a.hold()
        (member := site.client("a")).wait_printer("stopped")
        # As if the queue had stopped since it was last read.
        site.spool.printers.set_condition("a", Condition())
        job_id, paused = client.print(), client.print(b"paused")
        client.wait(paused, saying="own queue")
        client.ok("cancel-job", job_id=job_id)
        set_paused(site, "pool", True)
        client.wait(paused, saying="until the printer is resumed")
        member.wait(own := member.print(b"own "), saying="own queue")
        a.release()
        member.wait(own, "completed")
        assert a.printed() == b"own "
        set_paused(site, "pool", False)
        client.wait(paused, "completed")
        assert a.printed() == b"own paused"


def test_a_member_that_is_out_of_paper_is_passed_by(pooled):
    with SocketSink() as a, SocketSink() as b, snmpd(OUT_OF_PAPER) as agent:
        watched = {"uri": a.uri(snmp="true", snmp_port=agent.port)}
        with pooled(a, b, watched) as (_, client):
            client.wait_printer("paper")
            assert (printed_by(client), a.jobs) == ("b", [])


def test_a_half_made_job_is_removed_from_the_member_that_its_job_has_left(pooled, monkeypatch):
    def cut(backend, job, transfer):
        if backend.device.endswith(str(a.port)):
            transfer.remember("remnant")
            error = BackendError(Failure.CUT, "It hung up.")
            error.reach, error.spooled = Reach.PART, True
            raise error
        return send(backend, job, transfer)

    def recover(backend, handle, committed):
        if not may_answer:
            raise BackendError(Failure.UNREACHABLE, "No route.")
        removed.append((backend.device.endswith(str(a.port)), handle, committed))

    send, may_answer, removed = LpdBackend.send, False, []
    monkeypatch.setattr(LpdBackend, "send", cut)
    monkeypatch.setattr(LpdBackend, "recover", recover)
    with FakeLpd() as a, FakeLpd() as b:
        with pooled(a, b) as (_, client):
            assert printed_by(client) == "b"
        may_answer = True
        with pooled(a, b) as (site, _):
            wait_for(lambda: not site.spool.leftovers.of("a"), "the first member to be cleaned")
    assert removed == [(True, "remnant", False)]


@pytest.mark.parametrize(
    ("reach", "member", "ending"),
    [(Reach.NOTHING, "b", "left its queue"), (Reach.PART, "a", "may have printed twice")],
)
def test_after_a_crash_a_job_goes_on_only_if_none_of_it_had_left(
    pooled, local, reach, member, ending
):
    before = local({"pool": {"uri": "", "members": ("a", "b")}, "a": {}, "b": {}})
    job_id = before.client("pool").print()
    before.spool.jobs.claim(job_id, "lpd://gone", member="a")
    before.spool.jobs.amend(job_id, lambda _: True, reach=reach)
    with FakeLpd() as b, pooled(a := FakeLpd(), b) as (_, client):
        assert printed_by(client) == "b"
        wait_for(lambda: reach is Reach.PART or len(b.jobs) == 2, "the second member to have both")
        with a:
            assert client.wait(job_id, "completed", ending)["output-device-assigned"] == member


def test_a_pinned_job_whose_member_is_removed_waits_for_a_person(local):
    before = local({"pool": {"uri": "", "members": ("a", "b")}, "a": {}, "b": {}})
    part, whole = (before.client("pool").print(page) for page in (b"part", b"whole"))
    for job_id, reach in ((part, Reach.PART), (whole, Reach.NOTHING)):
        before.spool.jobs.claim(job_id, "lpd://gone", member="a")
        before.spool.jobs.amend(job_id, lambda _: True, reach=reach)
    with FakeLpd() as b:
        site = local({"pool": {"uri": "", "members": ("b",)}, "b": {"uri": b.uri()}})
        with delivery(site):
            site.client("pool").wait(whole, "completed")
            site.client("pool").wait(part, "pending-held", "move or cancel")
        assert b.printed() == b"whole"


@pytest.mark.parametrize("strategy", ["failover", "balance"])
def test_of_two_real_daemons_one_is_killed_under_load_and_no_job_is_lost_or_doubled(strategy):
    pages = [b"job %03d\n" % number for number in range(120)]
    with lpd_daemon("bsd") as a, lpd_daemon("lprng" if strategy == "balance" else "bsd") as b:
        pool = {"members": ["a", "b"], "strategy": strategy}
        with gateway(pool=pool, a=a.uri(), b=b.uri(), settings={"max_retry_delay": 1}) as server:
            client = server.client("pool")
            with ThreadPoolExecutor(4) as threads:
                sent = threads.map(client.print, pages[:100])
                wait_for(lambda: a.printed().count(b"\n") >= 5, "the first member to be at work")
                a.stop()
                ids = [*sent, *map(client.print, pages[100:])]
            find = Spool(Settings(state_dir=server.state_dir)).find

            def left():
                return [job for job in map(find.job, ids) if not job.finished]

            committed = {("a", "committed"), ("a", "handed")}
            wait_for(lambda: {(j.member, j.phase) for j in left()} <= committed, "all that can go")
            assert {find.job(job_id).member for job_id in ids[100:]} == {"b"}
            a.start()
            wait_for(lambda: not left(), "the jobs that the dead member had")
            jobs = dict(zip(pages, map(find.job, ids), strict=True))
            doubted = {page for page, job in jobs.items() if "warnings" in job.reasons}

            def paper():
                return (a.printed() + b.printed()).splitlines(keepends=True)

            # A daemon that is killed may lose or repeat the one job that it is printing.
            wait_for(lambda: len(set(pages) - doubted - set(paper())) <= 1, "the pages")
            on_b = b.printed().splitlines(keepends=True)
            assert sorted(on_b) == [page for page, job in jobs.items() if job.member == "b"]
            assert set(on_b).isdisjoint(a.printed().splitlines(keepends=True))
            assert len(paper()) - len(set(paper())) <= 1
            assert ({job.phase for job in jobs.values()}, len(doubted) <= 1) == (
                {"completed"},
                True,
            )
            assert as_json(server, "jobs", ids[-1])["member"] == "b"
            assert "pool:a,b" in ok(server, "status")
