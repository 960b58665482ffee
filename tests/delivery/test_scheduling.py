"""Who is sent what, and when."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from backends.lpd.queue_commands import FarQueue
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import delivery
from tests.peers.lpd import lpd_daemon

OPERATOR = {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}
PROXIED = {"auth": "proxy", "trusted_proxies": ["127.0.0.1"]}


@pytest.mark.parametrize("options", ["-w 4", "-w 4 --threads 8 --preload"])
def test_plain_gunicorn_delivers_100_concurrent_jobs_each_exactly_once(options):
    documents = [b"job %d\n" % number for number in range(100)]
    with lpd_daemon("bsd") as daemon, gateway(office=daemon.uri(), gunicorn=options) as server:
        client = server.client()
        with ThreadPoolExecutor(100) as pool:
            ids = list(pool.map(client.print, documents))
        wait_for(lambda: len(client.jobs("completed")) == 100, "all jobs to end", timeout=90)
        wait_for(lambda: daemon.printed().count(b"\n") >= 100, "all pages")
        assert sorted(daemon.printed().splitlines(keepends=True)) == sorted(documents)
        assert len(set(ids)) == 100
        assert {job["job-state"] for job in client.jobs("completed")} == {9}
        assert server.stop() == 0


def test_two_queues_of_one_device_share_one_connection_and_keep_their_order():
    with (
        FakeLpd() as printer,
        gateway(a=printer.uri("a"), b=printer.uri("b"), settings={"workers": 4}) as server,
    ):
        with ThreadPoolExecutor(4) as pool:
            ids = list(pool.map(lambda n: server.client("ab"[n % 2]).print(b"%d" % n), range(50)))
        wait_for(lambda: len(printer.jobs) == 50, "all labels")
        assert [ids[int(job.data)] for job in printer.jobs] == sorted(ids)
        assert all(job.queue == "ab"[int(job.data) % 2] for job in printer.jobs)
        assert printer.peak == 1


def test_a_paused_printer_keeps_its_jobs_over_a_restart_and_then_goes_by_priority():
    with FakeLpd() as printer, gateway(office=printer.uri(), settings=PROXIED) as server:
        client = server.client(headers=OPERATOR)
        client.ok("pause-printer")
        held = client.print(b"held ", job={"job_hold_until": "indefinite", "job_priority": 100})
        last = client.print(b"low ", job={"job_priority": 1})
        client.print(b"usual ")
        client.print(b"urgent ", job={"job_priority": 90, "job_sheets": "standard"})
        looks = len(printer.requests)
        server.restart()
        wait_for(lambda: len(printer.requests) > looks, "delivery to be at work")
        assert printer.transfers == 0
        client.ok("resume-printer")
        client.wait(last, "completed")
        client.ok("release-job", job_id=held)
        client.wait(held, "completed")
        assert printer.printed() == b"urgent usual low held "
        assert [job.line("L") for job in printer.jobs] == ["boss", None, None, None]


def test_a_hanging_printer_and_a_silent_cups_server_delay_no_one_else():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        FakeLpd(listing=None) as hanging,
        FakeLpd() as healthy,
        gateway(
            hanging=hanging.uri(timeout=600),
            silent=f"cups://127.0.0.1:{silent.getsockname()[1]}/q?timeout=600",
            healthy=healthy.uri(),
        ) as server,
    ):
        hanging.pause()
        stuck = {name: server.client(name).print(bytes(BIG)) for name in ("hanging", "silent")}
        assert hanging.paused.wait(30)
        client = server.client("healthy")
        for number in range(5):
            client.wait(client.print(b"%d" % number), "completed")
        assert healthy.printed() == b"01234"
        for name, job_id in stuck.items():
            assert server.client(name).printer()["queued-job-count"] == 1
            assert server.client(name).job(job_id)["state"] in ("pending", "processing")
            server.client(name).ok("cancel-job", job_id=job_id)
        assert server.stop() == 0


def test_a_listing_that_hangs_gives_way_to_a_job(local, monkeypatch):
    # A listing gives up by itself after seconds. With this patience, only a job can end it.
    monkeypatch.setattr(FarQueue.read, "__defaults__", ("", 600))
    with FakeLpd(listing=None) as printer:
        site = local({"office": {"uri": printer.uri(timeout=600)}})
        with delivery(site):
            for count in (1, 2, 3):
                wait_for(lambda: printer.requests[-1:] == [b"\4raw\n"], "a listing to hang")
                site.client().print()
                wait_for(lambda count=count: len(printer.jobs) == count, "the job")


def test_an_idle_printer_is_asked_only_when_someone_asks_us():
    with FakeLpd() as idle, FakeLpd() as watched:
        began = time.monotonic()
        with gateway(idle=idle.uri(), watched=watched.uri()) as server:
            client = server.client("watched")
            wait_for(lambda: client.printer() and idle.requests and watched.requests[3:], "looks")
            assert len(watched.requests) < 2 + time.monotonic() - began, "over one look a second"
        assert len(idle.requests) == 1


def test_a_gateway_with_a_thousand_printers_delivers():
    with FakeLpd() as printer:
        printers = {f"floor{number}": printer.uri(f"q{number}") for number in range(1000)}
        with gateway(**printers) as server:
            client = server.client("floor999")
            client.wait(client.print(), "completed")
            assert [job.queue for job in printer.jobs] == ["q999"]
            assert server.stop() == 0
