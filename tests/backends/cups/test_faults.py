"""Crashes, hangs and interruptions on either side."""

import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest

from backends.cups import pool, session
from backends.outcomes import BackendError, Failure, Fate
from tests.backends.cups.support import Transfer, children, fails, follow, job, send
from tests.peers import wait_for
from tests.peers.cupsd import cupsd, policy

CRASH = """
import json, os, signal, sys
from pathlib import Path
from backends import open_backend
from backends.protocol import Document, Submission
from threading import Event

uri, last_step, path = sys.argv[1], sys.argv[2], Path(sys.argv[3])

class Transfer:
    stop, handle, committed = Event(), "", False

    def reach(self, step):
        if step == last_step:
            print(int(self.committed), self.handle, flush=True)
            os.kill(os.getpid(), signal.SIGKILL)

    def remember(self, handle):
        if self.handle:
            self.reach("created")
        step, self.handle = "numbered" if self.handle else "named", handle
        self.reach(step)

    def progress(self, sent, total):
        self.reach("second document" if sent > total / 2 else "first document")

    def commit(self, handle):
        self.reach("uploaded")
        self.handle, self.committed = handle, True
        self.reach("committed")

document = Document("d", "application/octet-stream", path.stat().st_size, path)
transfer = Transfer()
open_backend(uri).send(Submission(1, 1, "Ann Lee", "Report", (document, document)), transfer)
transfer.reach("released")
"""
STEPS = ["named", "created", "numbered", "first document", "second document", "uploaded"]


@pytest.fixture
def large(tmp_path):
    (path := tmp_path / "large").write_bytes(b"0123456789" * 400_000)
    return path


@pytest.fixture
def silent():
    """A server that accepts connections and never answers."""
    with socket.create_server(("127.0.0.1", 0), backlog=64) as listener:
        listener.settimeout(30)
        yield listener, f"cups://127.0.0.1:{listener.getsockname()[1]}/q"


@pytest.mark.parametrize("step", [*STEPS, "committed", "released"])
def test_a_crash_at_any_step_leaves_one_print_and_no_orphan(server, queue, backend, large, step):
    command = [sys.executable, "-c", CRASH, server.uri(queue), step, large]
    root = Path(__file__).parents[3]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root) as gateway:
        committed, handle = gateway.stdout.read().strip().split(" ", 1)
    assert gateway.returncode == -signal.SIGKILL
    wait_for(lambda: not children(gateway.pid), "the child to die with its parent")
    # Twice, as after a crash during the recovery.
    for _ in range(2):
        sighting = backend.recover(handle, committed == "1")
        assert (sighting is not None) == (step == "released")
    handle = sighting.handle if sighting else send(backend, large, large)
    assert follow(backend, handle) is Fate.PRINTED
    assert server.jobs(queue) == []
    assert server.printed(queue) == large.read_bytes() * 2


@pytest.mark.parametrize(
    ("step", "failure"),
    [("named", Failure.UNREACHABLE), ("numbered", Failure.CUT), ("committed", Failure.UNCONFIRMED)],
)
def test_a_killed_child_fails_one_attempt_only(server, queue, backend, step, failure):
    def kill(reached):
        if reached == step:
            (child,) = children()
            os.kill(child, signal.SIGKILL)

    transfer = Transfer(kill)
    with fails(failure, "pycups died"):
        backend.send(job(), transfer)
    assert backend.recover(transfer.handle, transfer.committed) is None
    assert follow(backend, send(backend)) is Fate.PRINTED
    assert (server.jobs(queue), server.printed(queue)) == ([], b"page")


def test_a_child_killed_while_idle_is_replaced(backend):
    backend.check()
    (child,) = children()
    os.kill(child, signal.SIGKILL)
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    assert follow(backend, send(backend)) is Fate.PRINTED


@pytest.mark.parametrize(("step", "failure"), [("numbered", "cut"), ("committed", "unconfirmed")])
def test_a_server_that_freezes_in_mid_job_prints_it_once(server, queue, connect, step, failure):
    backend, hasty = connect(server.uri(queue)), connect(server.uri(queue))

    def freeze(reached):
        if reached == step:
            # Only now, so that no earlier step can run into it.
            object.__setattr__(hasty._target, "timeout", 0.5)
            server.process.send_signal(signal.SIGSTOP)

    transfer = Transfer(freeze)
    try:
        with fails(Failure(failure), "no answer within 0.5 s"):
            hasty.send(job(), transfer)
    finally:
        server.process.send_signal(signal.SIGCONT)
    hasty.close()
    sighting = backend.recover(transfer.handle, transfer.committed)
    assert follow(backend, sighting.handle if sighting else send(backend)) is Fate.PRINTED
    assert (server.jobs(queue), server.printed(queue)) == ([], b"page")


