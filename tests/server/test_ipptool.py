"""TLS and logins as libcups really does them, against the whole gateway."""

import random
import socket
import ssl
from contextlib import ExitStack, closing, contextmanager
from hashlib import sha256

import pytest

from gateway.accounts import new_account
from gateway.settings.model import Settings
from gateway.spool import Spool
from tests.peers import wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.ipptool import suite

ANN, ZOE = "ann:right-password", "Zo%C3%AB:p%C3%A4ssw%C3%B6rd"
PAGE = b"one page\n"


@contextmanager
def secured(tls, gunicorn=None):
    """A printer for each method, named after it, and all on one device."""
    with SocketSink() as sink:
        uri = sink.uri(snmp="false")
        printers = {auth: {"uri": uri, "auth": auth} for auth in ("none", "digest", "basic")}
        with gateway(settings={"tls": tls}, gunicorn=gunicorn, **printers) as server:
            with closing(Spool(Settings(state_dir=server.state_dir))) as spool:
                spool.accounts.save(new_account(*ANN.split(":")))
                spool.accounts.save(new_account("Zoë", "pässwörd"))
            server.sink = sink
            yield server


@pytest.fixture(scope="module")
def server():
    with secured("on") as server:
        yield server


def send(server, printer, scheme, login, data=PAGE, *options, test="print-job.test"):
    file = server.directory / "document.txt"
    file.write_bytes(data)
    uri = server.uri(printer, scheme).replace("//", f"//{login}@" if login else "//")
    return suite(uri, test, file, *options)


def prints(server, printer, scheme, login=None, data=PAGE, *options, **more):
    """Print, see that exactly this arrives next, and return the job's URI."""
    before = len(server.sink.printed())
    outcome = send(server, printer, scheme, login, data, *options, **more)
    assert outcome.ok, outcome
    wait_for(lambda: len(server.sink.printed()) >= before + len(data), "the job")
    assert sha256(server.sink.printed()[before:]).digest() == sha256(data).digest()
    return outcome.attributes()["job-uri"]


def test_one_port_takes_ipp_ipps_and_the_upgrade(server):
    assert prints(server, "none", "ipp").startswith("ipp://")
    assert prints(server, "none", "ipps").startswith("ipps://")
    assert prints(server, "none", "ipp", None, PAGE, "-E").startswith("ipps://")


@pytest.mark.parametrize(
    ("printer", "scheme", "framing"),
    [
        ("digest", "ipp", "-C"),
        ("digest", "ipps", "-L"),
        ("basic", "ipps", "-C"),
        ("basic", "ipp", "-L"),
    ],
)
def test_a_20_mb_job_prints_after_the_challenge(server, printer, scheme, framing):
    data = random.Random(0).randbytes(20_000_000)
    job_uri = prints(server, printer, scheme, ANN, data, framing)
    assert job_uri.startswith("ipps://") == (printer == "basic" or scheme == "ipps")


def test_plain_gunicorn_takes_a_20_mb_job_with_digest():
    with secured("on", gunicorn="--threads 4") as server:
        prints(server, "digest", "ipp", ANN, bytes(20_000_000))


@pytest.mark.parametrize("printer", ["digest", "basic"])
def test_a_login_beyond_ascii_lasts_through_several_requests(server, printer):
    job_id = int(prints(server, printer, "ipps", ZOE, test="create-job.test").rpartition("/")[2])
    with closing(Spool(Settings(state_dir=server.state_dir))) as spool:
        assert spool.find.job(job_id).user == "Zoë"


@pytest.mark.parametrize("printer", ["digest", "basic"])
def test_a_wrong_password_prints_nothing_and_is_not_logged(server, printer):
    before = len(server.sink.printed())
    assert not send(server, printer, "ipps", "ann:wrong-password", b"forbidden\n").ok
    prints(server, printer, "ipps", ANN)
    assert server.sink.printed()[before:] == PAGE
    assert f"user=ann method={printer}" in server.log()
    assert "-password" not in server.log()


def test_two_dozen_stalled_uploads_do_not_stop_printing(server):
    head = b"POST /ipp/print/none HTTP/1.1\r\nHost: x\r\nContent-Type: application/ipp\r\n"
    start = server.client("none").request("Print-Job") + bytes(5000)
    with ExitStack() as stack:
        for _ in range(24):
            sock = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            sock.sendall(head + b"Content-Length: 9999999\r\n\r\n" + start)
        prints(server, "none", "ipp")


def test_required_tls_upgrades_a_plain_client_with_a_certificate_that_is_kept_private():
    with secured("required") as server:
        assert server.client("none").call("Print-Job", b"in the clear\n").status == "http-426"
        assert prints(server, "digest", "ipp", ANN).startswith("ipps://")
        certificate = ssl.get_server_certificate(("127.0.0.1", server.port))
        server.restart()
        assert ssl.get_server_certificate(("127.0.0.1", server.port)) == certificate
        assert server.sink.printed() == PAGE
        files = [server.state_dir, *server.state_dir.rglob("*")]
        assert [path.name for path in files if path.exists() and path.stat().st_mode & 0o77] == []
