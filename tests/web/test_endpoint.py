"""HTTP itself, on real sockets, under our own server and under plain gunicorn."""

import http.client
import socket
from contextlib import closing, contextmanager
from io import BytesIO

import pytest

from gateway.web.body import Wire
from tests.peers import wait_for
from tests.peers.client import HEADERS, Reply
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.ipptool import suite

LIMIT = 1_000_000
SERVERS = [
    pytest.param(None, id="serve"),
    pytest.param("--threads 8 --keep-alive 60", id="gunicorn"),
]


@contextmanager
def serving(gunicorn, **settings):
    with (
        FakeLpd() as printer,
        gateway(office=printer.uri(), settings=settings, gunicorn=gunicorn) as server,
    ):
        server.printer, server.plain = printer, bool(gunicorn)
        yield server


@pytest.fixture(scope="module", params=SERVERS)
def server(request):
    with serving(request.param, max_job_size=LIMIT) as server:
        yield server


def open_post(server, *headers, start=b""):
    link = socket.create_connection(("127.0.0.1", server.port), 30)
    lines = ["POST /ipp/print HTTP/1.1", "Host: localhost", "Content-Type: application/ipp"]
    link.sendall("\r\n".join([*lines, *headers, "", ""]).encode() + start)
    return link


def read_reply(link):
    with closing(http.client.HTTPResponse(link)) as response:
        response.begin()
        return Reply(response.status, response.headers, response.read())


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def assert_nothing_else_prints(server, before):
    client = server.client()
    client.wait(client.print(b"witness"), "completed")
    assert server.printer.printed() == before + b"witness"
    wait_for(lambda: not list((server.state_dir / "documents").iterdir()), "an empty spool")


def test_one_connection_carries_chunked_refused_and_plain_requests(server):
    client = server.client()
    requests = [
        (iter([bytes([byte]) for byte in client.request("print-job")] + [b"chunked"]), {}),
        (client.request("print-job", compression="bad") + b"unread", {}),
        # In one piece, since the server waits only briefly for an end that it does not need.
        (chunk(client.request("get-jobs")) + chunk(b""), {"Transfer-Encoding": "chunked"}),
        (client.request("print-job") + b"plain", {}),
    ]
    replies, ports = [], set()
    with closing(client.connect()) as connection:
        for body, headers in requests:
            connection.request("POST", client.path, body, HEADERS | headers)
            ports.add(connection.sock.getsockname()[1])
            response = connection.getresponse()
            replies.append(Reply(response.status, response.headers, response.read()))
    assert [reply.status for reply in replies] == ["ok", "compression-not-supported", "ok", "ok"]
    assert len(ports) == 1
    client.wait(replies[-1].job["job-id"], "completed")
    assert server.printer.printed().endswith(b"chunkedplain")


def test_a_client_that_expects_100_continue_gets_it(server):
    body = server.client().request("get-jobs")
    with open_post(server, f"Content-Length: {len(body)}", "Expect: 100-continue") as link:
        assert link.recv(25, socket.MSG_WAITALL) == b"HTTP/1.1 100 Continue\r\n\r\n"
        link.sendall(body)
        assert read_reply(link).status == "ok"


@pytest.mark.parametrize("size", [10, 200_000])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_cut_upload_is_refused_and_prints_nothing(server, size, chunked):
    before = server.printer.printed()
    body = server.client().request("print-job") + bytes(size)
    header = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body) + 1}"
    with open_post(server, header) as link:
        link.sendall(chunk(body) if chunked else body)
        link.shutdown(socket.SHUT_WR)
        reply = read_reply(link)
    # gunicorn's own reader hands nothing over, not even the request's id, until it has 1 KiB.
    unseen = server.plain and chunked and size < 1024
    assert reply.status == ("http-400" if unseen else "bad-request")
    assert b"broke off" in reply.body
    assert_nothing_else_prints(server, before)


def test_a_cut_document_aborts_its_whole_job(server):
    client, before = server.client(), server.printer.printed()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("send-document", b"first half", job_id=job_id, last_document=False)
    body = client.request("send-document", job_id=job_id, last_document=True) + bytes(9000)
    with open_post(server, f"Content-Length: {len(body) + 1}") as link:
        link.sendall(body)
    client.wait(job_id, "aborted", "did not arrive whole")
    assert_nothing_else_prints(server, before)


@pytest.mark.parametrize("gunicorn", SERVERS)
def test_a_stalled_upload_times_out(gunicorn):
    """Each request leaves in one piece, so that only the intended pause can last too long."""
    with serving(gunicorn, upload_idle_timeout=0.5, workers=1) as server:
        head = (client := server.client()).request("print-job")
        with open_post(server, "Content-Length: 900000", start=head + bytes(600_000)) as link:
            reply = read_reply(link)
        assert (reply.status, "upload_idle_timeout" in reply.message) == ("timeout", True)
        query = client.request("get-jobs", which_jobs="all")
        with open_post(server, f"Content-Length: {len(query)}", start=query) as link:
            reply = read_reply(link)
        assert (reply.status, reply.jobs) == ("ok", [])
        assert list((server.state_dir / "documents").iterdir()) == []


def test_a_declared_size_past_the_limit_is_refused_before_the_upload(server):
    with open_post(server, f"Content-Length: {2**40}") as link:
        link.sendall(server.client().request("print-job") + bytes(9000))
        reply = read_reply(link)
    assert (reply.status, reply.headers["Connection"]) == ("request-entity-too-large", "close")


def test_a_refusal_reaches_clients_that_are_still_sending(server, tmp_path):
    client, before = server.client(), server.printer.printed()
    reply = client.post(iter([client.request("print-job"), *[bytes(LIMIT)] * 20]))
    assert reply.status == "request-entity-too-large"
    (large := tmp_path / "large.prn").write_bytes(bytes(20 * LIMIT))
    outcome = suite(server.uri(), "print-job.test", large)
    assert outcome.tests[0]["StatusCode"] == "client-error-request-entity-too-large"
    assert_nothing_else_prints(server, before)


def test_a_slow_client_has_the_whole_idle_time_to_read_the_reply_to_a_chunked_request():
    with socket.socket() as link:
        environ = {"wsgi.input": BytesIO(), "wsgi.input_terminated": True, "gunicorn.socket": link}
        assert Wire(environ, 60).finish()
        assert link.gettimeout() == 60
