"""Documents on their way into the spool."""

import gzip
import random
import zlib

import pytest

LARGE = random.Random(1).randbytes(300_000)


def deflate(data):
    return zlib.compress(data, wbits=-15)


def test_validate_job_checks_and_stores_nothing(local):
    client = local().client()
    assert client.ok("validate-job", job={"copies": 2}).jobs == []
    assert client.jobs("all") == []


def test_an_empty_document_is_refused(local):
    reply = local().client().call("print-job")
    assert (reply.status, reply.message) == ("bad-request", "The document is empty.")


def test_a_job_collects_documents_until_the_last(local):
    site = local()
    client = site.client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("send-document", b"one", job_id=job_id, last_document=False, document_name="Memo")
    assert client.job(job_id)["reasons"] == ["job-incoming"]
    assert client.call("send-document", b"lost", job_id=job_id).status == "bad-request"
    stranger = client.call("send-document", b"x", job_id=job_id, last_document=True, user="bob")
    assert stranger.status == "not-authorized"
    client.ok("send-document", LARGE, job_id=job_id, last_document=True)
    job = client.job(job_id)
    assert (job["state"], job["number-of-documents"], job["job-name"]) == ("pending", 2, "Memo")
    late = client.call("send-document", b"three", job_id=job_id, last_document=True)
    assert late.status == "bad-request"
    assert site.stored(job_id) == [b"one", LARGE]


@pytest.mark.parametrize(
    "closing", [{"operation": "close-job"}, {"operation": "send-document", "last_document": True}]
)
def test_a_job_is_closed_without_a_further_document(local, closing):
    site = local()
    client = site.client()
    full, empty = (client.ok("create-job").job["job-id"] for _ in range(2))
    client.ok("send-document", b"one", job_id=full, last_document=False)
    client.ok(job_id=full, **closing)
    assert (client.job(full)["state"], site.stored(full)) == ("pending", [b"one"])
    expected = "ok" if closing["operation"] == "close-job" else "bad-request"
    assert client.call(job_id=empty, **closing).status == expected
    assert client.job(empty)["state"] == "aborted"


def test_a_document_for_a_cancelled_job_is_told_so(local):
    client = local().client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("cancel-job", job_id=job_id)
    reply = client.call("send-document", b"one", job_id=job_id, last_document=True)
    assert reply.status == "job-canceled"


PACKERS = [("gzip", gzip.compress), ("deflate", deflate), ("deflate", zlib.compress)]


@pytest.mark.parametrize(("name", "pack"), PACKERS)
def test_a_compressed_document_or_body_is_stored_inflated(local, name, pack):
    site = local()
    client = site.client()
    first = client.print(pack(LARGE), compression=name)
    second = client.post(pack(client.request("print-job") + LARGE), {"Content-Encoding": name})
    assert site.stored(first) == site.stored(second.job["job-id"]) == [LARGE]


@pytest.mark.parametrize(("name", "pack"), PACKERS)
def test_the_size_limit_holds_after_inflating(local, name, pack):
    site = local(max_job_size=100_000)
    client = site.client()
    client.print(pack(bytes(100_000)), compression=name)
    body = pack(client.request("print-job") + bytes(100_001))
    for reply in (
        client.call("print-job", pack(bytes(100_001)), compression=name),
        client.post(body, {"Content-Encoding": name}),
    ):
        assert (reply.status, "max_job_size" in reply.message) == ("request-entity-too-large", True)
    assert (len(client.jobs()), len(site.files())) == (1, 1)


@pytest.mark.parametrize(
    "data",
    [gzip.compress(LARGE)[:-3], b"not gzip", gzip.compress(b"a") + b"x!"],
    # gzip's header holds the time, and each of xdist's workers must make the same names.
    ids=["cut", "other", "followed"],
)
def test_broken_compression_stores_nothing(local, data):
    site = local()
    assert site.client().call("print-job", data, compression="gzip").status == "compression-error"
    assert (site.client().jobs("all"), site.files()) == ([], [])


def test_the_size_limit_counts_all_of_a_jobs_documents(local):
    client = local(max_job_size=10).client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("send-document", b"123456", job_id=job_id, last_document=False)
    reply = client.call("send-document", b"78901", job_id=job_id, last_document=True)
    assert reply.status == "request-entity-too-large"
    assert client.job(job_id)["reasons"] == ["aborted-by-system", "submission-interrupted"]


@pytest.mark.parametrize("limit", ["max_job_size", "max_spool_size"])
def test_cups_is_told_of_no_room_in_the_one_status_that_its_backend_heeds(local, limit):
    client = local(**{limit: 3}).client(headers={"User-Agent": "CUPS/2.4.2 (Linux) IPP/2.0"})
    job_id = client.ok("create-job").job["job-id"]
    reply = client.call("send-document", b"page", job_id=job_id, last_document=True)
    assert (reply.status, limit in reply.message) == ("request-value-too-long", True)


def test_each_printer_has_its_own_limits_of_open_and_waiting_jobs(local):
    site = local(max_open_jobs=1, max_waiting_jobs=2)
    client = site.client()
    client.ok("create-job")
    assert "max_open_jobs" in client.call("create-job").message
    waiting = client.print()
    reply = client.call("print-job", b"page")
    assert (reply.status, "max_waiting_jobs" in reply.message) == ("too-many-jobs", True)
    site.client("lab").print()
    client.ok("cancel-job", job_id=waiting)
    client.print()


@pytest.mark.parametrize("document", [b"x" * 1000, LARGE], ids=["small", "large"])
def test_a_full_spool_refuses_new_jobs_until_there_is_room(local, document):
    site = local(max_spool_size=len(document) * 2 - 1)
    client = site.client()
    first = client.print(document)
    reply = client.call("print-job", document)
    assert (reply.status, "max_spool_size" in reply.message) == ("temporary-error", True)
    assert site.stored(first) == [document]
    client.ok("cancel-job", job_id=first)
    assert site.files() == []
    client.print(document)
