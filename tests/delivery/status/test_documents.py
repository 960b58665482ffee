"""Documents whose own commands could disturb the status channel."""

import pytest

from tests.delivery.status.support import DOUBTED, ends, only
from tests.peers import wait_for
from tests.peers.status_printers import UEL, EscposPrinter, PjlPrinter, ZplPrinter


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
