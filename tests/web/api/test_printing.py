"""POST /api/v1/printers/NAME/jobs."""

import gzip
import logging

import pytest

from gateway.spool import StorageError
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.local import delivery
from tests.service.test_idempotency import ids, stalled_upload
from tests.web.api.support import Api

DUPLEX = {"office": {"language": "postscript", "duplex": True}, "lab": {}}


def test_the_body_is_the_document_and_the_parameters_its_options(local):
    api = Api(site := local(DUPLEX))
    query = "copies=2&sides=two-sided-long-edge&PageSize=Letter&title=Caf%C3%A9%0A&user=ann"
    job = api.print(b"a\r\nb", query, headers={"Content-Type": "text/plain; charset=UTF-8"})
    assert (job.status, job.headers["Location"]) == (201, "/api/v1/jobs/1")
    assert (job["state"], job["copies"], job["title"].strip()) == ("pending", 2, "Café")
    assert job["options"] == {"sides": "two-sided-long-edge", "media": "na_letter_8.5x11in"}
    assert site.stored(1) == [b"a\r\nb"]
    assert site.spool.documents.of(1)[0].format == "text/plain; charset=utf-8"
    assert site.client().job(1)["job-originating-user-name"] == "ann"
    assert api.get("/api/v1/jobs/1?user=ann") == job


def test_every_choice_that_a_printer_lists_is_taken(local):
    api = Api(local(DUPLEX))
    options = api.get("printers/office")["capabilities"]["options"]
    asked = [f"{name}={value}" for name, values in options.items() for value in values]
    assert "orientation-requested=landscape" in asked
    assert [query for query in asked if api.print(query=query).status != 201] == []


def test_switches_are_spelt_as_for_lp(local):
    api = Api(site := local(DUPLEX))
    job = api.print(query="landscape&Fit-To-Page=&nowrap")
    assert job["options"] == {
        "orientation-requested": "4",
        "print-scaling": "fit",
        "wrap": "false",
    }
    jobs = [api.print(query=query)["id"] for query in ("raw", "Raw=true", "raw=no", "noraw")]
    raw = [site.spool.documents.of(job)[0].format == "application/vnd.cups-raw" for job in jobs]
    assert raw == [True, True, False, False]


@pytest.mark.parametrize(
    ("query", "code", "words"),
    [
        ("titel=x", "bad-request", "'titel' is unknown; did you mean title?"),
        ("raw=maybe", "bad-request", "raw takes true or false"),
        ("landscape&landscape=no", "bad-request", "given twice"),
        ("wrap&nowrap", "bad-request", "given twice"),
        ("copys=2", "bad-request", "'copys' is unknown; did you mean copies?"),
        ("copies=0", "unsupported-option", "copies=0; it takes 1 to 999"),
        ("copies=", "unsupported-option", "copies="),
        ("media=a0", "unsupported-option", "media=a0; it takes iso_a4"),
        ("page-ranges=3,1", "bad-request", "page-ranges must ascend"),
        ("copies=1&copies=2", "bad-request", "'copies' is given twice"),
        ("wait=301", "bad-request", "wait needs a valid value"),
        ("wait=nan", "bad-request", "0 to 300"),
        ("&".join(f"a{n}=1" for n in range(101)), "bad-request", "at most 100"),
    ],
)
def test_a_bad_option_is_refused_by_name(local, query, code, words):
    answer = Api(site := local(DUPLEX)).print(query=query)
    assert (answer.code, words in answer["detail"], ids(site)) == (code, True, [])


@pytest.mark.parametrize(
    "kind",
    [
        *("application/x-www-form-urlencoded", "multipart/form-data; boundary=x"),
        *("Application/JSON; charset=utf-8", "application/ipp", "pdf", f"a/{'b' * 300}"),
    ],
)
def test_a_body_that_is_not_the_document_is_refused_even_by_a_raw_printer(local, kind):
    answer = Api(site := local()).print(headers={"Content-Type": kind})
    assert (answer.status, "--data-binary" in answer["cure"], ids(site)) == (415, True, [])


