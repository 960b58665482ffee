import hashlib
import random
import socket

import pytest

from gateway.server.connections import MAX_CONNECTIONS
from tests.peers import wait_for

GET = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"
UPGRADE = (
    b"OPTIONS * HTTP/1.1\r\nHost: x\r\nConnection: upgrade\r\nUpgrade: TLS/1.2,TLS/1.0\r\n\r\n"
)


def post(length, path="/", more=""):
    framing = "Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}"
    return f"POST {path} HTTP/1.1\r\nHost: x\r\n{more}{framing}\r\n\r\n".encode()


def test_one_port_serves_plain_http_and_tls(echo):
    assert echo.seen()["wsgi.url_scheme"] == "http"
    assert echo.seen(echo.secured(echo.connect()))["wsgi.url_scheme"] == "https"


def test_an_upgrade_switches_to_tls_and_answers_the_options_request_there(echo):
    sock = echo.connect()
    switching = echo.reply(sock, UPGRADE)
    assert (switching.status, switching.headers["Upgrade"]) == (101, "TLS/1.2, HTTP/1.1")
    sock = echo.secured(sock)
    assert echo.reply(sock).status == 200
    assert echo.seen(sock)["wsgi.url_scheme"] == "https"


def test_a_request_sent_in_the_clear_behind_an_upgrade_is_refused(echo):
    assert echo.reply(echo.connect(), UPGRADE + GET).status == 400


def test_a_426_names_the_protocol_to_switch_to(echo):
    headers = echo.reply(echo.connect(), post(0, "/426")).headers
    assert (headers["Upgrade"], headers["Connection"]) == ("TLS/1.2, HTTP/1.1", "Upgrade")


def test_no_header_changes_the_scheme_or_the_path(echo):
    more = "X-Forwarded-Proto: https\r\nSCRIPT_NAME: /a\r\nX_Remote_User: root\r\n"
    seen = echo.seen(sending=post(0, "/a/b%20c?d", more))
    assert (seen["wsgi.url_scheme"], seen["SCRIPT_NAME"]) == ("http", "")
    assert (seen["PATH_INFO"], seen["QUERY_STRING"]) == ("/a/b c", "d")
    assert "HTTP_X_REMOTE_USER" not in seen


def test_large_bodies_arrive_intact_one_after_another(echo):
    data = random.Random(0).randbytes(3_000_001)
    pieces = (data[at : at + 40_000] for at in range(0, len(data), 40_000))
    chunks = b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in [*pieces, b""])
    for sock in (echo.connect(), echo.secured(echo.connect())):
        for request in (post(None) + chunks, post(len(data)) + data):
            assert echo.seen(sock, request)["sha256"] == hashlib.sha256(data).hexdigest()


def test_a_client_that_expects_100_continue_gets_it(echo):
    sock = echo.connect(post(1, more="Expect: 100-continue\r\n"))
    assert sock.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    assert echo.reply(sock, b"x").status == 200


def test_a_small_unread_body_is_not_taken_for_the_next_request(echo):
    sock = echo.connect()
    echo.reply(sock, post(len(GET), "/unread") + GET)
    assert echo.seen(sock, post(0, "/next"))["PATH_INFO"] == "/next"


def test_an_early_reply_reaches_a_client_that_first_sends_all_its_megabytes(echo):
    reply = echo.reply(echo.connect(), post(30_000_000, "/unread") + bytes(30_000_000))
    assert (reply.status, reply.headers["Connection"]) == (200, "close")


def test_a_reply_of_unknown_length_is_chunked_and_head_gets_no_body(echo):
    sock = echo.connect()
    assert echo.reply(sock, GET.replace(b"GET", b"HEAD"), method="HEAD").status == 200
    assert echo.reply(sock, post(0, "/pieces")).data == b"onetwo"
    assert echo.reply(sock, GET).status == 200


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (b"\x02raw\n", 400),
        (post(1, more="Transfer-Encoding: chunked\r\n"), 400),
        (post(None) + b"zz\r\n", 400),
        (post(10) + b"short", 400),
        (post(0, more=f"Long: {'x' * 9000}\r\n"), 431),
        (post(0, "/crash"), 500),
    ],
    ids=["lpd", "two framings", "bad chunk", "cut body", "long header", "crash"],
)
def test_a_failed_request_gets_its_status_and_the_server_goes_on(echo, request_, status):
    sock = echo.connect(request_)
    sock.shutdown(socket.SHUT_WR)
    assert sock.recv(12) == b"HTTP/1.1 %d" % status
    assert echo.seen()


def test_a_malformed_header_is_logged_without_its_text(echo):
    echo.reply(echo.connect(), post(0, more="Authorization Basic c2VjcmV0\r\n"))
    assert "malformed HTTP" in echo.log
    assert "c2VjcmV0" not in echo.log


@pytest.mark.parametrize(
    "start",
    [b"", b"POST / HTTP/1.1\r\nHo", b"\x16\x03\x01\x02\x00\x01", UPGRADE, post(9) + b"half"],
    ids=["silence", "half a header", "half a handshake", "an upgrade", "half an upload"],
)
def test_many_more_stalled_clients_than_threads_starve_nobody(echo, start):
    for _ in range(24):
        echo.connect(start)
    assert echo.seen()


def test_at_the_limit_the_longest_silent_connection_makes_room(echo):
    first = echo.connect()
    for _ in range(MAX_CONNECTIONS):
        echo.connect()
    assert echo.seen()
    assert first.recv(1) == b""


def test_a_stalled_upload_is_dropped_but_an_idle_connection_is_kept(start):
    server = start(upload_idle_timeout=0.2)
    idle = server.connect()
    server.seen(idle)
    for _ in range(2):
        assert server.reply(server.connect(post(9) + b"half")).status == 400
    assert server.seen(idle)


def test_a_failed_handshake_is_one_line_in_the_log(echo):
    echo.connect(b"\x16\x03\x01\x00\x04\x01\x00\x00\x00")
    wait_for(lambda: 'client=127.0.0.1 message="TLS failed: ' in echo.log)
