"""document-password, from the request to the paper, and where it must never appear."""

import io
import os
import re
from contextlib import suppress
from pathlib import Path

import pytest

from gateway.ipp import Tag, attribute
from tests import samples
from tests.cli.support import ok, on
from tests.clients.test_lp_options import lp
from tests.convert import paper
from tests.peers import need, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway

SECRET = "open,sesame"


def password(value=SECRET):
    return {"document_password": attribute("document-password", Tag.OCTET_STRING, value.encode())}


def files_with_the_secret(folder):
    found = []
    # The gateway may delete a file or a folder meanwhile, which os.walk allows for.
    for path in (Path(parent, name) for parent, _, names in os.walk(folder) for name in names):
        with suppress(FileNotFoundError):
            found += [path.name] if path.is_file() and SECRET.encode() in path.read_bytes() else []
    return found


@pytest.fixture(scope="module")
def server():
    need("pdftocairo", "poppler-utils")
    with SocketSink() as sink:
        office = {"uri": sink.uri(), "language": "pdf"}
        printers = {"office": office, "direct": office | {"delivery": "direct"}}
        with gateway(settings={"workers": 1, "log_level": "debug"}, **printers) as server:
            server.sink = sink
            yield server


def last_printed(server, before):
    wait_for(lambda: server.sink.jobs[before:], "the job's bytes")
    return paper.numbers(paper.rendered(server.sink.jobs[-1].files[""]))


def test_a_held_job_outlasts_a_kill_then_prints_and_leaves_its_password_nowhere(server):
    client, before = server.client("office"), len(server.sink.jobs)
    held = {"job_hold_until": "indefinite"}
    job_id = client.print(samples.locked_pdf(SECRET), job=held, **password())
    assert files_with_the_secret(server.state_dir)
    shown = [
        client.ok("get-job-attributes", job_id=job_id).body,
        ok(server, "jobs", job_id, "--json"),
    ]
    assert SECRET not in str(shown)
    server.kill()
    server.start()
    client.ok("release-job", job_id=job_id)
    client.wait(job_id, "completed")
    assert last_printed(server, before) == [1, 2, 3]
    wait_for(lambda: not files_with_the_secret(server.directory), "the password to be erased")


def test_lp_sends_the_password_with_create_job(server):
    before = len(server.sink.jobs)
    lp(server, "office", samples.locked_pdf(SECRET, pages=1), f"document-password={SECRET}")
    assert last_printed(server, before) == [1]


def test_the_print_command_reads_the_password_from_a_file(server, tmp_path):
    (document := tmp_path / "locked.pdf").write_bytes(samples.locked_pdf(SECRET, pages=1))
    (file := tmp_path / "password").write_text(f"{SECRET}\n")
    before = len(server.sink.jobs)
    ok(server, "print", "-P", "office", "--wait", "--password-file", file, document)
    assert last_printed(server, before) == [1]
    file.write_text("x" * 1024)
    assert "over 1023 bytes" in on(server, "print", "--password-file", file, document).stderr


@pytest.mark.parametrize("given", [{}, password("wrong")], ids=["missing", "wrong"])
def test_without_the_right_password_the_job_is_aborted_for_that_reason(server, given):
    client, locked = server.client("office"), samples.locked_pdf(SECRET)
    job = client.wait(client.print(locked, **given), "aborted")
    assert "document-password-error" in job["reasons"]
    reply = server.client("direct").call("print-job", locked, **given)
    assert reply.status == "document-password-error"


@pytest.fixture
def site(local):
    need("pdftocairo", "poppler-utils")
    pools = {"both": ["pdf", "zpl"], "mixed": ["pdf", "raw"]}
    printers = {name: {"language": name} for name in ("pdf", "zpl", "text", "raw")}
    printers |= {name: {"uri": "", "members": tuple(members)} for name, members in pools.items()}
    return local(printers)


def test_it_is_advertised_and_taken_only_where_the_gateway_opens_pdfs(site):
    for name in ("pdf", "zpl", "both", "text", "raw", "mixed"):
        client, works = site.client(name), name in ("pdf", "zpl", "both")
        assert client.printer().get("document-password-supported") == (1023 if works else None)
        reply = client.call("print-job", b"page\n", **password())
        assert ("document-password" in reply.unsupported) != works
        job_id = reply.job["job-id"]
        assert bool(site.spool.documents.of(job_id)[0].password) == works
        timeline = str(site.spool.history.timeline(job_id))
        assert (f"Ignored document-password: {name} cannot open" in timeline) != works
        assert SECRET not in f"{reply.body} {timeline} {site.spool.documents.of(job_id)}"


def test_each_document_has_its_own_password_or_else_the_job_s(site):
    client = site.client("pdf")
    job_id = client.ok("create-job", **password("all")).job["job-id"]
    for given in ({}, password("second"), {}):
        client.ok("send-document", b"page\n", job_id=job_id, last_document=False, **given)
    passwords = [each.password for each in site.spool.documents.of(job_id)]
    assert passwords == [b"all", b"second", b"all"]


def test_a_password_over_the_limit_is_refused_and_not_shown(site):
    reply = site.client("pdf").call("print-job", b"page\n", **password(SECRET * 94))
    assert (reply.status, SECRET.encode() in reply.body) == ("request-value-too-long", False)


def test_a_job_is_not_moved_to_a_printer_that_cannot_open_it(site):
    client = site.client("pdf")
    job_id = client.print(samples.locked_pdf(SECRET), **password())
    target = attribute("job-printer-uri", Tag.URI, site.client("raw").uri)
    reply = client.call("cups-move-job", job_id=job_id, job={"target": target})
    assert "document-password" in reply.message


def test_the_console_s_upload_form_takes_the_password_where_it_works(site):
    browser = site.app.test_client()
    assert "document_password" not in browser.get("/printers/raw").text
    page = browser.get("/printers/pdf").text
    assert 'name="document_password"' in page
    fields = {
        "token": re.search(r'name="token" value="(.*?)"', page)[1],
        "document_password": SECRET,
    }

    def upload(name):
        data = fields | {"file": (io.BytesIO(b"page"), "a.pdf")}
        return browser.post(f"/console/printers/{name}/print", data=data)

    assert (upload("raw").status_code, upload("pdf").status_code) == (400, 303)
    assert site.spool.documents.of(1)[0].password == SECRET.encode()


def test_the_password_is_kept_as_long_as_the_job_can_be_reprinted(local):
    need("pdftocairo", "poppler-utils")
    site = local({"office": {"language": "pdf"}}, keep_documents_for=60)
    job_id = site.client().print(**password())
    site.client().ok("cancel-job", job_id=job_id)
    assert site.spool.documents.of(job_id)[0].password == SECRET.encode()
    site.spool.retention.drop_documents(job_id)
    assert not files_with_the_secret(site.settings.state_dir)
