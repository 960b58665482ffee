"""Jobs through real nginx, on the shipped file."""

import random
from contextlib import closing
from itertools import chain, repeat

import pytest

from tests import samples
from tests.peers import wait_for
from tests.peers.client import HEADERS, Reply
from tests.peers.ipptool import suite

MEGABYTE = random.Random(631).randbytes(1_000_000)
AUTHENTICATION_ERRORS = ("client-error-not-authenticated", "cups-authentication-canceled")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "document.bin"
    path.write_bytes(MEGABYTE * 20)
    return path


def new_jobs(site):
    """A function that gives how many job ids were used up since this call."""
    client = site.proxy.client("open")
    first = client.print(b"marker")
    return lambda: client.print(b"marker") - first - 1


def take(site, data):
    """Wait until the printer has this document, and forget it."""
    sink = site.sink
    job = wait_for(lambda: next((j for j in sink.jobs if len(j.data) == len(data)), None))
    sink.jobs.remove(job)
    intact = job.data == data  # pytest would try to show the difference.
    assert intact


@pytest.mark.parametrize("scheme", ["ipp", "ipps"])
def test_the_ipp_1_1_suite_passes(site, scheme, tmp_path):
    document = tmp_path / "document.pdf"
    document.write_bytes(samples.pdf())
    outcome = suite(site.proxy.uri("open", scheme), "ipp-1.1.test", document)
    assert outcome.ok, outcome
    assert len(outcome.passed) >= 30


def test_a_chunked_job_of_100_mb_arrives_intact(site):
    client = site.proxy.client("open", secure=True)
    blocks = [b"%08d" % number + MEGABYTE[8:] for number in range(100)]
    assert sum(map(len, blocks)) == site.limit
    assert client.post(iter([client.request("print-job"), *blocks])).status == "ok"
    take(site, b"".join(blocks))


def test_a_chunked_job_one_byte_over_the_limit_gets_a_final_ipp_error(site):
    count, client = new_jobs(site), site.proxy.client("open")
    reply = client.post(chain([client.request("print-job")], repeat(MEGABYTE, 100), [b"!"]))
    assert reply.status == "request-entity-too-large"
    assert "max_job_size" in reply.message
    assert count() == 0


def test_a_document_reaches_the_gateway_while_the_client_is_still_sending(site):
    client, documents = site.proxy.client("open"), site.server.state_dir / "documents"
    before = set(documents.iterdir())

    def body():
        yield client.request("print-job") + MEGABYTE * 2
        wait_for(lambda: set(documents.iterdir()) - before, "the gateway to store the start")
        yield b"end"

    assert client.post(body()).status == "ok"
    take(site, MEGABYTE * 2 + b"end")


def test_an_upload_that_is_cut_makes_no_job(site):
    count, client = new_jobs(site), site.proxy.client("open")
    documents = site.server.state_dir / "documents"
    before = set(documents.iterdir())
    start = client.request("print-job") + MEGABYTE * 2
    with closing(client.connect()) as connection:
        connection.request("POST", client.path, None, HEADERS | {"Transfer-Encoding": "chunked"})
        connection.send(b"%x\r\n%b\r\n" % (len(start), start))
        (partial,) = wait_for(lambda: set(documents.iterdir()) - before)
    wait_for(lambda: not partial.exists(), "the gateway to drop the start")
    assert count() == 0


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize(("printer", "status"), [("digest", "http-401"), ("none", "not-found")])
def test_an_early_refusal_reaches_a_client_that_reads_only_after_sending(
    site, secure, printer, status
):
    assert (
        site.proxy.client(printer, secure=secure).call("print-job", MEGABYTE * 30).status == status
    )


@pytest.mark.parametrize("scheme", ["ipp", "ipps"])
@pytest.mark.parametrize("framing", ["-C", "-L"])
def test_an_early_ipp_refusal_reaches_libcups(site, large, scheme, framing):
    outcome = suite(site.proxy.uri("near", scheme), "print-job.test", large, framing)
    assert outcome.tests[0]["StatusCode"] == "client-error-forbidden"
    assert "closed to your network" in outcome.attributes()["status-message"]


def test_expect_100_continue_is_answered_before_the_body(site):
    client = site.proxy.client("open")
    body = client.request("validate-job")
    with closing(client.connect()) as connection:
        headers = HEADERS | {"Expect": "100-continue", "Content-Length": str(len(body))}
        connection.request("POST", client.path, None, headers)
        assert connection.sock.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        connection.send(body)
        response = connection.getresponse()
        assert Reply(response.status, response.headers, response.read()).status == "ok"


@pytest.mark.parametrize(
    ("printer", "scheme"), [("digest", "ipp"), ("digest", "ipps"), ("basic", "ipps")]
)
def test_ipptool_prints_20_mb_with_the_right_password_only(site, large, printer, scheme):
    # A name of its own, since wrong passwords add up to a lock-out.
    site.add_user(name := f"{printer}-{scheme}")
    count = new_jobs(site)
    right = suite(
        site.proxy.uri(printer, scheme, f"{name}:right-password"), "print-job.test", large
    )
    assert right.ok, right
    take(site, large.read_bytes())
    wrong = suite(
        site.proxy.uri(printer, scheme, f"{name}:wrong-password"), "print-job.test", large
    )
    assert wrong.tests[0]["StatusCode"] in AUTHENTICATION_ERRORS
    assert count() == 1


def test_basic_in_the_clear_is_a_final_refusal_and_not_an_upgrade_that_cannot_work(site, large):
    count = new_jobs(site)
    outcome = suite(site.proxy.uri("basic", "ipp", "ann:right-password"), "print-job.test", large)
    assert outcome.tests[0]["StatusCode"] == "client-error-forbidden"
    assert b"ipps://" in site.proxy.client("basic").call("print-job").body
    assert count() == 0


def test_a_client_that_insists_on_the_upgrade_to_tls_sends_nothing_in_the_clear(site, large):
    count = new_jobs(site)
    outcome = suite(site.proxy.uri("open"), "print-job.test", large, "-E")
    assert not outcome.passed
    assert "Unable to connect" in outcome.errors
    assert count() == 0
