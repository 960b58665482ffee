"""With `confirm`, a job ends when the printer says so. The printer's paper is the judge."""

import tracemalloc
from contextlib import contextmanager

import pytest

from backends.confirming import AHEAD
from backends.status import link, zpl
from gateway.delivery.preparer import Preparer
from gateway.jobs.proof import Proof, proof_of
from tests.peers import wait_for
from tests.peers.client import listed
from tests.peers.fake_printers import BIG, switch_off
from tests.peers.local import delivery
from tests.peers.status_printers import KINDS, UEL, EscposPrinter, PjlPrinter, ZplPrinter
from tests.quick import skip_if_quick

GOOD, DOUBTED = "job-completed-successfully", "job-completed-with-warnings"


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    skip_if_quick()  # Together they wait for most of a minute.
    monkeypatch.setattr(zpl, "SETTLE", 0.05)
    monkeypatch.setattr("backends.status.zpl._LATER", 0.05)
    monkeypatch.setattr("backends.status.zpl._ASK_AGAIN", 0.3)
    monkeypatch.setattr("backends.status.escpos._ASK_EVERY", 0.05)
    monkeypatch.setattr("gateway.delivery.scheduler._STOP_SECONDS", 0.3)
    monkeypatch.setattr("gateway.delivery.scheduler._TICK", 0.05)
    monkeypatch.setattr("gateway.delivery.tracker._ASKED", 0.05)


@pytest.fixture(params=KINDS, ids=lambda kind: kind.channel)
def printer(request):
    with request.param() as printer:
        yield printer


def only(*kinds):
    return pytest.mark.parametrize("printer", kinds, indirect=True, ids=lambda kind: kind.channel)


@pytest.fixture
def office(local, printer):
    """Runs a gateway for the printer. Keywords are the URI's options."""

    @contextmanager
    def run(keys=None, top=None, others=None, **options):
        own = printer.settings(**{"status_timeout": 30} | options) | (keys or {})
        site = local({"office": own} | (others or {}), max_retry_delay=0.05, **(top or {}))
        client = site.client()
        client.site = site
        with delivery(site):
            yield client

    return run


def ends(client, job_id, reason=GOOD, saying=""):
    job = client.wait(job_id, "completed")
    assert reason in job["reasons"], job["job-state-message"]
    assert saying in job["job-state-message"]
    return client.site.spool.find.job(job_id)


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


