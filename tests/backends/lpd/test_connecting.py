import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import pytest

from backends import open_backend
from backends.outcomes import Failure
from tests.backends.sending import Recorder, error_of, job, send
from tests.peers import free_port, need, need_root, wait_for
from tests.peers.fake_printers import FakeLpd


@pytest.fixture
def name_server(monkeypatch):
    """Answers for printer.test with the addresses that its `answer()` gives."""
    real = socket.getaddrinfo

    def look_up(host, port, family=0, kind=0, protocol=0, flags=0):
        if host != "printer.test" or flags & socket.AI_NUMERICHOST:
            return real(host, port, family, kind, protocol, flags | socket.AI_NUMERICHOST)
        return [real(address, port, family, kind)[0] for address in look_up.answer()]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return look_up


def test_ipv6_works():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with FakeLpd(host="::1") as printer:
        send(open_backend(printer.uri()))
    assert printer.jobs[0].line("H") == "::1"


def test_a_name_is_resolved_at_each_try_and_each_address_is_tried(name_server):
    def unknown():
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    with FakeLpd() as printer:
        backend = open_backend(printer.uri().replace("127.0.0.1", "printer.test"))
        name_server.answer = unknown
        assert error_of(send, backend).failure is Failure.UNREACHABLE
        name_server.answer = lambda: ["127.0.0.9", "127.0.0.1"]
        send(backend)
    assert len(printer.jobs) == 1


def test_a_hanging_name_server_outlasts_neither_the_deadline_nor_a_stop(name_server):
    over = Event()
    transfer = Recorder()
    name_server.answer = lambda: over.wait() and []
    error = error_of(send, open_backend("lpd://printer.test/raw?contimeout=0.1"))
    assert (error.failure, "name server" in error.message) == (Failure.UNREACHABLE, True)
    name_server.answer = lambda: transfer.stop.set() or (over.wait() and [])
    backend = open_backend("lpd://printer.test/raw?contimeout=600")
    assert error_of(backend.send, job(), transfer).failure is Failure.INTERRUPTED
    over.set()


def test_a_host_that_never_completes_the_handshake_times_out():
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full:
        address = full.getsockname()
        with socket.create_connection(address):
            error = error_of(send, open_backend(f"lpd://127.0.0.1:{address[1]}/q?contimeout=0.1"))
    assert (error.failure, "Cannot connect" in error.message) == (Failure.UNREACHABLE, True)


@pytest.mark.parametrize("uri", ["lpd://{}/raw", "socket://{}"])
def test_check_names_an_unknown_host_and_a_refused_connection(uri):
    unknown = error_of(open_backend(uri.format("x" * 64)).check)
    assert "is unknown" in unknown.message
    assert "spelling" in unknown.cure
    refused = error_of(open_backend(uri.format(f"127.0.0.1:{free_port()}")).check)
    assert "refused the connection" in refused.message
    assert "port" in refused.cure


def test_thirty_quick_jobs_share_the_reserved_ports_and_wait_visibly_for_one():
    need_root("binds ports below 1024")
    transfer = Recorder()
    with FakeLpd() as printer, ThreadPoolExecutor() as pool:
        backend = open_backend(printer.uri(reserve="rfc1179"))
        for _ in range(30):
            send(backend)
        with ExitStack() as squatters:
            for port in range(721, 732):
                squatters.enter_context(socket.create_server(("127.0.0.1", port)))
            sending = pool.submit(backend.send, job(), transfer)
            wait_for(lambda: transfer.notes)
        sending.result()
    assert transfer.notes == ["Waiting for one of the source ports 721 to 731 to come free."]
    assert len(printer.jobs) == 31
    assert {job.source_port for job in printer.jobs} <= set(range(721, 732))


def test_a_process_that_may_not_bind_a_reserved_port_says_so():
    need_root("makes a network namespace")
    program = (
        "from backends import open_backend\n"
        "try: open_backend('lpd://127.0.0.1/raw?reserve=any').check()\n"
        "except Exception as error: print(error.message, error.cure)"
    )
    # A namespace of its own, because containers often let anyone bind low ports.
    confine = [need("unshare", "util-linux"), "-n", "setpriv", "--bounding-set=-net_bind_service"]
    said = subprocess.check_output([*confine, sys.executable, "-c", program], text=True)
    assert "may not bind" in said
    assert "CAP_NET_BIND_SERVICE" in said
