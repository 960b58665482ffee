"""Following and cancelling jobs in the queues of real daemons."""

import random
from contextlib import contextmanager

import pytest

from tests.cli.support import as_json
from tests.engines import documents_in
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.ipptool import suite
from tests.peers.lpd import KINDS, lpd_daemon

THERE = "printer's own queue"


@contextmanager
def behind_gateway(kind, **settings):
    with (
        cupsd() if kind == "cups" else lpd_daemon(kind) as daemon,
        gateway(office=daemon.uri(), settings={"max_retry_delay": 1} | settings) as server,
    ):
        yield daemon, server


@pytest.mark.parametrize("kind", [*KINDS, "cups"])
def test_of_three_like_jobs_in_a_held_queue_exactly_the_cancelled_one_does_not_print(kind):
    with behind_gateway(kind) as (daemon, server):
        client = server.client(user="Ann Lee")
        daemon.hold()
        ids = [client.print(data, job_name="Report") for data in (b"111\n", b"222\n", b"333\n")]
        for job_id in ids:
            client.wait(job_id, "pending", THERE)
        assert "paused" in client.wait_printer("own queue is stopped")["printer-state-reasons"]
        server.restart()
        assert [(job["job-id"], job["job-state"]) for job in client.jobs()] == [(i, 3) for i in ids]
        client.ok("cancel-job", job_id=ids[1])
        assert client.job(ids[1])["reasons"] == ["job-canceled-by-user"]
        daemon.release()
        for job_id in (ids[0], ids[2]):
            assert client.wait(job_id, "completed")["reasons"] == ["job-completed-successfully"]
        wait_for(lambda: len(daemon.printed()) >= 8, "both pages")
        # BSD lpd does not keep the order of jobs that arrive within one second.
        assert sorted(daemon.printed().split()) == [b"111", b"333"]
        assert client.job(ids[1])["state"] == "canceled"
        # A spooler's "done" is not the printer's word.
        proofs = [as_json(server, "jobs", job_id)["proof"] for job_id in ids]
        assert proofs == ["left-queue", None, "left-queue"]


@pytest.mark.parametrize("kind", ["bsd", "cups"])
def test_ipptool_prints_byte_for_byte_and_cancels_in_the_printers_queue(kind, tmp_path):
    (file := tmp_path / "document.bin").write_bytes(data := random.Random(2).randbytes(1_500_000))
    with behind_gateway(kind) as (daemon, server):
        client = server.client()
        assert suite(server.uri(), "print-job.test", file).ok
        client.wait(1, "completed")
        assert wait_for(lambda: len(daemon.printed()) >= len(data) and daemon.printed()) == data
        wait_for(lambda: not list(documents_in(server.state_dir).iterdir()), "the file to go")

        daemon.hold()
        assert suite(server.uri(), "print-job.test", file).ok
        client.wait(2, "pending", THERE)
        waiting = daemon.jobs if kind == "cups" else lambda: "[job" in daemon.listing()
        assert waiting()
        assert suite(server.uri(), "get-jobs.test").attributes()["job-id"] == 2
        assert suite(server.uri(), "cancel-current-job.test").ok
        assert (client.job(2)["state"], bool(waiting())) == ("canceled", False)


@pytest.mark.parametrize("kind", ["bsd", "lprng", "cups"])
def test_another_hosts_job_is_listed_and_cannot_be_cancelled_from_here(kind, tmp_path):
    with behind_gateway(kind, show_job_names=True) as (daemon, server):
        client = server.client(user="bob")
        daemon.hold()
        if kind == "cups":
            (file := tmp_path / "page").write_text("theirs\n")
            daemon.run("lp", "-d", "raw", "-U", "bob", file)
        else:
            daemon.submit("bob", "Theirs", b"theirs\n")

        def whole():
            """A listing may also have caught it as it arrived."""
            waiting = (job for job in client.jobs() if job["job-state"] == 3)
            return [job for job in waiting if kind == "cups" or job["job-name"] == "Theirs"]

        (job,) = wait_for(whole, "the other host's job")
        assert client.printer()["queued-job-count"] == 1
        assert client.call("cancel-job", job_id=job["job-id"]).status.startswith("not-")
        daemon.release()
        wait_for(lambda: not client.jobs("all"), "it to leave the list")
        wait_for(lambda: daemon.printed() == b"theirs\n", "it to print")


