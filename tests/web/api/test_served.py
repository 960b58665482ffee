"""The API on a real server: the manual's examples, curl's habits, broken uploads and waiting."""

import json
import os
import re
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.identity.accounts import new_account
from gateway.identity.tokens import new_token
from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers import need, wait_for
from tests.peers.fake_printers import BIG, SocketSink
from tests.peers.gateway import ROOT, gateway
from tests.web.api.support import Api

HELD = "job-hold-until=indefinite"
LABEL = b"^XA\n^FDa+b&c%20^FS\n^XZ\n"


@pytest.fixture(scope="module")
def server():
    settings = {"workers": 1, "threads": 2}
    with SocketSink() as sink:
        labels = {"uri": sink.uri(), "auth": "password"}
        with gateway(office=sink.uri(), labels=labels, settings=settings) as running:
            running.sink, running.spool = sink, Spool(Settings(state_dir=running.state_dir))
            running.spool.accounts.save(new_account("ann", "correct horse", []))
            running.base = f"http://127.0.0.1:{running.port}"
            yield running
            running.spool.close()


def opened(server, head):
    link = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    link.sendall(head.replace("\n", "\r\n").encode())
    return link


@pytest.mark.parametrize("language", ["sh", "python", "js"])
def test_the_manuals_example_prints_once_however_often_it_runs(server, tmp_path, language):
    (code,) = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)
    (script := tmp_path / ("print.mjs" if language == "js" else "print")).write_text(code)
    (tmp_path / "label.zpl").write_bytes(LABEL)
    need("curl", "curl")
    program = {"sh": "sh", "python": sys.executable}.get(language) or need("node", "nodejs")
    token, text = new_token("ann", language)
    server.spool.tokens.add(token)
    env = {"PATH": os.environ["PATH"], "GATEWAY": server.base, "TOKEN": text}
    before = len(server.sink.jobs)
    for _ in range(2):
        run = subprocess.run(
            [program, script], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=90
        )
        assert (run.returncode, "completed" in run.stdout) == (0, True), run
    assert [job.data for job in server.sink.jobs[before:]] == [LABEL]


@pytest.mark.parametrize(
    ("printer", "arguments", "prints"),
    [
        ("office", "-d @label", False),
        ("office", "--data-binary @label", False),
        ("office", "-F file=@label", False),
        ("office", "-T label", False),
        ("office", "-X POST -T -", True),
        ("office", "--digest -H Content-Type:text/plain --data-binary @label", True),
        ("labels", "--digest -H Content-Type:text/plain --data-binary @label", True),
    ],
)
def test_curl_prints_the_document_as_it_is_or_nothing(server, tmp_path, printer, arguments, prints):
    (tmp_path / "label").write_bytes(LABEL)
    login = ["-u", "ann:correct horse"] * ("--digest" in arguments)
    url = f"{server.base}/api/v1/printers/{printer}/jobs?wait=60"
    command = [need("curl", "curl"), "-qs", "--noproxy", "*", *login, *arguments.split(), url]
    before = len(server.sink.jobs)
    run = subprocess.run(command, cwd=tmp_path, input=LABEL, capture_output=True, timeout=90)
    assert ("cure" not in json.loads(run.stdout)) == prints
    assert [job.data for job in server.sink.jobs[before:]] == [LABEL] * prints


@pytest.mark.parametrize("framing", [f"Content-Length: {BIG}", "Transfer-Encoding: chunked"])
def test_an_upload_is_streamed_and_one_that_breaks_off_does_not_block_its_retry(server, framing):
    api, documents, key = Api(server), server.state_dir / "documents", framing[:8]
    start = f"{BIG:x}\n" * ("chunked" in framing)
    head = f"POST /api/v1/printers/office/jobs?wait=60 HTTP/1.1\nHost: localhost\n{framing}\n"
    wait_for(lambda: not list(documents.iterdir()), "earlier documents to go")
    before = len(server.sink.jobs)
    with opened(server, f"{head}Idempotency-Key: {key}\n\n{start}") as link:
        link.sendall(bytes(BIG // 2))
        wait_for(lambda: list(documents.iterdir()), "the first half to reach the disk")
        assert api.print(bytes(BIG), key=key).code == "key-in-use"
    wait_for(lambda: not list(documents.iterdir()), "the half to be thrown away")
    wait_for(lambda: not list((server.state_dir / "waiters").iterdir()), "its key to be free")
    assert api.print(iter([bytes(BIG // 2)] * 2), "wait=60", key=key)["state"] == "completed"
    assert [len(job.data) for job in server.sink.jobs[before:]] == [BIG]


def test_waiters_leave_the_threads_to_others_and_end_with_their_job(server):
    job_id = (api := Api(server)).print(query=HELD)["id"]
    assert api.get(f"jobs/{job_id}?wait=0.05")["state"] == "pending-held"
    head = f"GET /api/v1/jobs/{job_id}?wait=300 HTTP/1.0\n\n"
    links = [opened(server, head) for _ in range(10)]
    for _ in links:
        assert api.get("printers").code == "ok"
    api.post(f"jobs/{job_id}/release")
    for link in links:
        with link, link.makefile("rb") as reply:
            assert b'"state":"completed"' in reply.read()


def test_a_wait_ends_when_its_client_leaves_or_the_gateway_stops(server):
    job_id = (api := Api(server)).print(query=HELD)["id"]
    head = f"GET /api/v1/jobs/{job_id}?wait=300 HTTP/1.0\n\n"
    with opened(server, head) as link, link.makefile("rb") as reply:
        link.shutdown(socket.SHUT_WR)
        assert b'"state":"pending-held"' in reply.read()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.print, query=f"{HELD}&wait=300")
        wait_for(lambda: api.get(f"jobs/{job_id + 1}").code == "ok", "the second job")
        server.restart()
        assert waiting.result()["state"] == "pending-held"


def test_in_another_server_half_of_the_threads_may_wait(local, monkeypatch):
    api, waiting, done = Api(local()), threading.Semaphore(0), threading.Event()

    def watch(_, job, *__, **___):
        waiting.release()
        done.wait(60)
        return job

    api.print()
    monkeypatch.setattr("gateway.spool.queries.Queries.watch", watch)
    with ThreadPoolExecutor() as pool:
        waiters = [pool.submit(api.get, "jobs/1?wait=60") for _ in range(2)]
        assert all(waiting.acquire(timeout=60) for _ in waiters)
        turned_away = api.print(query="wait=60")
        done.set()
    assert (turned_away.status, turned_away.headers["Retry-After"]) == (201, "1")
    assert "Retry-After" not in api.get("jobs/1?wait=60").headers
