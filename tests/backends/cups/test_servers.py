"""The ways to reach a server, and what `check` says of each."""

import socket
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Event, Thread
from urllib.parse import quote

import pytest

from backends.outcomes import Failure, Fate
from tests.backends.cups.support import fails, follow, send
from tests.peers import free_port, missing
from tests.peers.cupsd import ACCOUNT, cupsd

PASSWORD = "s3cret/ü@ #"


def test_the_local_server_is_reached_by_its_socket(server, queue, connect, monkeypatch):
    remote, local = connect(server.uri(queue)), connect(f"cups:///{queue}")
    with fails(Failure.UNREACHABLE, "no.sock") as caught:
        local.check()
    assert "CUPS_SERVER" in caught.value.cure
    monkeypatch.setenv("CUPS_SERVER", server.socket)
    send(remote, b"remote ")
    assert follow(local, send(local, b"local")) is Fate.PRINTED
    assert server.printed(queue) == b"remote local"


def test_a_server_is_reached_over_ipv6(connect):
    port = free_port()
    try:
        socket.create_server(("::1", port), family=socket.AF_INET6).close()
    except OSError:
        missing("no IPv6 on loopback")
    with cupsd(conf=f"Listen [::1]:{port}") as server:
        backend = connect(f"cups://[::1]:{port}/raw")
        assert follow(backend, send(backend)) is Fate.PRINTED
        assert server.printed() == b"page"


@pytest.fixture(scope="module")
def guarded():
    with cupsd(password=PASSWORD, tls=True) as server:
        yield server


@pytest.mark.parametrize("encryption", ["always", "required", "ifrequested"])
def test_a_server_with_a_password_and_tls_prints_and_cancels(guarded, connect, encryption):
    guarded.add_queue(encryption)
    backend = connect(guarded.uri(encryption).replace("=always", f"={encryption}"))
    guarded.hold(encryption)
    first, second = send(backend, b"1"), send(backend, b"2")
    backend.cancel(first, {})
    guarded.release(encryption)
    assert follow(backend, second) is Fate.PRINTED
    assert guarded.printed(encryption) == b"2"


def test_a_password_can_come_from_a_file(guarded, connect, tmp_path):
    (path := tmp_path / "password").write_text(PASSWORD + "\n")
    uri = f"cups://{ACCOUNT}@127.0.0.1:{guarded.port}/raw?password_file={quote(str(path))}"
    assert "takes jobs" in connect(uri).check()


@pytest.mark.parametrize(
    ("account", "words", "cure"),
    [("", "asks for a password", "password_file"), ("nobody:wr0ng@", "not accept", "Correct")],
)
def test_a_missing_or_wrong_password_is_named_and_not_shown(guarded, connect, account, words, cure):
    # The same child serves both, and must not lend one printer's password to another.
    connect(guarded.uri()).check()
    backend = connect(f"cups://{account}127.0.0.1:{guarded.port}/raw")
    for call in (backend.check, lambda: send(backend)):
        with fails(Failure.REFUSED, words) as caught:
            call()
        assert cure in caught.value.cure
        assert "wr0ng" not in caught.value.message + caught.value.cure + backend.address


def test_check_describes_the_queue_and_leaves_no_job(server, queue, backend):
    assert backend.check().endswith(f"{queue} (Local Raw Printer), which is ready.")
    server.hold(queue)
    assert f"cupsenable {queue}" in backend.check()
    assert (server.jobs(queue, "all"), server.printed(queue)) == ([], b"")
    server.reject(queue)
    with fails(Failure.REFUSED, "not accepting") as caught:
        backend.check()
    assert f"cupsaccept {queue}" in caught.value.cure


@pytest.mark.parametrize(
    ("where", "failure", "words", "cure"),
    [
        ("x" * 64 + "/q", Failure.UNREACHABLE, "unknown host", "DNS"),
        ("127.0.0.1:{closed}/q", Failure.UNREACHABLE, "connection refused", "Listen"),
        ("127.0.0.1:{cupsd}/typo", Failure.REFUSED, "no queue named typo", "lpstat -e"),
    ],
)
def test_check_names_cause_and_cure(server, connect, where, failure, words, cure):
    backend = connect("cups://" + where.format(closed=free_port(), cupsd=server.port))
    with fails(failure, words) as caught:
        backend.check()
    assert cure in caught.value.cure


@pytest.mark.parametrize(
    ("status", "options", "failure", "cure"),
    [
        (403, "", Failure.REFUSED, "allow this host"),
        (400, "", Failure.REFUSED, "ServerAlias"),
        (400, "?encryption=always", Failure.UNREACHABLE, "encryption option"),
        (426, "", Failure.UNREACHABLE, "no certificate"),
    ],
)
def test_a_server_that_turns_this_host_away_is_explained(connect, status, options, failure, cure):
    """A real cupsd gives these answers only to other hosts."""

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            if self.request.recv(1 << 16):
                self.wfile.write(b"HTTP/1.1 %d No\r\nContent-Length: 0\r\n\r\n" % status)
                self.request.shutdown(socket.SHUT_WR)
                self.rfile.read()

    with HTTPServer(("127.0.0.1", 0), Handler) as fake:
        Thread(target=fake.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with fails(failure) as caught:
                connect(f"cups://127.0.0.1:{fake.server_port}/q{options}").capabilities(Event())
        finally:
            fake.shutdown()
    assert cure in caught.value.cure