@pytest.mark.parametrize("kind", [*KINDS, "cups"])
def test_a_job_waits_while_the_printers_queue_rejects(kind):
    with behind_gateway(kind) as (daemon, server):
        client = server.client()
        daemon.reject()
        client.wait(job_id := client.print(), "pending", "refused")
        assert client.wait_printer("refuses jobs")["printer-state"] == 5
        daemon.accept()
        client.wait(job_id, "completed")
        wait_for(lambda: daemon.printed() == b"page\n", "the page")


@pytest.mark.parametrize("kind", ["lprng", "cups"])
def test_a_job_is_not_called_cancelled_while_the_print_server_is_away(kind):
    with behind_gateway(kind) as (daemon, server):
        client = server.client()
        daemon.hold()
        client.wait(job_id := client.print(), "pending", THERE)
        daemon.stop()
        reply = client.call("cancel-job", job_id=job_id)
        assert (reply.status, reply.message[:13]) == ("service-unavailable", "Not cancelled")
        assert client.job(job_id)["state"] == "pending"
        daemon.start()
        client.ok("cancel-job", job_id=job_id)
        assert client.job(job_id)["state"] == "canceled"


@pytest.mark.parametrize("kind", [*KINDS, "cups"])
def test_copies_of_several_documents_print_collated(kind):
    with behind_gateway(kind) as (daemon, server):
        client = server.client()
        job_id = client.ok("create-job", job={"copies": 3}).job["job-id"]
        client.ok("send-document", b"A\n", job_id=job_id, last_document=False)
        client.ok("send-document", b"B\n", job_id=job_id, last_document=True)
        client.wait(job_id, "completed")
        wait_for(lambda: len(daemon.printed()) >= 12, "all copies")
        assert daemon.printed() == b"A\nB\n" * 3


def test_a_cups_queues_capabilities_are_mirrored_and_its_options_arrive():
    with cupsd() as daemon:
        daemon.add_queue("laser", None, "-m", "drv:///sample.drv/generic.ppd", "-o", "Option1=True")
        daemon.hold("laser")
        with gateway(office=daemon.uri("laser")) as server:
            client = server.client()
            wait_for(lambda: "two-sided-long-edge" in client.printer()["sides-supported"], "sides")
            assert "application/pdf" in client.printer()["document-format-supported"]
            client.wait(client.print(job={"sides": "two-sided-long-edge"}), "pending", THERE)
            there = suite(f"ipp://127.0.0.1:{daemon.port}/jobs/1", "get-job-attributes.test")
            assert there.attributes()["sides"] == "two-sided-long-edge"


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_a_job_is_cancelled_while_it_waits_here_and_during_its_transfer(kind):
    with kind() as printer, gateway(office=printer.uri()) as server:
        client = server.client()
        printer.pause()
        sending, waiting, last = (client.print(data) for data in (bytes(BIG), b"two", b"three"))
        client.wait(sending, "processing")
        assert client.call("hold-job", job_id=sending).status == "not-possible"
        client.ok("cancel-job", job_id=waiting)
        client.ok("cancel-job", job_id=sending)
        wait_for(lambda: printer.transfers == 2, "the next job's connection")
        printer.resume()
        client.wait(last, "completed")
        assert [client.job(job_id)["state"] for job_id in (sending, waiting)] == ["canceled"] * 2
        assert printer.printed() == b"three"


def test_a_printer_that_keeps_a_job_is_said_to_have_refused():
    with FakeLpd() as printer, gateway(office=printer.uri()) as server:
        row = "ann: 1st    [job {0.number:03}host]\n\t{1}    5 bytes\n"
        printer.listing = lambda _: (
            "".join(row.format(job, job.line("N")) for job in printer.jobs).encode()
            or b"no entries\n"
        )
        printer.removal = b"Permission denied\n"
        client = server.client()
        client.wait(job_id := client.print(), "pending", THERE)
        reply = client.call("cancel-job", job_id=job_id)
        assert (reply.status, "Permission denied" in reply.message) == ("not-possible", True)
        assert client.job(job_id)["state"] == "pending"


def test_a_listing_that_cannot_be_read_leaves_the_job_queued_in_device():
    with FakeLpd(listing=b"\0\xffREADY") as printer, gateway(office=printer.uri()) as server:
        client = server.client()
        assert client.wait(client.print(), "completed")["reasons"] == ["queued-in-device"]
