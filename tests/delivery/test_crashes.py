"""SIGKILL and SIGTERM, under load and at chosen moments."""

import http.client
import os
import random
import signal
import socket
import threading
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

import pytest

from tests.engines import documents_in
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon

KILLS = 6


@contextmanager
def load(server, names):
    """A client for each printer, with a few jobs always under way. Gives what was accepted."""
    accepted, done, serials = [], threading.Event(), count()

    def run(name):
        client = server.client(name)
        while not done.wait(0.005):
            with suppress(OSError, http.client.HTTPException):
                if client.printer()["queued-job-count"] < 8:
                    page = b"<%d>\n" % next(serials)
                    accepted.append((name, client.print(page), page))

    threads = [threading.Thread(target=run, args=[name]) for name in names]
    for thread in threads:
        thread.start()
    try:
        yield accepted
    finally:
        done.set()
        for thread in threads:
            thread.join()


def kill_server(server):
    server.kill()
    server.start()


def kill_delivery(server):
    os.kill(victim := server.delivery_pid(), signal.SIGKILL)
    wait_for(lambda: server.delivery_pid() != victim, "another delivery process")


@pytest.mark.parametrize("kill", [kill_server, kill_delivery])
@pytest.mark.spawns_delivery
def test_under_repeated_sigkill_no_job_is_lost_unflagged_or_printed_twice(kill):
    with ExitStack() as running:
        daemons = {kind: running.enter_context(lpd_daemon(kind)) for kind in ("bsd", "lprng")}
        daemons["cups"] = running.enter_context(cupsd())
        uris = {name: daemon.uri() for name, daemon in daemons.items()}
        server = running.enter_context(gateway(**uris))
        luck = random.Random(4)
        with load(server, daemons) as accepted:
            for _ in range(KILLS):
                goal = server.log().count("event=waiting-there") + luck.randrange(2, 12)
                wait_for(lambda: server.log().count("event=waiting-there") >= goal)  # noqa: B023
                kill(server)
        assert len({job_id for _, job_id, _ in accepted}) == len(accepted) > 3 * KILLS

        for name, daemon in daemons.items():
            client = server.client(name)
            wait_for(lambda: not client.jobs(), f"{name}'s jobs to end", timeout=60)  # noqa: B023
            jobs = {job["job-id"]: job for job in client.jobs("completed")}
            flagged = {i for i, job in jobs.items() if "warnings" in str(job["job-state-reasons"])}
            assert {job["job-state"] for job in jobs.values()} == {9}
            assert len(flagged) <= KILLS
            ours = {page: job_id for printer, job_id, page in accepted if printer == name}
            assert set(ours.values()) <= set(jobs)
            due = {page for page, job_id in ours.items() if job_id not in flagged}
            wait_for(lambda: due <= set(daemon.printed().splitlines(True)), name)  # noqa: B023
            assert set(Counter(daemon.printed().splitlines()).values()) == {1}
        assert daemons["cups"].jobs() == []


@pytest.mark.parametrize("end", ["kill", "stop"])
@pytest.mark.spawns_delivery
def test_a_transfer_that_is_broken_off_is_sent_again_whole_with_a_warning(end):
    document = random.Random(5).randbytes(BIG)
    with FakeLpd() as printer, gateway(office=printer.uri()) as server:
        client = server.client()
        printer.pause()
        job_id = client.print(document)
        wait_for(printer.paused.is_set, "a part to arrive")
        assert getattr(server, end)() in (0, None)
        printer.resume()
        server.start()
        job = client.wait(job_id, "completed", "a part may have printed twice")
        assert job["reasons"] == ["job-completed-with-warnings", "warnings-detected"]
        assert (printer.transfers, printer.printed()) == (2, document)


def test_after_a_crash_the_kernel_does_not_finish_the_transfer_to_port_9100():
    with SocketSink() as printer, gateway(office=printer.uri()) as server:
        printer.pause()
        job_id = server.client().print(bytes(BIG))
        assert printer.paused.wait(30)
        kill_delivery(server)
        printer.resume()
        server.client().wait(job_id, "completed")
        wait_for(lambda: not printer.open, "both connections to end")
        assert [len(job.data) for job in printer.jobs] == [BIG]


def test_a_crash_while_the_last_answer_is_awaited_flags_the_job_and_sends_nothing():
    with FakeLpd() as printer, gateway(office=printer.uri(timeout=600)) as server:
        client = server.client()
        printer.fail("control-end", "silence")
        job_id = client.print()
        wait_for(lambda: printer.jobs, "the whole job")
        kill_server(server)
        assert "job-completed-with-warnings" in client.wait(job_id, "completed")["reasons"]
        assert printer.transfers == 1


@pytest.mark.spawns_delivery
def test_delivery_goes_on_when_the_worker_that_started_it_dies():
    with FakeLpd() as printer, gateway(office=printer.uri()) as server:
        first = server.delivery_pid()
        os.kill(server.supervising_worker(), signal.SIGKILL)
        wait_for(lambda: server.delivery_pid() != first, "another delivery process")
        server.client().wait(server.client().print(), "completed")


def test_a_half_written_upload_is_swept_at_the_next_start():
    with FakeLpd() as printer, gateway(office=printer.uri()) as server:
        documents = documents_in(server.state_dir)
        with socket.create_connection(("127.0.0.1", server.port)) as link:
            head = "POST /ipp/print HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/ipp"
            link.sendall(f"{head}\r\nContent-Length: {BIG}\r\n\r\n".encode())
            link.sendall(server.client().request("print-job") + bytes(BIG // 2))
            wait_for(lambda: list(documents.iterdir()), "the upload to begin")
            server.kill()
        assert list(documents.iterdir())
        server.start()
        wait_for(lambda: not list(documents.iterdir()), "the sweep")
        assert (server.client().jobs("all"), printer.transfers) == ([], 0)
