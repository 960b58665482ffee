"""Common clients, through real nginx, to a gateway on the shipped settings."""

import asyncio
import os
import subprocess
import tomllib
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from pyipp import IPP
from pyipp.enums import IppOperation

from gateway.identity.accounts import new_account
from gateway.identity.tokens import new_token
from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers import need, wait_for
from tests.peers.client import Reply
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import ROOT, gateway
from tests.peers.nginx import nginx

PASSWORD = "right-password"


@pytest.fixture(scope="module")
def shipped():
    """Only the addresses and the state folder differ from deploy/gateway.toml."""
    settings = tomllib.loads((ROOT / "deploy/gateway.toml").read_text())
    office = settings.pop("printers")["office"]
    del settings["listen"], settings["state_dir"]
    with (
        SocketSink() as sink,
        gateway(settings=settings, office=office | {"uri": sink.uri()}) as server,
        closing(Spool(Settings(state_dir=server.state_dir))) as spool,
        nginx(f"127.0.0.1:{server.port}") as proxy,
    ):
        spool.accounts.save(new_account("ann", PASSWORD))
        token, text = new_token("ann")
        spool.tokens.add(token)
        client = proxy.client("office", secure=True, headers={"Authorization": f"Bearer {text}"})
        yield SimpleNamespace(sink=sink, server=server, proxy=proxy, client=client)


def assert_printed(shipped, data):
    """The printer has this document once, and the latest job is ann's."""
    found = wait_for(lambda: [job for job in shipped.sink.jobs if job.data == data], "the printer")
    assert len(found) == 1
    latest = max(shipped.client.jobs("all"), key=lambda job: job["job-id"])
    assert latest["job-originating-user-name"] == "ann"


def curl(shipped, url, *options, data):
    command = [need("curl", "curl"), "--silent", "--fail", "--noproxy", "*", *options]
    command += ["--cacert", shipped.proxy.certificate, "--data-binary", "@-", url]
    return subprocess.run(command, input=data, capture_output=True, timeout=60)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_curl_prints_with_digest(shipped, scheme):
    def post(password):
        options = ["--digest", "--user", f"ann:{password}", "-H", "Content-Type: application/ipp"]
        request = shipped.client.request("print-job", user="someone")
        return curl(shipped, shipped.proxy.uri("office", scheme), *options, data=request + page)

    page = f"curl by {scheme}".encode()
    assert post("wrong").returncode != 0
    assert Reply(200, {"Content-Type": "application/ipp"}, post(PASSWORD).stdout).status == "ok"
    assert_printed(shipped, page)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyipp's use of aiohttp.
def test_pyipp_prints_with_basic_over_tls(shipped):
    async def run():
        uri = shipped.proxy.uri("office", "ipps")
        async with IPP(uri, username="ann", password=PASSWORD, request_timeout=60) as ipp:
            await ipp.execute(IppOperation.PRINT_JOB, {"data": b"pyipp"})
            return await ipp.printer()

    assert asyncio.run(run()).info.printer_name == "office"
    assert_printed(shipped, b"pyipp")


@contextmanager
def lp(shipped, tmp_path):
    """Runs lp on a terminal, where alone it asks for a password, and yields its standard input."""
    ours, terminal = os.openpty()
    command = [need("setsid", "util-linux"), "--wait", "sh", "-c", ': <"$0"; exec "$@"']
    command += [os.ttyname(terminal), need("lp", "cups-client")]
    command += ["-h", f"127.0.0.1:{shipped.proxy.port}", "-U", "ann", "-d", "office"]
    env = os.environ | {"HOME": str(tmp_path), "LC_ALL": "C"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with (
        os.fdopen(ours, "wb", 0) as keyboard,
        os.fdopen(terminal),
        subprocess.Popen(command, env=env, bufsize=0, **pipes) as process,
    ):
        try:
            prompt = process.stdout.read(100)
            assert prompt.startswith(b"Password for ann"), prompt
            keyboard.write(f"{PASSWORD}\n".encode())
            yield process.stdin
            assert b"request id is office-" in process.communicate(timeout=60)[0]
        finally:
            process.kill()


def test_lp_prints_and_its_job_is_not_taken_for_abandoned_while_its_input_pauses(shipped, tmp_path):
    with lp(shipped, tmp_path) as document:
        document.write(b"lp, ")
        # open_job_timeout does not apply to a job whose document is arriving.
        wait_for(
            lambda: any("arriving" in job["job-state-message"] for job in shipped.client.jobs()),
            "the gateway to see that the document has begun",
        )
        document.write(b"after a pause")
    assert_printed(shipped, b"lp, after a pause")


def test_curl_prints_through_the_api_with_digest_and_its_key_arrives(shipped):
    url = f"https://localhost:{shipped.proxy.https_port}/api/v1/printers/office/jobs"
    options = ["--digest", "--user", f"ann:{PASSWORD}", "-H", "Idempotency-Key: order-1"]
    options += ["-H", "Content-Type: application/octet-stream", "-o", os.devnull]
    options += ["--write-out", "%header{location}"]
    first, again = (curl(shipped, url, *options, data=b"api").stdout for _ in range(2))
    assert b"/api/v1/jobs/" in first
    assert again == first
    assert_printed(shipped, b"api")


def test_an_api_upload_reaches_the_gateway_while_the_client_is_still_sending(shipped):
    documents, start = shipped.server.state_dir / "documents", b"x" * 2_000_000

    def body():
        yield start
        wait_for(lambda: any(documents.iterdir()), "the gateway to store the start")
        yield b"end"

    with closing(shipped.client.connect()) as connection:
        connection.request("POST", "/api/v1/printers/office/jobs", body(), shipped.client.headers)
        assert connection.getresponse().status == 201
    assert_printed(shipped, start + b"end")
