"""Conversion as a client and a printer see it, through a running gateway."""

import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from gateway.ipp import IntRange
from tests import samples
from tests.convert import hard_pages, paper
from tests.convert.job import ENDLESS, LONG_EDGE, converters, running
from tests.peers import need, wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon

HIDE_GHOSTSCRIPT = """import shutil
which = shutil.which
shutil.which = lambda name, **keys: None if name == "gs" else which(name, **keys)
"""


@pytest.fixture(autouse=True)
def _engines():
    need("gs", "ghostscript")
    need("pdftops", "poppler-utils")


@pytest.fixture(scope="module")
def shared():
    with ExitStack() as stack:
        printer = stack.enter_context(FakeLpd())
        keys = {"uri": printer.uri(), "language": "postscript"}
        yield printer, stack.enter_context(gateway(office=keys, settings={"max_retry_delay": 1}))


@pytest.fixture
def office(shared):
    """A PostScript printer that has printed nothing, its gateway, and a client."""
    printer, server = shared
    printer.heal()
    printer.jobs.clear()
    return printer, server, server.client()


def converted(server):
    """Unlike a glob, a walk passes over a folder that is deleted meanwhile."""
    folders = os.walk(server.state_dir / "converted")
    return [Path(folder, name) for folder, _, names in folders for name in names]


def pages(printer):
    return [paper.numbers(paper.rendered(job.data)) for job in printer.jobs]


def test_options_take_effect_once_on_a_real_daemons_paper():
    with (
        lpd_daemon("bsd") as daemon,
        gateway(office={"uri": daemon.uri(), "language": "postscript", "duplex": True}) as server,
    ):
        client = server.client()
        options = {
            "copies": 3,
            "sides": LONG_EDGE,
            "page_ranges": IntRange(2, 4),
            "media_col": {"media_size": {"x_dimension": 21590, "y_dimension": 27940}},
        }
        job = client.wait(client.print(samples.pdf(5), job=options), "completed")
        # What the daemon prints of the first job, it prints before the second.
        client.wait(client.print(last := b"%!PS\n% The end\n"), "completed")
        wait_for(lambda: daemon.printed().endswith(last), "both jobs")
        data = daemon.printed().removesuffix(last)
    assert paper.numbers(paper.rendered(data)) == [2, 3, 4, 0, 2, 3, 4, 0, 2, 3, 4]
    assert paper.page_device(data, "Duplex", "PageSize") == ["true", "[612 792]"]
    assert not re.search(rb"QTY|COPIES|NumCopies|#copies", data)
    assert job["job-impressions-completed"] == 9


def test_cancel_job_stops_a_converter_and_the_next_job_prints(office):
    printer, server, client = office
    endless = client.print(ENDLESS, job={"number_up": 2})
    following = client.print(samples.pdf(1))
    wait_for(lambda: running(server.state_dir), "Ghostscript")
    assert "job-transforming" in client.job(endless)["reasons"]
    client.ok("cancel-job", job_id=endless)
    client.wait(following, "completed")
    assert client.job(endless)["reasons"] == ["job-canceled-by-user"]
    assert (converters(server.state_dir), pages(printer)) == ({}, [[1]])
    wait_for(lambda: not converted(server), "the files to go")


def test_a_document_that_cannot_be_read_aborts_only_its_own_job(office):
    printer, server, client = office
    documents = {
        "document-format-error": samples.pdf()[:400],
        "document-password-error": samples.locked_pdf(),
        "unsupported-document-format": samples.pcl5(),
    }
    ids = {reason: client.print(document) for reason, document in documents.items()}
    client.wait(client.print(samples.pdf(2)), "completed")
    for reason, job_id in ids.items():
        job = client.job(job_id)
        assert (job["state"], job["reasons"]) == ("aborted", ["aborted-by-system", reason])
    assert "password" in client.job(ids["document-password-error"])["job-state-message"]
    assert pages(printer) == [[1, 2]]
    wait_for(lambda: not converted(server), "the files to go")


def test_a_job_is_converted_once_for_all_its_tries_and_its_output_is_deleted(office):
    printer, server, client = office
    printer.fail("command", "refuse", times=1000, words=b"out of toner\n")
    job_id = client.print(samples.pdf(2))
    client.wait(job_id, saying="out of toner")
    [output] = converted(server)
    # Only this very file has the mark, so what prints was not made again.
    output.write_bytes(output.read_bytes().replace(b"%%For: (ann)", b"%%For: (ANN)"))
    printer.heal()
    client.wait(job_id, "completed")
    assert (b"%%For: (ANN)" in printer.printed(), pages(printer)) == (True, [[1, 2]])
    wait_for(lambda: not converted(server), "the output to go")


