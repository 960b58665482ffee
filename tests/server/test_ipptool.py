"""TLS and logins as libcups really does them, against the whole gateway."""

import random
import select
import socket
import ssl
from contextlib import ExitStack, closing, contextmanager, suppress
from hashlib import sha256

import pytest

from gateway.identity.accounts import new_account
from gateway.settings.model import Settings
from gateway.spool import Spool
from gateway.web.auth.throttle import Attempt
from tests.peers import wait_for
from tests.peers.client import HEADERS
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.ipptool import suite

ANN, ZOE = "ann:right-password", "Zo%C3%AB:p%C3%A4ssw%C3%B6rd"
PAGE = b"one page\n"
_START = """GROUP operation ATTR charset attributes-charset utf-8
    ATTR language attributes-natural-language en ATTR uri printer-uri $uri"""
LISTING = f"""
    {{ OPERATION Cancel-Jobs {_START} }}
    {{ OPERATION Get-Jobs {_START} ATTR integer job-ids $job }}"""


@contextmanager
def secured(tls, gunicorn=None):
    """A printer for each method, named after it, and all on one device."""
    with SocketSink() as sink:
        uri = sink.uri(snmp="false")
        printers = {auth: {"uri": uri, "auth": auth} for auth in ("none", "digest", "basic")}
        with gateway(settings={"tls": tls, "threads": 2}, gunicorn=gunicorn, **printers) as server:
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


def test_digest_at_the_root_lists_a_basic_printers_jobs_only_under_tls(server):
    job_id = prints(server, "basic", "ipps", ANN).rpartition("/")[2]
    (test := server.directory / "listing.test").write_text(LISTING)

    def listed(scheme):
        # A refusal first: libcups sends no login until it is asked for one.
        outcome = suite(f"{scheme}://{ANN}@127.0.0.1:{server.port}/", test, job=job_id)
        assert outcome.tests[0]["StatusCode"] == "client-error-not-authorized"
        return "job-id" in outcome.attributes(1)

    assert (listed("ipp"), listed("ipps")) == (False, True)


def test_a_locked_out_client_gets_a_final_refusal_that_says_why(server):
    with closing(Spool(Settings(state_dir=server.state_dir))) as spool:
        secret = spool.accounts.secret("login marks")
        for _ in range(25):
            Attempt(spool.accounts, secret, "eve", "127.0.0.1").failed()
    outcome = send(server, "digest", "ipp", "eve:any-password", bytes(5_000_000))
    assert outcome.tests[0]["StatusCode"] == "client-error-forbidden"
    assert "Too many wrong passwords" in outcome.attributes()["status-message"]


def test_the_challenge_waits_for_the_end_of_a_libcups_upload_that_pauses(server):
    client = server.client("digest")
    with closing(client.connect()) as connection:

        def body():
            yield client.request("print-job") + bytes(5000)
            assert select.select([connection.sock], [], [], 0.8)[0] == []
            yield bytes(200_000)

        connection.request("POST", client.path, body(), HEADERS | {"User-Agent": "CUPS/2.4.2"})
        response = connection.getresponse()
        assert (response.status, response.headers["Connection"]) == (401, "keep-alive")


def test_many_more_stalled_uploads_than_threads_do_not_stop_printing(server):
    head = b"POST /ipp/print/none HTTP/1.1\r\nHost: x\r\nContent-Type: application/ipp\r\n"
    start = server.client("none").request("Print-Job") + bytes(700_000)
    documents = server.state_dir / "documents"
    before = set(documents.iterdir())
    with ExitStack() as stack:
        for _ in range(24):
            sock = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            sock.sendall(head + b"Content-Length: 9999999\r\n\r\n" + start)
        wait_for(lambda: len(set(documents.iterdir()) - before) == 24, "all uploads to begin")
        prints(server, "none", "ipp")
        assert len(set(documents.iterdir()) - before) == 24


def test_required_tls_upgrades_a_plain_client_with_a_certificate_that_is_kept_private():
    with secured("required") as server:
        assert server.client("none").call("Print-Job", b"in the clear\n").status == "http-426"
        assert prints(server, "digest", "ipp", ANN).startswith("ipps://")
        certificate = ssl.get_server_certificate(("127.0.0.1", server.port))
        server.restart()
        assert ssl.get_server_certificate(("127.0.0.1", server.port)) == certificate
        assert server.sink.printed() == PAGE
        for path in (server.state_dir, *server.state_dir.rglob("*")):
            with suppress(FileNotFoundError):
                assert path.stat().st_mode & 0o77 == 0, path
