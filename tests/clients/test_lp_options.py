"""What comes out for the options and documents that people give to CUPS's real `lp`."""

import os
import subprocess
from pathlib import Path

import pytest

from tests import samples
from tests.convert import paper
from tests.peers import need, wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway

LABEL = b"^FX a comment^FS\n^XA\n^FO50,50^ADN,36,20^FDHello^FS\n^XZ\n"
PPD = Path(__file__).parents[1] / "backends/cups/office.ppd"
ODD_BACKWARDS = "Duplex=DuplexNoTumble PageSize=Letter page-set=odd outputorder=reverse"


def lp(server, printer, data, options=""):
    """Print, and return the job's id once it has completed."""
    host = f"127.0.0.1:{server.port}"
    command = [need("lp", "cups-client"), "-h", host, "-U", "ann", "-d", printer]
    env = os.environ | {"LC_ALL": "C", "CUPS_SERVER": host}
    said = subprocess.check_output([*command, "-o", options or "copies=1"], input=data, env=env)
    job_id = int(said.split()[3].rpartition(b"-")[2])
    server.client(printer).wait(job_id, "completed")
    return job_id


@pytest.fixture(scope="module")
def site():
    with SocketSink() as sink:
        printers = {
            language: {"uri": sink.uri(), "language": language, "duplex": language != "zpl"}
            for language in ("postscript", "pcl5", "zpl")
        }
        with gateway(**printers) as server:

            def printed(*arguments):
                """Return what the printer was sent, and the job's timeline."""
                before = len(sink.printed())
                job_id = lp(server, *arguments)
                data = wait_for(lambda: sink.printed()[before:], "the job's bytes")
                return data, server.run("jobs", job_id).stdout

            yield printed


def test_a_ppds_options_choose_the_sides_the_paper_and_the_pages(site):
    data, timeline = site("postscript", samples.pdf(5), f"{ODD_BACKWARDS} Toner=Save")
    assert [number for number in paper.numbers(paper.rendered(data)) if number] == [5, 3, 1]
    assert (b"DUPLEX=ON" in data, b"PAPER=LETTER" in data) == (True, True)
    assert timeline.count("Ignored") == timeline.count("Ignored Toner=Save:") == 1


def test_a_label_of_a_custom_size(site):
    [label] = paper.sides(site("zpl", samples.pdf(1), "media=Custom.80x50mm")[0], "zpl")
    assert label.size == pytest.approx((640, 400), abs=2)


@pytest.mark.parametrize(
    ("language", "data", "options", "sent"),
    [
        ("zpl", LABEL, "", LABEL),
        ("zpl", LABEL, "document-format=text/plain", LABEL),
        ("zpl", LABEL, "document-format=application/x-zpl", LABEL),
        ("zpl", LABEL.decode().encode("utf-16"), "", LABEL),
        ("zpl", b'\nN\nA5,5,0,1,1,1,N,"EPL"\nP1\n', "raw", b'\nN\nA5,5,0,1,1,1,N,"EPL"\nP1\n'),
        ("pcl5", b"\xef\xbb\xbf\x1bEHello\f", "document-format=text/plain", b"\x1bEHello\f"),
    ],
)
def test_the_printers_own_language_is_passed_on(site, language, data, options, sent):
    assert site(language, data, options)[0] == sent


@pytest.mark.parametrize(("data", "options"), [(LABEL, "prettyprint"), (b"${HOME} is unset\n", "")])
def test_source_and_lookalikes_are_printed_as_text(site, data, options):
    sent, _ = site("zpl", data, options)
    [label] = paper.sides(sent, "zpl")
    assert paper.ink(label)
    assert data not in sent


def test_a_raw_job_says_which_options_it_could_not_have(site):
    data, timeline = site("pcl5", b"\x1bEHello\f", "raw Duplex=DuplexTumble")
    assert data == b"\x1bEHello\f"
    assert "Ignored sides=two-sided-short-edge" in timeline


def test_a_report_keeps_its_pages(site):
    report = (b"".join(b"%03d%s|\n" % (n, b" x" * 64) for n in range(66)) + b"\f") * 2
    assert len(paper.sides(site("pcl5", report, "cpi=17 lpi=8")[0], "pcl5")) == 2


def test_a_cups_server_is_handed_the_options():
    with cupsd() as cups:
        cups.add_queue("driven", None, "-P", PPD)
        with gateway(office=cups.uri("driven")) as server:
            client = server.client()
            wait_for(lambda: client.printer()["page-ranges-supported"], "the queue's abilities")
            lp(server, "office", samples.pdf(5), ODD_BACKWARDS)
        data = cups.printed("driven")
    assert [number for number in paper.numbers(paper.rendered(data)) if number] == [5, 3, 1]
    assert b"*Duplex DuplexNoTumble" in data
    assert paper.rendered(data, dpi=72)[0].size == (612, 792)


def test_lp_prints_where_the_port_takes_both_ipp_and_ipps():
    with SocketSink() as sink, gateway(settings={"tls": "on"}, office=sink.uri()) as server:
        lp(server, "office", b"page\n")
        assert wait_for(sink.printed, "the job's bytes") == b"page\n"
        client = server.client("office")
        assert client.printer()["uri-security-supported"] == ["none", "tls"]
        for operation in ("cups-get-printers", "cups-get-default"):
            reply = client.ok(
                operation, requested_attributes=["printer-type", "printer-uri-supported"]
            )
            assert (b"ipp://" in reply.body, b"ipps://" in reply.body) == (True, False)