def test_the_output_of_a_job_that_is_cancelled_between_two_tries_is_deleted(office):
    printer, server, client = office
    printer.fail("command", "refuse", times=1000, words=b"out of toner\n")
    client.wait(job_id := client.print(samples.pdf(1)), saying="out of toner")
    assert converted(server)
    client.ok("cancel-job", job_id=job_id)
    wait_for(lambda: not converted(server), "the output to go")


def test_a_missing_tool_is_named_at_start_and_its_formats_are_refused(open_dir, monkeypatch):
    Path(open_dir, "sitecustomize.py").write_text(HIDE_GHOSTSCRIPT)
    monkeypatch.setenv("PYTHONPATH", str(open_dir), prepend=os.pathsep)
    with FakeLpd() as printer, gateway(office={"uri": printer.uri(), "language": "pdf"}) as server:
        client = server.client()
        formats = set(client.printer()["document-format-supported"])
        assert server.log().count("gs is not installed (Debian package ghostscript)") == 1
        assert set(samples.BY_FORMAT) - formats == {"application/postscript"}
        document = samples.postscript(1)
        reply = client.call("print-job", document, document_format="application/postscript")
        assert reply.status == "document-format-not-supported"
        client.wait(client.print(document), "aborted", "without gs")
        client.wait(client.print(samples.pdf(1)), "completed")
        assert pages(printer) == [[1]]


def test_a_doubtful_page_ends_with_a_warning_and_a_note_is_only_recorded(office):
    printer, server, client = office
    job_id = client.print(hard_pages.cid_font(embedded=False))
    job = client.wait(job_id, "completed", "Mincho is not in the PDF")
    assert "job-completed-with-warnings" in job["reasons"]
    job = client.wait(client.print(hard_pages.stamps()), "completed")
    assert "job-completed-with-warnings" not in job["reasons"]
    assert "marked not to print" in server.log()
    assert len(printer.jobs) == 2


@pytest.fixture
def behind_a_stuck_job(office):
    """Takes a document, and gives its job, which waits behind one that the printer refuses."""
    printer, _, client = office

    def submit(document, **options):
        printer.fail("command", "refuse", times=1000, words=b"out of toner\n")
        # It converts until it is cancelled, so both others are waiting when their turn comes.
        first = client.print(ENDLESS, job={"number_up": 2})
        stuck, job_id = client.print(samples.pdf(1)), client.print(document, **options)
        client.ok("cancel-job", job_id=first)
        client.wait(stuck, saying="out of toner")
        return job_id

    return submit


def finished_output(server, job_id):
    def find():
        files = [path for path in converted(server) if path.parent.name.startswith(f"{job_id}-")]
        with suppress(OSError):
            data = files[0].read_bytes() if len(files) == 1 else b""
            if b"%%For:" in data and b"%%EOF" in data[-50:]:
                return files[0]
        return None

    return wait_for(find, "the early conversion")


def test_the_next_job_is_converted_while_this_one_waits_for_its_printer(office, behind_a_stuck_job):
    printer, server, client = office
    job_id = behind_a_stuck_job(samples.pdf(2))
    output = finished_output(server, job_id)
    output.write_bytes(output.read_bytes().replace(b"%%For: (ann)", b"%%For: (ANN)"))
    printer.heal()
    client.wait(job_id, "completed")
    assert (b"%%For: (ANN)" in printer.jobs[1].data, pages(printer)) == (True, [[1], [1, 2]])
    wait_for(lambda: not converted(server), "the output to go")


def test_a_job_that_overtakes_does_not_get_the_early_conversion(office, behind_a_stuck_job):
    printer, server, client = office
    finished_output(server, job_id := behind_a_stuck_job(samples.pdf(2)))
    client.wait(client.print(samples.pdf(3), job={"job_priority": 100}), saying="out of toner")
    printer.heal()
    client.wait(job_id, "completed")
    assert pages(printer) == [[1, 2, 3], [1], [1, 2]]
    wait_for(lambda: not converted(server), "the output to go")


@pytest.mark.parametrize("operation", ["cancel-job", "hold-job"])
def test_an_early_conversion_ends_when_its_job_no_longer_waits(
    office, behind_a_stuck_job, operation
):
    printer, server, client = office
    job_id = behind_a_stuck_job(ENDLESS, job={"number_up": 2})
    wait_for(lambda: running(server.state_dir), "Ghostscript")
    client.ok(operation, job_id=job_id)
    wait_for(lambda: not list(server.state_dir.glob(f"converted/{job_id}-*")), "its files to go")
    assert not converters(server.state_dir)
    printer.heal()
    wait_for(lambda: printer.jobs and not converted(server), "the other job")
