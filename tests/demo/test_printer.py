import socket
import time

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate
from gateway.demo.printer import DemoPrinter
from tests.backends.sending import Recorder, error_of, fates, job, send


@pytest.fixture
def printer(tmp_path):
    with DemoPrinter(tmp_path / "paper") as printer:
        yield printer


def talk(printer, data):
    with socket.create_connection(("127.0.0.1", printer.port), 30) as client:
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)
        with client.makefile("rb") as stream:
            return stream.read()


@pytest.mark.parametrize("options", ["", "&order=control,data", "&copies=lines"])
def test_each_job_becomes_a_file_and_the_newest_comes_first(printer, options):
    backend = open_backend(printer.uri + options)
    started = time.time()
    send(backend, b"%PDF-1.4\n", title="First")
    sent = send(backend, b"a", b"b", copies=2, user="bob", title="Café menu")
    second, first = printer.received()
    assert (second.title, second.user, second.size) == ("Café menu", "bob", 4)
    assert second.path.read_bytes() == b"abab"
    assert (first.path.name, second.path.name) == ("0001-First.pdf", "0002-Caf-menu.txt")
    assert started <= first.time <= second.time
    assert fates(backend, sent) == [Fate.LEFT_QUEUE]


def test_odd_names_stay_inside_the_folder(printer, tmp_path):
    control = b"P../x\nJ../../\xff.html\nl../../out\n"
    request = b"\2demo\n\0031 ../../out\n\x1b\0\2%d /cf\n%s\0" % (len(control), control)
    assert talk(printer, request) == bytes(5)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [
        printer.directory / "0001-html.prn"
    ]


def test_an_earlier_runs_pages_are_kept(tmp_path):
    for page in (b"old", b"new"):
        with DemoPrinter(tmp_path) as printer:
            send(open_backend(printer.uri), page)
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == [b"old", b"new"]


def test_a_job_that_is_broken_off_leaves_nothing(printer):
    transfer = Recorder(at_commit=lambda: transfer.stop.set())
    backend = open_backend(printer.uri + "&order=control,data")
    assert error_of(backend.send, job(b"a", b"b"), transfer).failure is Failure.INTERRUPTED
    assert b"size" in talk(printer, b"\2demo\n\0039 dfA\nshort")
    assert (printer.received(), list(printer.directory.iterdir())) == ([], [])


@pytest.mark.parametrize(
    ("request_", "answer"),
    [
        (b"\1demo\n", b""),
        (b"\3demo\n", b"no entries\n"),
        (b"\4demo ann\n", b"no entries\n"),
        (b"\5demo ann 1\n", b""),
        (b"\2demo\n\1\n", b"\0"),
        (b"\2demo\nhello\n", b"\0\1that is not an LPD subcommand\n"),
        (b"\2other\n", b"unknown printer; the only queue is demo\n"),
    ],
)
def test_every_command_is_answered(printer, request_, answer):
    assert talk(printer, request_) == answer


def test_a_job_that_cannot_be_stored_is_refused(printer):
    printer.directory.rmdir()
    error = error_of(send, open_backend(printer.uri))
    assert (error.failure, "cannot be stored" in error.message) == (Failure.REFUSED, True)
