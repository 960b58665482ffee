"""A job follows what the printer reports: its end, trouble, or a cancel at the panel."""

import socket
from dataclasses import replace

import pytest

from backends.confirming import AHEAD
from backends.outcomes import BackendError, Trouble
from backends.status import link
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.jobs.proof import Proof, proof_of
from tests.delivery.status.support import DOUBTED, ends, only
from tests.peers import wait_for
from tests.peers.client import listed
from tests.peers.fake_printers import BIG
from tests.peers.status_printers import EscposPrinter, PjlPrinter, ZplPrinter


@pytest.fixture
def short_delays(monkeypatch):
    monkeypatch.setattr("backends.tcp.connection._DELAY", 0.1)
    monkeypatch.setattr("backends.tcp.connection._DELAY_AGAIN", 0.1)


@pytest.mark.parametrize("single_bytes", [False, True], ids=["whole replies", "single bytes"])
def test_a_job_is_processing_until_its_pages_are_out(printer, office, single_bytes):
    printer.running, printer.single_bytes = False, single_bytes
    with office() as client:
        job_id = client.print(printer.document(b"a", b"b"), job={"copies": 2})
        wait_for(lambda: printer.pages == 4)
        client.wait(job_id, "processing", "Printing.")
        find = client.site.spool.find
        assert not find.watch(find.job(job_id), lambda job: job.finished, 0.4).finished
        printer.load()
        job = ends(client, job_id)
        assert printer.paper == [b"a", b"b"] * 2
        assert proof_of(job) is Proof.REPORTED
        assert job.pages == (4 if printer.channel == "pjl" else None)
        wait_for(lambda: printer.idle, "the printer to be left to other hosts")


@pytest.mark.parametrize(
    ("fault", "value", "reason"),
    [("sheets", 0, "media-empty-error"), ("opened", True, "cover-open-error")],
)
def test_no_job_is_put_into_a_printer_that_cannot_print(printer, office, fault, value, reason):
    setattr(printer, fault, value)
    with office() as client:
        kept, canceled = (client.print(printer.document(page)) for page in (b"kept", b"gone"))
        assert "printer-stopped" in client.wait(kept, "pending", "cannot print now")["reasons"]
        state = client.printer()
        assert (state["printer-state"], listed(state["printer-state-reasons"])[0]) == (5, reason)
        client.ok("cancel-job", job_id=canceled)
        assert b"kept" not in printer.received
        printer.load()
        ends(client, kept)
        assert printer.paper == [b"kept"]
        assert client.printer()["printer-state-reasons"] == "none"


def test_paper_out_during_a_job_shows_while_it_lasts_and_the_job_prints_once(printer, office):
    printer.sheets, printer.running = 1, False
    with office() as client:
        first = client.print(printer.document(b"a", b"b", b"c"))
        client.wait(first, "processing", "Printing.")
        printer.running = True
        client.wait(first, "processing-stopped", "The printer ")
        assert "media-empty-error" in client.printer()["printer-state-reasons"]
        second = client.print(printer.document(b"next"))
        client.wait(second, "pending", "cannot print now")
        printer.load()
        ends(client, first), ends(client, second)
        assert printer.paper == [b"a", b"b", b"c", b"next"]
        assert client.printer()["printer-state-reasons"] == "none"


@only(ZplPrinter)
def test_an_old_listing_or_refusal_does_not_undo_the_printers_latest_word(
    printer, office, monkeypatch
):
    """They are stored by the device's thread, which a report may overtake."""
    store, listings = Queue.listed, []
    monkeypatch.setattr(Queue, "listed", lambda *given: (listings.append(given), store(*given)))
    printer.sheets, printer.running = 1, False
    with office() as client:
        job_id = client.print(printer.document(b"a", b"b"))
        queue, while_well = wait_for(lambda: printer.pages and listings)[0]
        monkeypatch.setattr(Queue, "listed", lambda *_: None)
        printer.running = True
        client.wait(job_id, "processing-stopped")
        store(queue, while_well)
        assert "media-empty-error" in client.printer()["printer-state-reasons"]
        printer.load()
        ends(client, job_id)
        queue.send_failed(BackendError.not_ready(Trouble(("media-empty-error",), "No labels.")))
        assert client.printer()["printer-state-reasons"] == "none"


