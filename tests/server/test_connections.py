"""Which connection makes room when a worker is full, or stops."""

import socket
import time
from contextlib import ExitStack, suppress

import pytest

from gateway.server import connections
from tests.peers import wait_for


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 3)
    return connections.Connections(turns=1, patience=60)


@pytest.fixture
def connect(pool):
    """Opens a connection to a worker that holds three, and returns it once it is silent."""

    def open_one(peer, uploading=True):
        ready = []

        def converse(connection):
            if uploading:
                connection.begin_request()
            ready.append(connection)
            with suppress(OSError):
                connection.recv(1)
            if uploading:
                connection.end_request()

        ours, client = socket.socketpair()
        clients.enter_context(client)
        pool.start(ours, converse, peer)
        wait_for(lambda: ready and ready[0].waiting_since, "the connection to wait")
        return ready[0]

    with ExitStack() as clients:
        yield open_one
    wait_for(lambda: len(pool) == 0, "the connections to end")


def test_a_paused_upload_outlasts_another_peers_many(connect):
    opened = [connect(peer) for peer in ("desk", "flood", "flood", "newcomer")]
    assert [connection.is_cut for connection in opened] == [False, True, False, False]


@pytest.mark.parametrize(("unused_for", "cut"), [(30, 2), (-600, 0)])
def test_an_unused_connection_goes_first_unless_it_is_new(connect, unused_for, cut):
    opened = [connect("nginx"), connect("nginx"), connect("nginx", uploading=False)]
    opened[0].waiting_since -= 65
    opened[2].waiting_since = time.monotonic() - unused_for
    connect("nginx")
    assert [connection for connection in opened if connection.is_cut] == [opened[cut]]


def test_a_stop_spares_only_an_upload_that_was_heard_from_lately(pool, connect):
    opened = [connect("desk"), connect("desk"), connect("desk", uploading=False)]
    opened[0].waiting_since += 600
    opened[1].waiting_since -= 2
    opened[2].waiting_since += 600
    pool.cut_overdue(stopping=True)
    assert [connection.is_cut for connection in opened] == [False, True, True]


def test_tcp_probes_a_silent_client():
    seen, pool = [], connections.Connections(turns=1, patience=900)

    def converse(connection):
        option = connection.socket.getsockopt
        probing = option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        seen.append(probing and option(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE))

    pool.start(socket.socket(), converse, "192.0.2.1")
    wait_for(lambda: len(pool) == 0, "the connection to end")
    assert seen == [60]
