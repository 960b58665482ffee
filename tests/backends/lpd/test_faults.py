"""What each fault of a printer, at each step of a transfer, is reported as."""

import os
import select
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Timer

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate, Reach
from backends.protocol import DeviceFacts
from backends.tcp.connection import Line
from backends.tcp.streaming import TAIL
from tests.backends.sending import Recorder, error_of, job, send
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FAULTS, STEPS

DATA_FIRST, CONTROL_FIRST = ORDERS = ("data,control", "control,data")
each_order = pytest.mark.parametrize("order", ORDERS)
DOCUMENT = os.urandom(BIG)


def expected(order, step, fault):
    if fault == "refuse":
        return Failure.REFUSED
    if step == "data-middle":
        return Failure.CUT
    if step == "data-end" or (step.startswith("control") and order == DATA_FIRST):
        return Failure.UNCONFIRMED
    return Failure.UNREACHABLE


@each_order
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_reported_by_how_far_the_job_got(printer, order, step, fault):
    limits = {"timeout": 0.3, "stall_timeout": 0.3} if fault == "silence" else {}
    backend = open_backend(printer.uri(order=order, **limits))
    printer.fail(step, fault, words=b"\2Out of disk space\n")
    transfer = Recorder()
    error = error_of(backend.send, job(DOCUMENT if step == "data-middle" else b"page"), transfer)
    assert error.failure is expected(order, step, fault)
    assert f"127.0.0.1:{printer.port}" in error.message
    assert printer.transfers == 1
    if fault == "refuse":
        assert '"Out of disk space"' in error.message
    else:
        assert bool(transfer.committed) == (error.failure is Failure.UNCONFIRMED)
    wait_for(lambda: not printer.open)
    assert error.failure is Failure.UNCONFIRMED or not printer.jobs


def test_a_refusal_after_the_last_acknowledgement_counts(printer):
    printer.fail("end", "refuse")
    assert error_of(send, open_backend(printer.uri())).failure is Failure.REFUSED


@pytest.mark.parametrize("fault", ["close", "reset", "silence"])
def test_an_acknowledged_job_stands_however_the_connection_ends(printer, fault):
    printer.fail("end", fault)
    assert send(open_backend(printer.uri(timeout=0.3))).fate is Fate.WAITING


def test_a_sentence_in_place_of_the_zero_byte_is_quoted_whole(printer):
    printer.fail("command", "refuse", words=b"Tray 2 is empty\n")
    assert '"Tray 2 is empty"' in error_of(send, open_backend(printer.uri())).message


def test_words_that_have_arrived_are_quoted_though_the_time_for_them_is_up(printer, monkeypatch):
    monkeypatch.setattr("backends.lpd.job_transfer._WORDS_WAIT", 0)
    printer.fail("command", "refuse", words=b"Tray 2 is empty\n")
    assert '"Tray 2 is empty"' in error_of(send, open_backend(printer.uri())).message


@each_order
@pytest.mark.parametrize("last", [b"x", bytes(3 * TAIL)], ids=["short", "long"])
def test_the_commit_comes_just_before_the_last_files_tail(printer, order, last, tmp_path):
    (tmp_path / "first").write_bytes(DOCUMENT)
    transfer = Recorder()
    open_backend(printer.uri(order=order)).send(job(tmp_path / "first", last), transfer)
    assert transfer.sent == transfer.total == BIG + len(last)
    assert transfer.sent - transfer.sent_at_commit == min(len(last), TAIL)
    assert printer.printed() == DOCUMENT + last
    assert bool(transfer.remembered) == (order == CONTROL_FIRST)


@each_order
def test_a_job_cancelled_at_the_commit_does_not_print(printer, order):
    transfer = Recorder(at_commit=lambda: transfer.stop.set())
    error = error_of(open_backend(printer.uri(order=order)).send, job(), transfer)
    wait_for(lambda: not printer.open)
    assert (error.failure, printer.jobs) == (Failure.INTERRUPTED, [])


def test_a_line_that_breaks_during_the_commit_leaves_the_job_to_be_sent_again(printer):
    error = error_of(open_backend(printer.uri()).send, job(), Recorder(at_commit=printer.stop))
    assert (error.failure, printer.jobs) == (Failure.UNREACHABLE, [])


