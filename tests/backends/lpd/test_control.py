import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends import open_backend
from backends.lpd import control
from backends.lpd.handle import Handle
from backends.lpd.uri import parse
from backends.outcomes import Failure
from backends.protocol import Document, Submission
from tests.backends.sending import error_of, send
from tests.peers.fake_printers import FakeLpd

any_text = st.text(st.characters(exclude_categories=()) | st.sampled_from("\n\r\0\x85 -7"))


def arrived(*contents, options=None, **more):
    with FakeLpd() as printer:
        send(open_backend(printer.uri(**options or {})), *contents, **more)
    (job,) = printer.jobs
    return job


@given(user=any_text, title=any_text, name=any_text, repeat=st.sampled_from([1, 50]))
def test_no_title_or_user_name_adds_a_line_or_overruns_one(user, title, name, repeat):
    target = parse("lpd://host/raw")
    job = Submission(1, 1, user, title, (Document(name * repeat, "", 1, b"x"),))
    owner, title = (
        control.owner_name(user * repeat),
        control.job_title(title * repeat, sanitize=False),
    )
    handle = Handle(1, "g00000000", owner, title, "", (1, 1024))
    layout = control.lay_out(job, target.copies)
    text = control.control_file(target, handle, layout, origin="gw", banner=True, lprng=True)
    lines = {line[0]: line[1:].encode() for line in text.decode().splitlines()}
    assert [line[0] for line in text.decode().splitlines()] == list("HPJACLlUN")
    assert re.fullmatch(rb"[A-Za-z_][!-~]{0,30}", lines["P"])
    assert 0 < len(lines["J"]) <= 99
    assert len(lines["N"]) <= 131
    assert not re.search(rb"[\x00-\x09\x0b-\x1f\x7f]", text)


def test_a_job_has_the_lines_of_rfc_2569_in_order():
    job = arrived(b"one", b"two", user="Ann Lee", title="DEPT=42/A-7", serial=1042)
    first, second = job.files
    marker = first.removeprefix("dfA042")
    assert second == f"dfB042{marker}"
    assert job.control == [
        *("H127.0.0.1", "PAnn_Lee", "JDEPT=42/A-7"),
        *(f"l{first}", f"U{first}", f"NDEPT=42/A-7 #{marker}"),
        *(f"l{second}", f"U{second}", f"NDEPT=42/A-7 #{marker}"),
    ]


@pytest.mark.parametrize(
    ("title", "line"),
    [("a\r\nPmallory\0b", "a Pmallory b"), ("\u2014" * 200, "\u2014" * 33), (" \n", "Untitled")],
)
def test_a_title_becomes_one_clean_line(title, line):
    assert arrived(title=title).line("J") == line


@pytest.mark.parametrize(
    ("user", "owner"),
    [
        ("Jörg", "Jorg"),
        ("DOM\\bob", "DOM_bob"),
        ("-all", "_-all"),
        ("42", "_42"),
        ("", "anonymous"),
    ],
)
def test_an_owner_is_one_word_that_no_daemon_misreads(user, owner):
    assert control.owner_name(user) == owner


def test_the_options_reach_the_control_file():
    options = {"host": "gw.example", "format": "o", "banner": "on", "sanitize_title": "yes"}
    job = arrived(title="Café 1/2", options=options)
    assert job.control[:5] == ["Hgw.example", "Pann", "JCaf_ 1_2", "Cgw.example", "Lann"]
    assert job.line("o") in job.files


@pytest.mark.parametrize(
    ("banner", "sheets", "line"), [("no", "standard", "ann"), ("yes", "none", None)]
)
def test_a_jobs_own_choice_of_banner_wins(banner, sheets, line):
    assert arrived(options={"banner": banner}, job_sheets=sheets).line("L") == line


def test_a_user_in_the_uri_owns_every_job():
    with FakeLpd() as printer:
        send(open_backend(printer.uri().replace("//", "//billing@")))
    assert printer.jobs[0].line("P") == "billing"


@pytest.mark.parametrize(
    ("options", "copies", "files"),
    [
        ({}, 3, 6),
        ({}, 26, 52),
        ({}, 27, 1),
        ({"manual_copies": "true"}, 3, 6),
        ({"copies": "joined"}, 3, 1),
    ],
)
def test_copies_are_exact_whether_or_not_repeated_print_lines_count(options, copies, files):
    job = arrived(b"a", b"b", options=options, copies=copies)
    assert job.data == b"ab" * copies
    assert [line[1:] for line in job.control if line[0] == "l"] == list(job.files)
    assert len(job.files) == files


@pytest.mark.parametrize("options", [{"copies": "lines"}, {"manual_copies": "false"}])
def test_copies_by_print_lines_send_each_document_once(options):
    job = arrived(b"a", b"b", options=options, copies=3)
    assert job.data == b"ab"
    assert b"".join(job.files[line[1:]] for line in job.control if line[0] == "l") == b"ababab"


def test_more_copies_of_a_pdf_than_lpd_has_files_for_are_rejected_not_lost():
    with FakeLpd() as printer:
        error = error_of(send, open_backend(printer.uri()), b"%PDF-1.4\n", copies=53)
    assert (error.failure, printer.requests) == (Failure.REJECTED, [])
    assert "copies=lines" in error.cure