@pytest.mark.parametrize("step", ["named", "numbered", "uploading", "uploaded"])
def test_stop_before_the_commit_leaves_nothing(server, queue, backend, large, step):
    def stop(reached):
        if reached == step:
            transfer.stop.set()
        if reached == step == "uploaded":
            raise BackendError(Failure.INTERRUPTED, "Cancelled before the commit.")

    transfer = Transfer(stop)
    with fails(Failure.INTERRUPTED):
        backend.send(job(large, large), transfer)
    wait_for(lambda: server.jobs(queue, "all") == [], "the attempt to be removed")
    assert server.printed(queue) == b""


def test_stop_after_the_commit_lets_the_job_print(backend):
    transfer = Transfer(lambda step: step == "committed" and transfer.stop.set())
    assert follow(backend, backend.send(job(), transfer).handle) is Fate.PRINTED


def test_every_call_to_a_silent_server_ends_at_its_deadline(silent, connect):
    backend = connect(silent[1] + "?timeout=0.1")
    handle = '["token", "ann", 1]'
    for call in (
        backend.check,
        lambda: send(backend),
        lambda: backend.list({}, Event()),
        lambda: backend.capabilities(Event()),
        lambda: backend.recover(handle, committed=True),
    ):
        with fails(Failure.UNREACHABLE, "no answer within 0.1 s"):
            call()
    with fails(Failure.CANCEL_UNREACHABLE):
        backend.cancel(handle, {})
    assert children() == []


def test_many_queues_on_a_silent_server_hold_few_processes_and_delay_no_other(
    silent, connect, backend
):
    listener, uri = silent
    stop = Event()
    with ThreadPoolExecutor(20) as threads:
        calls = [threads.submit(connect(f"{uri}{n}?timeout=150").list, {}, stop) for n in range(20)]
        try:
            held = [listener.accept()[0] for _ in range(session.MAX_UNANSWERED)]
            assert follow(backend, send(backend)) is Fate.PRINTED
            assert len(children()) == session.MAX_UNANSWERED + 1
        finally:
            stop.set()
    for connection in held:
        connection.close()
    assert {call.exception().failure for call in calls} == {Failure.INTERRUPTED}


def test_many_printers_share_a_few_processes_which_end_when_idle(
    server, queue, connect, monkeypatch
):
    # The time-out also covers the wait for a turn, behind all the others.
    backends = [connect(server.uri(queue) + "?timeout=150") for _ in range(100)]
    assert children() == []
    with ThreadPoolExecutor(100) as threads:
        assert all(threads.map(lambda backend: backend.list({}, Event()).accepting, backends))
    assert 0 < len(children()) <= pool.MAX_IDLE
    backends[0].close()
    assert children() == []
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.05)
    backends[0].check()
    wait_for(lambda: not children(), "the idle child to end")


def test_the_leak_ends_with_the_child_and_never_touches_this_process(backend, monkeypatch):
    monkeypatch.setattr(pool, "MAX_CALLS", 10)
    seen = set()
    for _ in range(8):
        backend.capabilities(Event())
        seen.update(children())
    assert len(seen) > 1
    assert len(children()) <= 1
    assert not re.search(r"/cups\.cpython", Path("/proc/self/maps").read_text())


def test_a_whole_job_that_cups_will_not_give_back_is_followed_and_not_sent_again(connect):
    def crash(step):
        if step == "committed":
            raise OSError

    with cupsd(conf=policy("<Limit Cancel-Job>", "Require user boss", "</Limit>")) as server:
        backend, transfer = connect(server.uri()), Transfer(crash)
        with pytest.raises(OSError):  # noqa: PT011
            backend.send(job(), transfer)
        for _ in range(2):
            with fails(Failure.UNREACHABLE):
                backend.recover(transfer.handle, committed=True)
        assert backend.recover(transfer.handle, committed=True).fate is Fate.HELD
        server.run("lp", "-i", 1, "-H", "resume")
        assert (follow(backend, transfer.handle), server.printed()) == (Fate.PRINTED, b"page")