def test_a_stop_after_the_commit_does_not_break_the_job_off(printer):
    class StoppedLate(Recorder):
        def commit(self, handle):
            self.stop.set()

    assert open_backend(printer.uri()).send(job(), StoppedLate()).fate is Fate.WAITING
    assert printer.printed() == b"page\n"


@each_order
def test_a_pause_far_longer_than_the_answer_time_out_gives_one_intact_copy(printer, order):
    printer.pause(after=1000)
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send, open_backend(printer.uri(order=order, timeout=0.3)), DOCUMENT)
        assert printer.paused.wait(30)
        Timer(0.7, printer.resume).start()
        assert sending.result().fate is Fate.WAITING
    assert (printer.transfers, printer.printed()) == (1, DOCUMENT)


def test_a_stalled_job_can_be_stopped_even_if_it_fits_the_kernels_buffer(printer):
    printer.pause(after=1000)
    transfer = Recorder()
    backend = open_backend(printer.uri())
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(error_of, backend.send, job(DOCUMENT[:600_000]), transfer)
        wait_for(lambda: transfer.sent == 600_000 - TAIL)
        transfer.stop.set()
        assert sending.result().failure is Failure.INTERRUPTED
    printer.resume()
    wait_for(lambda: not printer.open)
    assert (transfer.committed, printer.jobs) == (None, [])


def test_a_silent_listing_yields_to_a_job(printer):
    stop = Event()
    printer.listing = lambda _: stop.set()
    assert error_of(open_backend(printer.uri()).list, {}, stop).failure is Failure.INTERRUPTED


def test_a_printer_that_was_off_takes_jobs_again(printer):
    backend = open_backend(printer.uri())
    printer.stop()
    assert error_of(send, backend).failure is Failure.UNREACHABLE
    printer.start()
    send(backend)
    assert printer.printed() == b"page\n"


@pytest.mark.parametrize(
    "damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"x")]
)
def test_a_damaged_document_is_rejected_and_nothing_prints(printer, tmp_path, damage):
    (tmp_path / "page").write_bytes(b"a whole page")
    submission = job(tmp_path / "page")
    damage(tmp_path / "page")
    error = error_of(open_backend(printer.uri()).send, submission, Recorder())
    assert (error.failure, printer.jobs) == (Failure.REJECTED, [])


def test_labels_take_one_connection_each_and_never_two_at_once(printer):
    backend = open_backend(printer.uri("Front Desk"))
    labels = [b"label %d\n" % n for n in range(50)]
    for label in labels:
        send(backend, label)
    assert printer.requests == [b"\4Front Desk\n"] + [b"\2Front Desk\n"] * 50
    assert (printer.peak, printer.printed()) == (1, b"".join(labels))


@pytest.mark.parametrize(
    ("fault", "words"), [("silence", "does not answer"), ("close", "not answer as an LPD server")]
)
def test_check_names_a_port_that_does_not_speak_lpd(printer, fault, words):
    printer.fail("command", fault)
    error = error_of(open_backend(printer.uri(timeout=0.3)).check)
    assert words in error.message
    assert "port" in error.cure


def test_a_refusal_is_read_even_if_a_write_meets_the_hang_up_first(printer, monkeypatch):
    def wait_for_the_reset(line):
        line.wait(select.POLLHUP, 30)

    monkeypatch.setattr(Line, "_await_room", lambda line: line.wait(select.POLLOUT, 30))
    monkeypatch.setattr(Line, "flush", lambda line: wait_for_the_reset(line) or line.write(b"x"))
    printer.fail("data-middle", "refuse", words=b"\2Out of disk space\n")
    error = error_of(open_backend(printer.uri()).send, job(DOCUMENT), Recorder())
    assert (error.failure, "Out of disk space" in error.message) == (Failure.REFUSED, True)


@pytest.mark.parametrize("listing", [b"no entries\n", b"raw is ready\nno entries\n"])
def test_a_device_that_only_answers_like_a_daemon_is_not_known_to_spool(printer, listing):
    printer.listing = listing
    backend = open_backend(printer.uri())
    backend.known = DeviceFacts(spools=True)  # A daemon had this address before.
    printer.fail("data-end", "refuse")
    error = error_of(send, backend)
    assert (error.reach, error.spooled, backend.known.spools) == (Reach.WHOLE, False, False)
