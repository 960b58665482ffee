"""`confirm` with direct delivery, in a pool, and beside a printer without it."""

import pytest

from gateway.spool.queries import Queries
from tests.delivery.status.support import GOOD, ends, only
from tests.peers import wait_for
from tests.peers.status_printers import PjlPrinter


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
def test_direct_delivery_waits_for_the_proof_only_until_its_deadline(printer, office, monkeypatch):
    watch = Queries.watch

    def watch_once_handed(find, job, *given, **more):
        wait_for(lambda: find.job(job.id).phase == "handed", "the deadline's start")
        return watch(find, job, *given, **more)

    monkeypatch.setattr(Queries, "watch", watch_once_handed)
    printer.running = False
    with office({"delivery": "direct"}, {"direct_timeout": 0.3}) as client:
        job = client.ok("print-job", printer.document(b"a")).job
        assert job["job-state"] == 5
        printer.load()
        ends(client, job["job-id"])


@pytest.mark.parametrize("mode", ["spool", "direct"])
def test_a_pool_passes_by_a_member_that_is_out_of_paper(printer, office, mode):
    printer.sheets = 0
    with type(printer)() as spare:
        pool = {"uri": "", "members": ("office", "spare"), "delivery": mode}
        with office(others={"spare": spare.settings(status_timeout=30), "pool": pool}) as client:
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
