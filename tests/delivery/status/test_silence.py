"""Printers that say nothing, talk of other things, or go away while a report is due."""

import tracemalloc
from contextlib import closing

import pytest

from backends import open_backend
from backends.outcomes import Failure, Reach
from backends.status import link
from gateway.jobs.proof import Proof, proof_of
from tests.backends.sending import error_of, listed, send
from tests.delivery.status.support import DOUBTED, GOOD, ends, only
from tests.peers import wait_for
from tests.peers.fake_printers import switch_off
from tests.peers.status_printers import EscposPrinter, PjlPrinter


def test_a_silent_printer_costs_one_wait_and_is_tried_again_later(printer, office):
    printer.silent = True
    with office(status_timeout=0.3, grace=0.01) as client:
        for job_id in [client.print(printer.document(b"%d" % n)) for n in range(3)]:
            assert proof_of(ends(client, job_id, "queued-in-device")) is Proof.HANDED_OVER
        assert printer.connections == 1 + 3
        assert client.wait_printer("no proof")["printer-state-reasons"] == "other-warning"
        printer.silent = False

        def is_proven():
            link.LINKS[f"127.0.0.1:{printer.port}"].ask_again_at = 0
            return GOOD in client.wait(client.print(printer.document(b"x")), "completed")["reasons"]

        wait_for(is_proven)
        assert printer.paper[:4] == [b"0", b"1", b"2", b"x"]
        wait_for(lambda: client.printer()["printer-state-reasons"] == "none")


@only(EscposPrinter)
def test_a_clone_that_tells_its_status_but_knows_no_process_id_is_silent(printer, office):
    printer.knows_process_ids = False
    with office(status_timeout=0.3) as client:
        ends(client, client.print(printer.document(b"a")), "queued-in-device")
        client.wait_printer("no proof")


@only(PjlPrinter)
def test_a_printer_that_echoes_but_reports_no_end_falls_back_too(printer, office):
    printer.reports_ends = False
    with office(timeout=1, waiteof="false") as client:
        ends(client, client.print(printer.document(b"a")), DOUBTED, "did not report")
        client.wait_printer("reports no job's end")
        client.wait(client.print(printer.document(b"b")), "completed", "silent")
        wait_for(lambda: printer.paper == [b"a", b"b"])


@only(PjlPrinter)
def test_a_printer_that_is_ready_and_says_nothing_of_a_job_costs_a_short_wait(printer, office):
    say = printer.say
    printer.say = lambda data: b"USTATUS" in data or say(data)
    with office(status_timeout=2, timeout=3600) as client:
        client.wait(client.print(printer.document(b"a")), "completed")
        client.wait_printer("no proof")
        wait_for(lambda: printer.paper == [b"a"])


def test_a_printer_that_has_reported_before_is_waited_for_when_it_is_mute(printer, office):
    with office() as client:
        for page in (b"a", b"b"):
            ends(client, client.print(printer.document(page)))
    printer.silent = True
    with office(status_timeout=0.3) as client:
        client.wait(job_id := client.print(printer.document(b"c")), "pending", "does not answer")
        printer.silent = False
        ends(client, job_id)
        assert printer.paper == [b"a", b"b", b"c"]


def test_another_jobs_report_ends_nothing(printer, office):
    printer.running = False
    with office() as client:
        client.wait(job_id := client.print(printer.document(b"a")), "processing", "Printing.")
        printer.say(printer.stranger)
        printer.opened = True  # This is heard after it.
        client.wait(job_id, "processing-stopped")
        printer.load()
        assert ends(client, job_id).pages in (1, None)


@pytest.mark.parametrize(
    "chatter", [b"7" * 9000, b"@PJL USTATUS PAGE\r\n1\r\n\f\x02" * 99], ids=["noise", "progress"]
)
def test_an_endless_talker_neither_grows_memory_nor_holds_a_job(printer, office, chatter):
    printer.running = False
    with office(stall_timeout=0.7) as client:
        job_id = client.print(printer.document(b"a"))
        wait_for(lambda: printer.pages)
        find = client.site.spool.find
        tracemalloc.start()
        try:
            printer.start_talking(chatter)
            find.watch(find.job(job_id), lambda job: job.finished, 60)
            assert tracemalloc.get_traced_memory()[1] < 400_000
        finally:
            tracemalloc.stop()
        ends(client, job_id, DOUBTED, "finished no job")


@pytest.mark.parametrize("how", ["close", "reset"])
def test_a_connection_that_is_lost_while_waiting_resends_nothing(printer, office, how):
    printer.running = False
    with office() as client:
        client.wait(job_id := client.print(printer.document(b"a")), "processing", "Printing.")
        wait_for(lambda: printer.pages)
        printer.hang_up(reset=how == "reset")
        assert ends(client, job_id, DOUBTED, "did not report").stored
        printer.load()
        ends(client, client.print(printer.document(b"b")))
        assert printer.paper == [b"a", b"b"]


@only(EscposPrinter)
def test_a_printer_that_is_switched_off_while_waiting_is_noticed(printer, office, monkeypatch):
    monkeypatch.setattr("backends.tcp.kernel._SHORTEST_SILENCE", 0)
    printer.running = False
    printer.before_read = lambda connection: printer.pages and switch_off(connection)
    with office(timeout=1) as client:
        ends(client, client.print(printer.document(b"a")), DOUBTED, "gone from the network")


def test_a_stop_while_waiting_resends_nothing(printer, office, monkeypatch):
    monkeypatch.setattr("gateway.delivery.scheduler._STOP_SECONDS", 0.3)
    printer.running = False
    with office() as client:
        client.wait(job_id := client.print(printer.document(b"a")), "processing", "Printing.")
    wait_for(lambda: printer.pages and not printer._clients, "the gateway to hang up")
    printer.load()
    with office() as client:
        ends(client, job_id, DOUBTED, "gateway stopped")
        ends(client, client.print(printer.document(b"b")))
        assert printer.paper == [b"a", b"b"]


@only(PjlPrinter)
def test_a_print_server_that_closes_every_new_connection_gets_no_job(printer, office, monkeypatch):
    monkeypatch.setattr(link, "_TURNED_AWAY", 10**6)
    printer.before_read = lambda _: printer.hang_up()
    with office() as client:
        client.wait(job_id := client.print(b"a"), "pending", "refused")
        printer.before_read = lambda _: None
        ends(client, job_id)
        assert printer.paper == [b"a"]


@only(PjlPrinter)
@pytest.mark.one_engine("It opens no spool.")
def test_one_that_goes_on_closing_counts_as_silent_and_still_gets_no_job(printer):
    printer.before_read = lambda _: printer.hang_up()
    with closing(
        open_backend(printer.settings(grace=60, status_timeout=60)["uri"], "pjl")
    ) as backend:
        for tries in range(1, 5):
            error = error_of(send, backend, b"a page")
            assert (error.failure, error.reach) == (Failure.REFUSED, Reach.NOTHING)
            assert bool(listed(backend).silence) == (tries >= 3)