def test_a_printer_that_stops_reading_in_a_large_job_shows_as_stopped(printer, office):
    printer.sheets, printer.capacity = 1, 1
    pages = [(b"%d" % number).ljust(BIG // 256, b".") for number in range(64)]
    with office(status_timeout=2) as client:
        job_id = client.print(printer.document(*pages))
        words = "needs paper" if printer.channel == "pjl" else "does not answer"
        client.wait(job_id, "processing", words)
        assert client.wait_printer(words)["printer-state"] == 5
        printer.load()
        ends(client, job_id)
        assert printer.paper == [page.rstrip(b".") for page in pages]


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
        assert client.printer()["printer-state-reasons"] == "none"


@only(EscposPrinter)
def test_a_clone_that_tells_its_status_but_knows_no_process_id_is_silent(printer, office):
    printer.knows_process_ids = False
    with office(status_timeout=0.3) as client:
        ends(client, client.print(printer.document(b"a")), "queued-in-device")
        client.wait_printer("no proof")


@only(PjlPrinter)
def test_a_printer_that_echoes_but_reports_no_end_falls_back_too(printer, office):
    printer.reports_ends = False
    with office(timeout=1) as client:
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
    with office(timeout=1) as client:
        job_id = client.print(printer.document(b"a"))
        wait_for(lambda: printer.pages)
        switch_off(printer._client)
        ends(client, job_id, DOUBTED, "gone from the network")


def test_a_stop_while_waiting_resends_nothing(printer, office):
    printer.running = False
    with office() as client:
        client.wait(job_id := client.print(printer.document(b"a")), "processing", "Printing.")
    printer.load()
    with office() as client:
        ends(client, job_id, DOUBTED, "gateway stopped")
        ends(client, client.print(printer.document(b"b")))
        assert printer.paper == [b"a", b"b"]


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


def test_direct_delivery_answers_with_the_proof_or_the_trouble(printer, office):
    with office({"delivery": "direct"}, {"direct_timeout": 60}) as client:
        printer.seconds = 0.2
        assert GOOD in client.ok("print-job", printer.document(b"a")).job["job-state-reasons"]
        assert printer.paper == [b"a"]
        printer.sheets = 0
        reply = client.call("print-job", printer.document(b"refused"))
        assert (reply.status, "will not print later" in reply.message) == ("device-error", True)
        printer.load()
        wait_for(lambda: client.printer()["printer-state"] == 3, "the trouble to clear by itself")
        client.print(printer.document(b"b"))
        assert printer.paper == [b"a", b"b"]


@only(PjlPrinter)
def test_direct_delivery_waits_for_the_proof_only_until_its_deadline(printer, office):
    printer.running = False
    with office({"delivery": "direct"}, {"direct_timeout": 2}) as client:
        job = client.ok("print-job", printer.document(b"a")).job
        assert job["job-state"] == 5
        printer.load()
        ends(client, job["job-id"])


@pytest.mark.parametrize("mode", ["spool", "direct"])
def test_a_pool_passes_by_a_member_that_is_out_of_paper(printer, office, mode):
    printer.sheets = 0
    with type(printer)() as spare:
        pool = {"uri": "", "members": ("office", "spare"), "delivery": mode}
        with office(others={"spare": spare.settings(), "pool": pool}) as client:
            pooled = client.site.client("pool")
            pooled.site = client.site
            ends(pooled, pooled.print(printer.document(b"a")))
            assert (printer.paper, spare.paper) == ([], [b"a"])
            printer.load()
            wait_for(lambda: client.printer()["printer-state"] == 3)
            wait_for(lambda: ends(pooled, pooled.print(printer.document(b"b"))).member == "office")


@only(PjlPrinter)
def test_a_twin_without_confirm_waits_its_turn_and_ends_no_job_of_the_other(printer, office):
    printer.running = False
    with office(others={"plain": printer.settings() | {"confirm": "none"}}) as client:
        client.wait(first := client.print(b"a"), "processing", "Printing.")
        plain = client.site.client("plain")
        plain.printer()
        second = plain.print(b"b")
        wait_for(lambda: client.site.spool.find.job(second).phase == "sending")
        printer.load()
        ends(client, first)
        plain.wait(second, "completed")
        wait_for(lambda: printer.paper == [b"a", b"b"])


def pjl(*lines):
    return UEL + b"".join(b"@PJL %s\r\n" % line for line in lines)


OWN_PJL = {
    "a job of its own": (pjl(b'JOB NAME="x"', b"SET TAG=t") + b"a\fb" + pjl(b"EOJ") + UEL, 2),
    "two jobs": ((pjl(b"JOB", b"SET TAG=t") + b"a" + pjl(b'EOJ NAME="x"')) * 2 + UEL + b"b", 3),
    "nested jobs": (pjl(b"JOB", b"JOB") + b"a" + pjl(b"EOJ", b"EOJ"), 1),
    "no EOJ": (pjl(b"JOB", b"SET TAG=t", b"ENTER LANGUAGE=PCL") + b"a", 1),
    "no JOB": (pjl(b"SET TAG=t") + b"a" + pjl(b"EOJ") + b"b", None),
    "reports off": (pjl(b"USTATUSOFF", b"USTATUS JOB=OFF", b"RESET") + b"a" + UEL, 1),
    "a UEL undoes a SET": (pjl(b"SET TAG=t") + b"a" + UEL + b"b", None),
    "a UEL ends it": (pjl(b"SET TAG=t") + b"a" + UEL, 1),
}


@only(PjlPrinter)
def test_a_document_with_pjl_of_its_own_prints_as_it_does_without_confirm(printer, office):
    plain = printer.settings(grace=0.01) | {"confirm": "none"}
    with office(others={"plain": plain}) as client:
        for name, (document, pages) in OWN_PJL.items():
            other = client.site.client("plain")
            other.wait(other.print(document), "completed")
            wait_for(lambda: printer.idle)
            expected, printer.paper = printer.paper, []
            job = ends(client, client.print(document, job={"copies": 2}))
            assert (printer.paper, job.pages) == (expected * 2, pages and 2 * pages), name
            assert printer.depth == 0
            printer.paper = []


@only(ZplPrinter)
def test_a_zpl_printer_is_asked_with_the_prefix_that_a_document_gave_it(printer, office):
    with office() as client:
        ends(client, client.print(b"^XA^CT+^FDa~HS^FS^XZ"))
        ends(client, client.print(b"^XA^GFB,7,7,7,^XZ^CT!^FS^XZ"))
        assert printer.paper == [b"a~HS", b"^XZ^CT!"]


@pytest.mark.parametrize(
    ("printer", "start", "rest"),
    [
        (ZplPrinter, b"^XA^GFB,6,6,6,abc", b"def^FS^XZ"),
        (EscposPrinter, b"\x1dv0\0\6\0\1\0abc", b"def\x1dVB\0"),
    ],
    indirect=["printer"],
)
def test_no_query_follows_a_document_that_ends_inside_a_command(printer, office, start, rest):
    with office() as client:
        ends(client, client.print(start), "queued-in-device", "inside")
        ends(client, client.print(rest), "queued-in-device", "was not asked")
        ends(client, client.print(printer.document(b"next")))
        assert printer.paper == [b"abcdef", b"next"]


@pytest.mark.parametrize(
    ("printer", "document", "reason", "words"),
    [
        (PjlPrinter, pjl(b"COMMENT"), DOUBTED, "counted 0 pages"),
        (ZplPrinter, b"plain text\n", "queued-in-device", "no ZPL label"),
        (EscposPrinter, b"no line feed", DOUBTED, "stays in the printer"),
    ],
    indirect=["printer"],
)
def test_a_job_that_prints_nothing_is_not_called_a_success(office, document, reason, words):
    with office() as client:
        ends(client, client.print(document), reason, words)


@only(ZplPrinter)
def test_a_document_that_clears_the_buffer_waits_for_the_job_before_it(printer, office):
    printer.seconds = 0.3
    with office() as client:
        jobs = [client.print(b"~JA" + printer.document(page)) for page in (b"a", b"b")]
        ends(client, jobs[0]), ends(client, jobs[1])
        assert printer.paper == [b"a", b"b"]


@only(PjlPrinter)
def test_fewer_pages_than_were_sent_are_a_warning(printer, office, monkeypatch):
    submission = Preparer.submission
    monkeypatch.setattr(Preparer, "submission", lambda *given: (submission(*given)[0], 3))
    with office() as client:
        ends(client, client.print(printer.document(b"a", b"b")), DOUBTED, "2 pages. But 3 were")


@only(PjlPrinter)
def test_a_print_server_that_closes_every_new_connection_gets_no_job(printer, office):
    printer.before_read = lambda _: printer.hang_up()
    with office() as client:
        client.wait(job_id := client.print(b"a"), "pending", "refused")
        printer.before_read = lambda _: None
        client.wait(job_id, "completed")
        wait_for(lambda: printer.paper == [b"a"])