@pytest.mark.usefixtures("short_delays")
def test_a_printer_that_stops_reading_in_a_large_job_shows_as_stopped(printer, office, monkeypatch):
    greet = link.greet
    monkeypatch.setattr(
        link, "greet", lambda *given: greet(*given[:2], replace(given[2], status_timeout=30))
    )
    printer.sheets, printer.capacity = 1, 1
    pages = [(b"%d" % number).ljust(BIG // 256, b".") for number in range(64)]
    with office(status_timeout=0.5) as client:
        job_id = client.print(printer.document(*pages))
        words = "needs paper" if printer.channel == "pjl" else "does not answer"
        client.wait(job_id, "processing", words)
        assert client.wait_printer(words)["printer-state"] == 5
        printer.load()
        ends(client, job_id)
        assert printer.paper == [page.rstrip(b".") for page in pages]


@only(PjlPrinter)
@pytest.mark.one_engine("It is about the backend's notes.")
@pytest.mark.usefixtures("short_delays")
def test_a_trouble_is_shown_again_after_the_stopped_printer_took_more_of_the_job(
    printer, office, monkeypatch
):
    monkeypatch.setattr("gateway.delivery.attempt._PROGRESS_SECONDS", 0)
    printer.sheets, printer.capacity = 1, 1
    with office() as client:
        job_id = client.print(printer.document(*[b"x".ljust(BIG // 16, b".")] * 48))
        client.wait(job_id, "processing", "needs paper")
        find = client.site.spool.find
        before, printer.capacity = find.job(job_id).progress, 20
        wait_for(lambda: printer.pages == 20 and find.job(job_id).progress > before)
        client.wait(job_id, "processing", "needs paper")
        client.ok("cancel-job", job_id=job_id)


@only(PjlPrinter)
def test_a_cancel_at_the_panel_ends_that_job_alone(printer, office):
    printer.running = False
    with office() as client:
        first, second = (client.print(printer.document(page)) for page in (b"a", b"b"))
        client.wait(second, "processing", "Printing.")
        wait_for(lambda: printer.pages == 2 and not printer.depth)
        printer.cancel_at_panel()
        printer.load()
        assert "job-canceled-at-device" in client.wait(first, "canceled")["reasons"]
        ends(client, second)
        assert printer.paper == [b"b"]


@only(PjlPrinter)
def test_a_job_that_the_printer_gives_up_is_aborted_with_its_words(printer, office):
    printer.result = "RESOURCE_CANCELED"
    with office() as client:
        job = client.wait(client.print(printer.document(b"a")), "aborted", "RESOURCE_CANCELED")
        assert "job-restartable" in job["reasons"]


@only(ZplPrinter)
def test_labels_that_vanish_while_the_printer_is_paused_are_not_called_printed(printer, office):
    printer.running = False
    with office() as client:
        client.wait(job_id := client.print(printer.document(b"a")), "processing", "Printing.")
        wait_for(lambda: printer.pages)
        printer.paused_at_panel = True
        client.wait(job_id, "processing-stopped", "paused")
        printer.buffer.clear()
        asked = printer.received.count(b"~HS")
        wait_for(lambda: printer.received.count(b"~HS") > asked + 1)
        printer.paused_at_panel = False
        ends(client, job_id, DOUBTED, "cancelled")


def test_a_burst_keeps_the_printer_fed_and_is_confirmed_behind(printer, office):
    printer.running = False
    pages = [b"%d" % number for number in range(AHEAD + 4)]
    with office() as client:
        jobs = [client.print(printer.document(page)) for page in pages]
        wait_for(lambda: printer.pages == AHEAD)
        client.ok("cancel-job", job_id=jobs.pop())
        printer.sheets, printer.running = 5, True
        client.wait(jobs[5], "processing-stopped")
        printer.load()
        for job_id in jobs:
            ends(client, job_id)
        assert printer.paper == pages[:-1]


def test_another_host_gets_its_turn_in_a_burst_that_has_no_gap(printer, office):
    printer.running = False
    pages = [b"%d" % number for number in range(2 * AHEAD)]
    with office(turn=0.01) as client:
        jobs = [client.print(printer.document(page)) for page in pages]
        wait_for(lambda: printer.pages)
        with socket.create_connection(("127.0.0.1", printer.port)) as other_host:
            other_host.sendall(printer.document(b"theirs"))
        printer.running = True
        for job_id in jobs:
            ends(client, job_id)
        wait_for(lambda: b"theirs" in printer.paper)
        assert printer.paper.index(b"theirs") <= AHEAD
        assert [page for page in printer.paper if page != b"theirs"] == pages


@only(PjlPrinter, EscposPrinter)
def test_a_cancel_in_a_transfer_keeps_the_proof_of_the_job_before(printer, office):
    printer.running, printer.capacity = False, 2
    with office() as client:
        first = client.print(printer.document(b"first"))
        large = client.print(printer.document(*[b"x".ljust(BIG // 256, b".")] * 255, b"last"))
        wait_for(lambda: printer.pages >= 2)
        client.ok("cancel-job", job_id=large)
        printer.load()
        ends(client, first)
        client.wait(client.print(printer.document(b"next")), "completed")
        wait_for(lambda: printer.paper[-1] == b"next")
        assert b"last" not in printer.paper


@only(PjlPrinter)
def test_fewer_pages_than_were_sent_are_a_warning(printer, office, monkeypatch):
    submission = Preparer.submission
    monkeypatch.setattr(Preparer, "submission", lambda *given: (submission(*given)[0], 3))
    with office() as client:
        ends(client, client.print(printer.document(b"a", b"b")), DOUBTED, "2 pages. But 3 were")
