import errno
import json
import os
import queue
import signal
import socket
import threading
from types import SimpleNamespace

import pytest

from gateway.convert.sandbox import Command, Limits, other_user, run
from gateway.server import connections
from gateway.server.errors import ServerError
from gateway.server.listener import listen
from gateway.server.worker import Worker
from gateway.settings.model import Settings
from gateway.web.origin import Origins
from tests.peers import free_port, listening, need, wait_for


@pytest.mark.parametrize(("kill", "number"), [(os.kill, "SIGTERM"), (os.killpg, "SIGINT")])
def test_a_stop_closes_idle_connections_and_runs_every_workers_exit_hooks(start, kill, number):
    server = start(workers=2)
    wait_for(lambda: server.log.count("<worker>") == 2)
    idle = server.connect()
    server.seen(idle)
    kill(server.process.pid, signal.Signals[number])
    assert server.process.wait(connections.DRAIN_TIME - 1) == 0
    assert idle.recv(1) == b""
    assert server.log.splitlines()[3:] == ["<exit hook>", "<exit hook>", "<returned>"]
    assert list(server.state.iterdir()) == []


def test_a_stop_lets_an_upload_under_way_finish(start):
    server = start()
    sock = server.connect(
        b"POST / HTTP/1.1\r\nContent-Length: 9999\r\nExpect: 100-continue\r\n\r\n"
    )
    sock.recv(100)
    server.process.terminate()
    wait_for(lambda: not listening(server.port))
    reply = server.reply(sock, bytes(9999))
    assert (reply.status, reply.headers["Connection"]) == (200, "close")


def test_a_unix_socket_is_served_and_one_left_by_a_crash_is_replaced(start, open_dir):
    path = str(open_dir / "socket")
    listen(f"unix:{path}").close()
    server = start(listen=f"unix:{path}")
    with socket.socket(socket.AF_UNIX) as sock:
        sock.connect(path)
        assert server.seen(sock)["REMOTE_ADDR"] == ("" if other_user() else "0.0.0.0")
    with pytest.raises(ServerError, match="already in use"):
        listen(f"unix:{path}")


def test_a_converter_on_the_unix_socket_is_a_stranger_and_not_the_proxy(start, open_dir):
    start(listen=f"unix:{open_dir}/socket")
    curl = [need("curl", "curl"), "-s", "--unix-socket", f"{open_dir}/socket", "http://localhost/"]
    (scratch := open_dir / "scratch").mkdir()
    (empty := open_dir / "empty").touch()
    limits = Limits(20, 2**31, 2**20)
    assert run(Command(curl), empty, open_dir / "seen", scratch, limits, lambda: None) == (0, "")
    seen = json.loads((open_dir / "seen").read_text())
    assert not Origins(Settings(trusted_proxies=("127.0.0.1",))).of(seen).proxied


def test_a_busy_port_names_the_cause_and_the_cure():
    address = f"127.0.0.1:{free_port()}"
    with listen(address), pytest.raises(ServerError, match=f"{address}: .* in use; stop the"):
        listen(address)


def test_a_privileged_port_names_the_capability(monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(ServerError, match="CAP_NET_BIND_SERVICE"):
        listen("127.0.0.1:631")


def test_a_head_that_trickles_for_too_long_is_cut(monkeypatch):
    ours, theirs = socket.socketpair()
    heard, pool = threading.Event(), connections.Connections(turns=1, patience=60)

    def converse(connection):
        while connection.recv(1):
            heard.set()

    with theirs:
        pool.start(ours, converse)
        pool.cut_overdue()
        theirs.send(b"G")
        assert heard.wait(20)
        monkeypatch.setattr(connections, "HEAD_TIME", 0)
        pool.cut_overdue()
        wait_for(lambda: len(pool) == 0)


@pytest.fixture
def link():
    """A connection, and its client's end."""
    ours, theirs = socket.socketpair()
    (turns := queue.SimpleQueue()).put(None)
    with ours, theirs:
        yield connections.Connection(ours, turns, patience=20), theirs


def test_a_connection_is_spared_whose_request_began_after_it_was_picked_for_a_cut(link):
    connection, client = link
    since = connection.waiting_since
    connection.begin_request()
    connection.cut(since)
    connection.sendall(b"reply")
    assert client.recv(9) == b"reply"


def test_a_request_that_arrives_as_its_connection_is_cut_is_not_run(link):
    connection, _ = link
    connection.cut(connection.waiting_since)
    ran = []
    worker = SimpleNamespace(wsgi=lambda *call: ran.append(call))
    request = SimpleNamespace(cfg=None, _expected_100_continue=False)
    assert (Worker._answer(worker, request, connection, {}), ran) == (False, [])


def test_an_upload_whose_end_arrives_as_its_connection_is_cut_is_not_complete(link):
    connection, client = link
    connection.begin_request()
    client.sendall(b"the end")
    connection.cut(connection.waiting_since)
    with pytest.raises(ConnectionAbortedError):
        connection.recv(9)
