"""Idempotency-Key, through Print-Job. tests/web/api has the same for the JSON API."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from gateway.ipp import Tag, attribute
from gateway.jobs.model import Phase
from gateway.service.errors import IppError
from gateway.service.idempotency import parse_key
from gateway.spool import Selection
from gateway.spool.documents import Documents
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.local import delivery
from tests.peers.origins import web_server

KEY = {"Idempotency-Key": '"k-1"'}


def ids(site):
    find = site.spool.find
    return sorted(job.id for job in find.active(Selection()) + find.finished(Selection(), None))


def age_reservations(site):
    for lock in (site.settings.state_dir / "waiters").iterdir():
        os.utime(lock, (0, 0))
    if site.spool.shared:
        from gateway.spool.postgres.database import _databases

        for hold in [hold for database in _databases for hold in database.holds._holds]:
            hold.until -= 3600


@contextmanager
def stalled_upload(site, monkeypatch):
    """A Print-Job with KEY stands still at its document during the block. Gives its reply."""
    arrived, go_on, replies, receive = threading.Event(), threading.Event(), [], Documents.receive

    def stall(self, blocks):
        if not arrived.is_set():
            arrived.set()
            go_on.wait(60)
        return receive(self, blocks)

    monkeypatch.setattr(Documents, "receive", stall)
    client = site.client(headers=KEY)
    thread = threading.Thread(target=lambda: replies.append(client.call("print-job", b"page\n")))
    thread.start()
    try:
        assert arrived.wait(60)
        yield replies
    finally:
        go_on.set()
        thread.join()


@pytest.mark.parametrize(
    ("header", "key"),
    [
        ("order-17", "order-17"),
        (' "order-17" ', "order-17"),
        (r'"a \"b\", \\c"', r'a "b", \c'),
        ('"a";v=1;w="x,y"', "a"),
        ("x" * 255, "x" * 255),
    ],
)
def test_a_key_may_be_quoted_or_bare(header, key):
    assert parse_key(header) == key


@pytest.mark.parametrize(
    "header", ["", '""', "a b", "a,a", '"a","a"', '"a";v=1,"b"', '"a', r'"\n"', "é", "x" * 256]
)
def test_a_malformed_key_is_refused(header):
    with pytest.raises(IppError, match="1 to 255 printable"):
        parse_key(header)


@pytest.mark.parametrize("data", [b"page\n", bytes(200_000)], ids=["small", "large"])
def test_a_repeat_gets_the_first_job_also_after_a_restart(local, data):
    first = local().client(headers=KEY).call("print-job", data, job={"copies": 2, "odd": 1})
    site = local()
    bare = site.client(headers={"Idempotency-Key": "k-1"})
    again = bare.call("print-job", data, job={"odd": 1, "copies": 2}, request_id=9)
    assert (again.status, again.job) == (first.status, first.job)
    assert again.unsupported == first.unsupported == {"odd": None}
    assert "already made job 1" in again.message
    assert (ids(site), site.stored(1), len(site.files())) == ([1], [data], len(data) > 100)
    assert list((site.settings.state_dir / "waiters").iterdir()) == []


@pytest.mark.parametrize(
    ("data", "given", "words"),
    [
        (b"PAGE\n", {}, "another document"),
        (b"page\nmore", {}, "another document"),
        (b"", {}, "another document"),
        (b"page\n", {"job": {"copies": 2}}, "other options"),
        (b"page\n", {"job_name": "other"}, "other options"),
        (b"page\n", {"document_format": "text/plain"}, "other options"),
    ],
)
def test_another_request_under_the_same_key_is_refused(local, data, given, words):
    site = local()
    client = site.client(headers=KEY)
    client.print()
    reply = client.call("print-job", data, **given)
    assert (reply.status, words in reply.message) == ("conflicting-attributes", True)
    assert (client.print(), ids(site)) == (1, [1])


def test_a_password_is_no_part_of_the_fingerprint(local):
    client = local().client(headers=KEY)
    secrets = [attribute("job-password", Tag.OCTET_STRING, word) for word in (b"a", b"b")]
    replies = [client.call("print-job", b"page\n", job_password=secret) for secret in secrets]
    assert [reply.job["job-id"] for reply in replies] == [1, 1]


def test_a_key_belongs_to_one_user_and_one_printer(local):
    site = local({"office": {}, "lab": {}}, trusted_proxies=("127.0.0.1",))
    callers = [("office", "ann"), ("office", "bob"), ("lab", "ann"), ("OFFICE", "ann")]
    assert [site.client(*who, KEY).print() for who in callers] == [1, 2, 3, 1]
    site = local({"office": {"auth": "proxy"}}, trusted_proxies=("127.0.0.1",))
    assert site.client(headers=KEY).call("print-job", b"page\n").http_status == 403
    assert site.client(headers=KEY | {"X-Remote-User": "ann"}).print() == 4


def test_a_repeat_is_answered_when_a_new_job_would_be_refused(local):
    asked = {"job": {"sides": "two-sided-long-edge"}, "ipp_attribute_fidelity": True}
    asked["document_format"] = "application/postscript"
    before = {"office": {"language": "postscript", "duplex": True}}
    assert local(before).client(headers=KEY).print(b"%!PS\n", **asked) == 1
    after = {"office": {"language": "text", "delivery": "direct"}}
    site = local(after, max_waiting_jobs=1, max_job_size=1)
    site.spool.printers.set_paused("office", True)
    assert site.client(headers=KEY).call("print-job", b"%!PS\n", **asked).job["job-id"] == 1
    assert site.client().call("print-job", b"page\n").status == "not-accepting-jobs"


def test_a_key_lasts_exactly_as_long_as_its_job(local):
    with SocketSink() as sink:
        site = local(
            {"office": {}, "a": {"uri": sink.uri()}, "all": {"uri": "", "members": ("a",)}}
        )
        client = site.client(headers=KEY)
        client.print()
        pool = attribute("job-printer-uri", Tag.URI, "ipp://localhost/printers/all")
        site.client().ok("cups-move-job", job_id=1, job={"job_printer_uri": pool})
        with delivery(site):
            client.wait(1, "completed")
            assert (site.stored(1), client.print()) == ([], 1)
            assert [site.client("all", headers=KEY).print(b"2") for _ in range(2)] == [2, 2]
            site.client("all").wait(2, "completed")
        assert sink.printed() == b"page\n2"
    site.spool.retention.prune(time.time() + 1, 0)
    assert client.print(b"anything else") == 3


def test_a_refused_request_leaves_its_key_unused(local):
    client = local(max_job_size=10).client(headers=KEY)
    assert client.call("print-job", bytes(11)).status == "request-entity-too-large"
    assert client.print() == 1


def test_a_repeat_during_the_first_is_told_busy_by_any_worker(local, monkeypatch):
    site, other_worker = local(), local()
    with stalled_upload(site, monkeypatch) as replies:
        assert other_worker.client(headers=KEY).call("print-job", b"page\n").status == "busy"
        assert other_worker.client(headers={"Idempotency-Key": "k-2"}).print() == 1
    assert replies[0].job["job-id"] == other_worker.client(headers=KEY).print() == 2


def test_a_retry_takes_over_from_a_stalled_upload_which_then_makes_no_job(local, monkeypatch):
    monkeypatch.setattr("gateway.spool.idempotency._GRACE_SECONDS", 0)  # It needs no second try.
    with stalled_upload(site := local(), monkeypatch) as replies:
        age_reservations(site)
        assert site.client(headers=KEY).print() == 1
    assert (replies[0].status, ids(site)) == ("busy", [1])


def test_an_upload_that_goes_on_keeps_its_key(local, monkeypatch):
    site, replies, receive = local(), [], Documents.receive

    def slowly(self, blocks):
        monkeypatch.undo()
        age_reservations(site)
        whole = list(blocks)
        replies.append(site.client(headers=KEY).call("print-job", b"page\n"))
        return receive(self, whole)

    monkeypatch.setattr(Documents, "receive", slowly)
    assert (site.client(headers=KEY).print(), replies[0].status) == (1, "busy")


def test_a_request_that_awaits_its_direct_printer_keeps_its_key(local):
    with FakeLpd() as printer, ThreadPoolExecutor() as pool:
        site = local({"office": {"uri": printer.uri(), "delivery": "direct"}}, direct_timeout=120)
        first = pool.submit(site.client(headers=KEY).print)
        wait_for(lambda: ids(site), "the job")
        age_reservations(site)
        again = site.client(headers=KEY).call("print-job", b"page\n")
        with delivery(site):
            assert (again.status, first.result(), printer.printed()) == ("busy", 1, b"page\n")


def test_a_direct_job_that_was_not_taken_frees_its_key(local):
    printer = FakeLpd()
    site = local({"office": {"uri": printer.uri(), "delivery": "direct"}})
    client = site.client(headers=KEY)
    with delivery(site):
        assert client.call("print-job", b"page\n").status == "service-unavailable"
        with printer:
            assert [client.print(), client.print()] == [2, 2]
    assert printer.printed() == b"page\n"


def test_a_direct_job_that_may_be_on_paper_keeps_its_key_and_its_error(local):
    with SocketSink() as sink:
        site = local({"office": {"uri": sink.uri(), "delivery": "direct"}})
        sink.fail("data-middle", "reset")
        with delivery(site):
            first, again = [site.client(headers=KEY).call("print-job", bytes(BIG)) for _ in "12"]
        assert "may have printed" in first.message
        assert (again.status, again.message, sink.transfers) == (first.status, first.message, 1)


def test_a_direct_job_whose_request_was_killed_is_printed_by_the_retry(local, monkeypatch):
    with FakeLpd() as printer:
        site = local({"office": {"uri": printer.uri(), "delivery": "direct"}})
        with monkeypatch.context() as patch:
            patch.setattr("gateway.service.queueing.await_device", lambda _, job: job)
            site.client(headers=KEY).print()
        with delivery(site):
            assert site.client(headers=KEY).print() == 2
        assert (site.spool.find.job(1).phase, printer.printed()) == (Phase.ABORTED, b"page\n")


def test_a_failed_reprint_does_not_free_the_key_of_a_job_that_printed(local):
    printer = FakeLpd()
    site = local({"office": {"uri": printer.uri(), "delivery": "direct"}}, keep_documents_for=60)
    client = site.client(headers=KEY)
    with delivery(site):
        with printer:
            client.wait(client.print(), "completed")
        assert client.call("restart-job", job_id=1).status == "service-unavailable"
        assert client.print() == 1


def test_print_uri_takes_a_key_and_compares_what_it_fetches(local):
    client = local(print_uri_hosts=("127.0.0.1",)).client(headers=KEY)
    with web_server(b"page\n") as web:
        replies = [client.ok("print-uri", document_uri=web.url) for _ in range(2)]
        assert [reply.job["job-id"] for reply in replies] == [1, 1]
        web.document = b"changed\n"
        assert client.call("print-uri", document_uri=web.url).status == "conflicting-attributes"
