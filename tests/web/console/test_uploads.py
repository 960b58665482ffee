import http.client
import re
import socket
from contextlib import closing, contextmanager

import pytest

from gateway.ipp import Status
from gateway.jobs.ticket import Ticket
from gateway.service import intake
from gateway.service.errors import IppError
from tests.peers import wait_for
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.web.api.support import Api
from tests.web.console.support import Browser

PRINT = "/console/printers/office/print"
MULTIPART = "multipart/form-data; boundary=edge"
FORM = "application/x-www-form-urlencoded"
END = b"\r\n--edge--\r\n"


def start(token):
    return (
        f'--edge\r\nContent-Disposition: form-data; name="token"\r\n\r\n{token}\r\n'
        '--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    ).encode()


def test_a_file_is_stored_as_it_is_with_its_options(local):
    site = local({"office": {"language": "postscript", "duplex": True}})
    data = b"%!PS\r\n--" + bytes(range(256)) * 1800 + b"\r\n"
    options = {"copies": "3", "sides": "two-sided-long-edge", "hold": "indefinite"}
    job = site.spool.find.job(Browser(site).print(data, "Übersicht.ps", **options))
    assert (job.title, job.phase) == ("Übersicht.ps", "held")
    assert job.ticket == Ticket(copies=3, sides="two-sided-long-edge")
    assert site.stored(job.id) == [data]


def test_a_file_is_intact_wherever_a_read_ends(local):
    site = local()
    browser = Browser(site)
    head = start(browser.token())
    for size in range(1024 - len(head) - len(END) - 2, 1024 - len(head) + 2):
        data = b"x" * size
        reply = browser.open("POST", PRINT, data=head + data + END, content_type=MULTIPART)
        assert site.stored(int(re.search(r"\d+", reply.location)[0])) == [data]


@pytest.mark.parametrize(
    ("given", "status", "words"),
    [
        ({"data": b""}, 400, "empty"),
        ({"name": ""}, 400, "Choose a file"),
        ({"data": b"x" * 2001}, 413, "max_job_size"),
        ({"copies": "0"}, 400, "copies"),
        ({"copies": "²"}, 400, "copies"),
        ({"sides": "two-sided-long-edge"}, 400, "sides"),
        ({"note": "x" * 9000}, 413, "Beside its file"),
    ],
)
def test_a_bad_upload_is_refused_with_its_cause(local, given, status, words):
    site = local(max_job_size=2000)
    reply = Browser(site).upload(**given)
    assert (reply.status_code, words in reply.text) == (status, True)
    assert site.spool.find.job(1) is None
    assert Browser(site).print(b"x" * 2000) == 1


@pytest.mark.parametrize(
    ("keys", "field", "option", "value", "offer"),
    [
        ({}, "copies", "copies", "100000", "it takes 1 to"),
        ({}, "sides", "sides", "two-sided-long-edge", "it takes one-sided"),
        ({}, "media", "media", "iso_a0_841x1189mm", "it takes"),
        ({}, "color", "print-color-mode", "sepia", "it takes"),
        ({}, "hold", "job-hold-until", "teatime", "it takes HH:MM"),
        ({"delivery": "direct"}, "hold", "job-hold-until", "indefinite", "it is direct"),
    ],
)
def test_the_form_refuses_the_options_that_ipp_refuses(local, keys, field, option, value, offer):
    site = local({"office": keys})
    job = {option: int(value) if value.isdigit() else value}
    assert option in site.client().call("validate-job", job=job).unsupported
    reply = Browser(site).upload(**{field: value})
    assert (reply.status_code, site.spool.find.job(1)) == (400, None)
    assert f"cannot do {option}={value}; {offer}" in reply.text


@pytest.mark.parametrize(
    "ending", [b"", b"\r\n--edge\r\n", b"\r\n" + start("a second file") + b"x" + END]
)
def test_a_form_that_does_not_end_with_its_file_prints_nothing(local, ending):
    site = local()
    browser = Browser(site)
    body = start(browser.token()) + b"x" * 600_000 + ending
    assert browser.open("POST", PRINT, data=body, content_type=MULTIPART).status_code == 400
    assert (site.spool.find.job(1), site.files()) == (None, [])


def test_other_forms_are_small(local):
    browser = Browser(local())
    assert browser.post("/logout", note="x" * 9000).status_code == 413
    assert browser.open("POST", "/logout", json={}).status_code == 415


@contextmanager
def serving(**settings):
    with gateway(office=NOWHERE, settings=settings | {"workers": 1}) as server:
        with closing(server.client().connect()) as connection:
            connection.request("GET", "/printers/office")
            reply = connection.getresponse()
            server.cookie = reply.headers["Set-Cookie"].partition(";")[0]
            server.token = re.search(rb'name="token" value="(\w+)"', reply.read())[1].decode()
        yield server


@pytest.fixture(scope="module")
def server():
    with serving(max_job_size=4_000_000) as server:
        yield server


def begin(server, path, kind, length):
    client = socket.create_connection(("127.0.0.1", server.port), 30)
    client.sendall(
        f"POST {path} HTTP/1.1\r\nHost: localhost\r\nCookie: {server.cookie}\r\n"
        f"Content-Type: {kind}\r\nContent-Length: {length}\r\n\r\n".encode()
    )
    return client


def status(client):
    with closing(http.client.HTTPResponse(client)) as reply:
        reply.begin()
        return reply.status


def test_an_upload_flows_into_the_spool(server):
    documents = server.state_dir / "documents"
    with begin(server, PRINT, MULTIPART, 3_000_000) as upload:
        upload.sendall(start(server.token) + b"x" * 2_000_000)
        wait_for(lambda: any(path.stat().st_size > 10**6 for path in documents.iterdir()))
    wait_for(lambda: not list(documents.iterdir()), "the part to be thrown away")


def test_an_upload_or_a_form_that_stalls_is_dropped():
    with serving(upload_idle_timeout=0.5) as server:
        with begin(server, PRINT, MULTIPART, 3_000_000) as upload:
            upload.sendall(start(server.token) + b"x" * 2_000_000)
            with begin(server, "/logout", FORM, 100) as form:
                assert (status(upload), status(form)) == (408, 408)
        assert list((server.state_dir / "documents").iterdir()) == []
        assert Api(server).get("jobs?which=all")["jobs"] == []


def test_an_upload_that_is_cut_prints_nothing(server):
    body = start(server.token) + b"x" * 5000 + END
    with begin(server, PRINT, MULTIPART, len(body) + 1) as upload:
        upload.sendall(body)
        upload.shutdown(socket.SHUT_WR)
        assert status(upload) == 400
    assert server.client().jobs("all") == []


def test_the_refusal_of_a_large_file_reaches_a_browser_that_sends_it_all(server):
    body = start(server.token) + bytes(20_000_000) + END
    with begin(server, PRINT, MULTIPART, len(body)) as upload:
        upload.sendall(body)
        assert status(upload) == 413


def test_a_printer_that_rejects_jobs_gets_the_same_status_as_in_the_api(local, monkeypatch):
    def reject(printer):
        raise IppError(Status.NOT_ACCEPTING_JOBS, "It takes no jobs.")

    monkeypatch.setattr(intake, "check_accepting", reject)
    site = local()
    assert Browser(site).upload().status_code == Api(site).print().status == 503
