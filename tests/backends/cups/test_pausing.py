"""Holding our waiting jobs in CUPS, and releasing only those."""

from threading import Event

import pytest

from backends.cups import jobs
from backends.outcomes import Fate
from tests.backends.cups.support import follow, send, sight
from tests.peers import wait_for
from tests.peers.cupsd import cupsd, policy


def states(server, queue="raw"):
    return [job["state"] for job in server.jobs(queue)]


def test_only_our_own_holds_are_released_by_any_process(server, queue, backend, connect):
    server.hold(queue)
    handles = [send(backend, data) for data in (b"before ", b"during ", b"ours ")]
    before, during, _ = (job["id"] for job in server.jobs(queue))
    server.run("lp", "-i", before, "-H", "hold")
    backend.pause(handles, Event())
    server.run("lp", "-i", during, "-H", "hold")
    server.release(queue)
    assert states(server, queue) == ["pending-held"] * 3
    assert backend.recover(handles[2], committed=True).paused
    connect(server.uri(queue)).resume(handles, Event())
    assert follow(backend, handles[2]) is Fate.PRINTED
    assert [sight(backend, handle).fate for handle in handles[:2]] == [Fate.HELD] * 2
    assert server.printed(queue) == b"ours "


def test_a_job_that_starts_just_before_its_hold_is_not_broken_off(
    server, queue, backend, monkeypatch
):
    def find_and_let_start(session, handle, find=jobs.find):
        found = find(session, handle)
        server.release(queue)
        wait_for(lambda: server.printed(queue), "the job to start")
        return found

    server.hold(queue)
    handle = send(backend)
    with server.jammed(queue), monkeypatch.context() as patch:
        patch.setattr(jobs, "find", find_and_let_start)
        backend.pause([handle], Event())
        assert states(server, queue) == ["processing"]
    assert (follow(backend, handle), server.printed(queue)) == (Fate.PRINTED, b"page")


@pytest.mark.parametrize("conf", [(), policy("JobPrivateAccess default", "JobPrivateValues all")])
def test_whose_hold_it_is_outlasts_a_restart_of_cupsd(connect, conf):
    with cupsd(conf=conf) as server:
        backend = connect(server.uri())
        server.hold()
        theirs, ours = send(backend, b"theirs"), send(backend, b"ours")
        backend.pause([theirs, ours], Event())
        server.run("lp", "-i", 1, "-H", "hold")
        assert sight(backend, theirs).fate is Fate.HELD
        server.stop()
        server.start()
        server.release()
        assert states(server) == ["pending-held"] * 2
        backend.resume([theirs, ours], Event())
        assert follow(backend, ours) is Fate.PRINTED
        assert (states(server), server.printed()) == (["pending-held"], b"ours")


def test_the_usual_priority_is_the_queues_own_and_the_order_is_kept(server, queue, backend):
    server.run("lpadmin", "-p", queue, "-o", "job-priority-default=20")
    server.hold(queue)
    server.submit(b"theirs ", queue)
    handles = [send(backend, b"%d " % number, priority=number) for number in (30, 50, 60)]
    server.release(queue)
    follow(backend, handles[0])
    assert server.printed(queue) == b"60 theirs 50 30 "
