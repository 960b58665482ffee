"""The worker's use of gunicorn, over a pair of sockets in the test's own process."""

import re
import socket
from functools import partial
from types import SimpleNamespace

import pytest
from gunicorn.config import Config
from gunicorn.http import wsgi
from gunicorn.http.message import Request
from gunicorn.workers import base

from gateway import server
from gateway.server import connections
from gateway.server.messages import Response
from gateway.server.worker import Worker
from gateway.settings.model import Settings
from tests.peers import wait_for

CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"


def app(environ, start_response):
    """Replies with the request's body in pieces, or with their length too under /sized."""
    pieces = environ["wsgi.input"].read(99).split(b"|")
    sized = [("Content-Length", str(sum(map(len, pieces))))]
    start_response("200 OK", sized if environ["PATH_INFO"] == "/sized" else [])
    return pieces


class Tapped(socket.socket):
    """The server's end. It notes each write, and then calls `after_write`."""

    def sendall(self, data):
        self.writes.append(data)
        super().sendall(data)
        self.after_write(data)


@pytest.fixture
def link():
    config = Config()
    config.set("http_parser", "python")
    worker = Worker.__new__(Worker)
    worker.alive, worker.wsgi, worker._parser_settings = True, app, config
    worker.app = SimpleNamespace(tls=None)
    ours, client = socket.socketpair()
    ours = Tapped(fileno=ours.detach())
    ours.writes, ours.after_write = [], lambda data: None
    pool = connections.Connections(turns=1, patience=60)
    pool.start(ours, partial(worker._converse, ""))
    with client:
        client.settimeout(60)
        yield SimpleNamespace(client=client, server=ours, pool=pool)
    wait_for(lambda: len(pool) == 0, "the connection to end")


def all_received(client):
    client.shutdown(socket.SHUT_WR)
    with client.makefile("rb") as stream:
        return re.sub(rb"Date: .*\r\n", b"", stream.read())


@pytest.mark.parametrize(
    ("start", "body", "reply"),
    [
        ("POST /sized", "one||two", "Content-Length: 6\r\n\r\nonetwo"),
        ("POST /sized", "", "Content-Length: 0\r\n\r\n"),
        ("HEAD /sized", "one||two", "Content-Length: 6\r\n\r\n"),
        (
            "POST /",
            "one||two",
            "Transfer-Encoding: chunked\r\n\r\n3\r\none\r\n3\r\ntwo\r\n0\r\n\r\n",
        ),
        ("POST /", "", "Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n"),
        ("HEAD /", "one||two", "\r\n"),
    ],
    ids=["plain", "plain and empty", "HEAD", "chunked", "chunked and empty", "HEAD of chunked"],
)
def test_replies_are_whole_and_nothing_comes_between_them(link, start, body, reply):
    request = f"{start} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n\r\n{body}"
    link.client.sendall(request.encode() * 2)
    expected = f"HTTP/1.1 200 OK\r\nConnection: keep-alive\r\n{reply}"
    assert all_received(link.client).decode() == expected * 2


def test_a_head_and_its_body_leave_in_one_write_without_gunicorns_private_method(link):
    assert "_emit_body" not in vars(Response)
    link.client.sendall(b"POST /sized HTTP/1.1\r\nHost: x\r\nContent-Length: 3\r\n\r\none")
    assert all_received(link.client).endswith(b"\r\n\r\none")
    assert len(link.server.writes) == 1


def test_a_stop_just_after_100_continue_spares_the_request(link, monkeypatch):
    monkeypatch.setattr(connections, "_DRAIN_SILENCE", 600)
    link.server.after_write = lambda data: data == CONTINUE and link.pool.cut_overdue(stopping=True)
    link.client.sendall(
        b"POST /sized HTTP/1.1\r\nHost: x\r\nContent-Length: 3\r\nExpect: 100-continue\r\n\r\n"
    )
    assert link.client.recv(100) == CONTINUE
    link.client.sendall(b"one")
    assert all_received(link.client).endswith(b"\r\n\r\none")


@pytest.mark.parametrize(
    ("owner", "hook"),
    [
        (Request, "_peer_trusted_for_forwarded"),
        (Request, "_expected_100_continue"),
        (Request, "set_body_reader"),
        (wsgi.Response, "default_headers"),
        (base.Worker, "handle_quit"),
    ],
)
def test_a_gunicorn_that_lacks_a_hook_stops_the_start(monkeypatch, owner, hook):
    for ancestor in owner.__mro__:
        if hook in vars(ancestor):
            monkeypatch.delattr(ancestor, hook)
    monkeypatch.setattr(server, "_Server", lambda *_: pytest.fail("the server was started"))
    with pytest.raises(server.ServerError, match=rf"gunicorn [\d.]+ has no \w+\.{hook}, "):
        server.serve(app, Settings(), on_worker_start=lambda: None)
