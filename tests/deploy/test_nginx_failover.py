"""Real nginx on the shipped files, before two gateways of which one fails.

A job goes to the other gateway if, and only if, the first cannot have taken it.
"""

import http.server
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.peers import free_port, wait_for
from tests.peers.nginx import nginx

IPP, API = "/ipp/print/office", "/api/v1/printers/office/jobs"
LABEL, LARGE = b"^XA^XZ", bytes(range(256)) * 8192
BODIES = {
    "empty": lambda: b"",
    "label": lambda: LABEL,
    "large": lambda: LARGE,
    "chunked": lambda: iter([LARGE]),
}


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def setup(self):
        super().setup()
        self.server.connections.append(self.connection)

    def body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        chunks = []
        while size := int(self.rfile.readline(), 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def do_POST(self):
        self.server.taken.append(self.body())
        if self.server.fault == "freezes":
            self.server.thaw.wait()
        if self.server.fault == "dies":
            self.close_connection = True
            return
        self.send_response(503 if self.server.fault == "fails" else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


@contextmanager
def stand_in(fault=None, port=0):
    """A gateway that reads each request whole, and then answers, fails, freezes or dies."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.fault, server.taken, server.connections = fault, [], []
        server.thaw, server.address = threading.Event(), f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.thaw.set()
            server.shutdown()


@contextmanager
def dead_machine():
    """An address that neither accepts nor refuses: Linux drops a SYN to a full backlog."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as listener:
        address = listener.getsockname()
        with socket.create_connection(address):
            yield f"127.0.0.1:{address[1]}"


def send(link, path=IPP, body=LABEL, method="POST"):
    link.request(method, path, body)
    with link.getresponse() as response:
        response.read()
        return response.status


def connection(proxy):
    return closing(proxy.client("office").connect())


@pytest.mark.parametrize("fault", ["dies", "fails"])
def test_a_job_that_a_gateway_has_read_is_never_sent_again(fault):
    with stand_in(fault) as one, stand_in(fault) as two, nginx(one.address, two.address) as proxy:
        for path in (IPP, API):
            for body in BODIES.values():
                before = len(one.taken + two.taken)
                with connection(proxy) as link:
                    assert send(link, path, body()) in (502, 503)
                assert len(one.taken + two.taken) == before + 1


def test_a_job_is_not_sent_again_after_a_kept_connection_breaks():
    """nginx grants an extra try after an error on a kept connection, even with one gateway."""
    with stand_in() as only, nginx(only.address) as proxy, connection(proxy) as link:
        assert send(link, body=b"first") == 200
        only.fault = "dies"
        assert send(link, body=b"second") == 502
        assert (only.taken, len(only.connections)) == ([b"first", b"second"], 1)


def test_no_job_is_entrusted_to_a_kept_connection_when_there_is_another_gateway():
    with stand_in() as one, nginx(one.address, f"127.0.0.1:{free_port()}") as proxy:
        with connection(proxy) as link:
            assert [send(link) for _ in range(6)] == [200] * 6
        assert len(one.connections) == 6


def test_a_page_is_fetched_from_the_other_gateway_if_the_first_dies():
    with stand_in("dies") as one, stand_in() as two, nginx(one.address, two.address) as proxy:
        with connection(proxy) as link:
            assert [send(link, "/", None, "GET") for _ in range(2)] == [200] * 2
        assert (len(one.taken), len(two.taken)) == (1, 2)


@pytest.mark.parametrize(
    ("failure", "path", "body", "logged"),
    [
        ("refuses", IPP, "label", "Connection refused"),
        ("refuses", API, "chunked", "Connection refused"),
        ("has no socket", IPP, "large", "No such file"),
        ("is dead", IPP, "chunked", "timed out"),
    ],
)
def test_a_job_goes_whole_to_the_other_gateway_if_the_first_cannot_be_reached(
    open_dir, failure, path, body, logged
):
    with ExitStack() as stack:
        down = {
            "refuses": f"127.0.0.1:{free_port()}",
            "has no socket": f"unix:{open_dir}/gone.sock",
            "is dead": stack.enter_context(dead_machine()),
        }[failure]
        other = stack.enter_context(stand_in())
        proxy = stack.enter_context(nginx(down, other.address))
        with connection(proxy) as link:
            assert [send(link, path, BODIES[body]()) for _ in range(4)] == [200] * 4
        assert other.taken == [LABEL if body == "label" else LARGE] * 4
        assert logged in proxy.log()


def test_a_gateway_that_is_back_is_used_at_once_when_the_other_goes():
    ports = free_port(), free_port()
    with nginx(*(f"127.0.0.1:{port}" for port in ports)) as proxy, connection(proxy) as link:
        for port in ports * 2:
            with stand_in(port=port) as running:
                assert [send(link) for _ in range(3)] == [200] * 3
                assert len(running.taken) == 3


def test_a_frozen_gateway_holds_up_only_the_request_that_it_has():
    with (
        ThreadPoolExecutor() as pool,
        stand_in("freezes") as frozen,
        stand_in() as other,
        nginx(frozen.address, other.address) as proxy,
        connection(proxy) as first,
    ):
        stuck = pool.submit(send, first)
        wait_for(lambda: frozen.taken, "the first request to arrive")
        for _ in range(6):
            with connection(proxy) as link:
                assert send(link) == 200
        frozen.thaw.set()
        assert stuck.result() == 200
        assert (len(frozen.taken), len(other.taken)) == (1, 6)