def test_the_limits_are_those_of_ipp(local):
    api = Api(site := local(DUPLEX, max_job_size=100, max_waiting_jobs=1))
    packed = {"Content-Encoding": "gzip"}
    assert api.print(b"").code == "bad-request"
    assert api.print(bytes(101)).code == "too-large"
    assert api.print(gzip.compress(bytes(101)), headers=packed).code == "too-large"
    assert api.print(gzip.compress(b"x")[:-1], headers=packed).code == "bad-request"
    assert api.print(headers={"Content-Encoding": "br"}).code == "unsupported-format"
    assert api.print(headers={"Content-Type": "image/gif"}).code == "unsupported-format"
    assert api.print(gzip.compress(b"x"), headers=packed).code == "ok"
    full = api.print()
    assert (full.code, full.headers["Retry-After"]) == ("queue-full", "5")
    assert (ids(site), site.stored(1)) == ([1], [b"x"])


def test_a_repeat_gets_the_first_job_even_from_a_full_queue(local):
    first = Api(local(DUPLEX)).print(query="copies=2&sides=two-sided-long-edge", key="k")
    api = Api(site := local(max_waiting_jobs=1))
    again = api.print(query="sides=two-sided-long-edge&wait=0.01&copies=2", key='"k"')
    assert (again.status, again, again.headers["Location"]) == (201, first, "/api/v1/jobs/1")
    assert again.headers["Idempotent-Replayed"] == "true"
    assert "Idempotent-Replayed" not in first.headers
    assert api.print(key="a b").code == "bad-request"
    assert ids(site) == [1]


@pytest.mark.parametrize(
    "change",
    [
        {"data": b"other"},
        {"query": "copies=2"},
        {"query": "title=x"},
        {"headers": {"Content-Type": "text/plain"}},
    ],
)
def test_another_request_under_the_same_key_gets_422(local, change):
    (api := Api(local())).print(key="k")
    answer = api.print(key="k", **change)
    assert (answer.status, answer.code, answer["job_id"]) == (422, "key-reused", 1)


def test_a_repeat_during_the_first_gets_409(local, monkeypatch):
    with stalled_upload(site := local(), monkeypatch):
        answer = Api(site).print(query="user=ann", key="k-1")
    assert (answer.status, answer.code, answer.headers["Retry-After"]) == (409, "key-in-use", "1")


def test_a_direct_printer_says_whether_a_retry_is_safe(local):
    sink = SocketSink()
    api = Api(site := local({"office": {"uri": sink.uri(), "delivery": "direct"}}))
    with delivery(site):
        away = api.print(bytes(BIG), key="k")
        assert (away.status, away.code, away["job_id"]) == (503, "not-delivered", 1)
        with sink:
            sink.fail("data-middle", "reset")
            cut, again = api.print(bytes(BIG), key="k"), api.print(bytes(BIG), key="k")
            assert (cut.status, cut["job_id"], again, sink.transfers) == (424, 2, cut, 1)
            assert api.print(key="new")["state"] == "completed"
        assert api.print(query="job-hold-until=indefinite").code == "unsupported-option"
        site.spool.printers.set_paused("office", True)
        assert api.print().code == "unavailable"


def test_wait_gives_the_ended_job_with_its_proof(local):
    with FakeLpd() as printer:
        site = local({"office": {"uri": printer.uri()}})
        with delivery(site):
            job = Api(site).print(query="wait=60")
    assert (job.status, job["state"], job["proof"]) == (201, "completed", "left-queue")
    assert (job["finished"], job["unconfirmed"], printer.printed()) == (True, False, b"page\n")
    assert job["timeline"][-1]["message"] == job["message"]


def test_a_password_travels_only_in_its_header(local, caplog):
    api = Api(site := local(DUPLEX))
    caplog.set_level(logging.DEBUG)
    secret = {"Document-Password": "open sesame"}
    answers = [
        api.print(query="document-password=sesame"),
        api.print(printer="lab", headers=secret),
        api.print(headers={"Document-Password": "sesame" * 200}),
        api.print(headers=secret),
    ]
    codes = ["bad-request", "unsupported-option", "unsupported-option", "ok"]
    assert [answer.code for answer in answers] == codes
    assert site.spool.documents.of(1)[0].password == b"open sesame"
    assert "sesame" not in f"{answers}{caplog.text}"


def test_a_stored_job_is_never_said_to_be_unchanged(local, monkeypatch):
    def fail(*_):
        raise StorageError("the disk failed")

    api = Api(site := local())
    monkeypatch.setattr("gateway.spool.history.History.timeline", fail)
    answer = api.print()
    assert (answer.status, answer["job_id"], ids(site)) == (500, 1, [1])
    assert api.get("jobs/1").code == "unavailable"
