import errno
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Timer
from types import SimpleNamespace

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate, Reach
from backends.protocol import DeviceFacts, QueueState, UriError
from backends.tcp.busy import DEFAULT_GRACE, Grace
from backends.tcp.connection import Line, cause
from backends.tcp.streaming import TAIL
from tests.backends.sending import Recorder, error_of, job, listed, send
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, SocketSink

DOCUMENT = os.urandom(BIG)
PDF = b"%PDF-1.4\n%%EOF\n"


@pytest.fixture
def sink():
    with SocketSink() as sink:
        yield sink


def test_documents_and_copies_arrive_collated_on_one_connection(sink, tmp_path):
    (tmp_path / "big").write_bytes(DOCUMENT)
    transfer = Recorder()
    seen = open_backend(sink.uri()).send(job(tmp_path / "big", b"!", copies=2), transfer)
    assert (seen.fate, sink.transfers) == (Fate.UNTRACKED, 1)
    assert sink.printed() == (DOCUMENT + b"!") * 2
    assert transfer.sent_at_commit + TAIL == transfer.sent == transfer.total


def test_each_copy_of_a_pdf_has_a_connection_of_its_own(sink):
    send(open_backend(sink.uri()), PDF, copies=3)
    assert [job.data for job in sink.jobs] == [PDF] * 3
    assert sink.peak == 1


def test_a_printer_that_goes_away_between_copies_has_cut_the_job(sink):
    class SwitchingOff(Recorder):
        def progress(self, sent, total):
            if sent == len(PDF):
                wait_for(lambda: sink.open)
                sink.stop()

    backend = open_backend(sink.uri(timeout=0.3))
    error = error_of(backend.send, job(PDF, copies=2), SwitchingOff())
    assert error.failure is Failure.CUT


def test_a_printer_that_is_busy_between_copies_gets_each_once(sink):
    class Busy(Recorder):
        def progress(self, sent, total):
            if sent == len(PDF) and not self.sent:
                self.sent = sent
                wait_for(lambda: sink.open)
                sink.stop()
                Timer(0.1, sink.start).start()

    open_backend(sink.uri()).send(job(PDF, copies=2), Busy())
    assert sink.transfers == 2


def test_no_byte_of_a_label_leaves_before_the_commit(sink):
    transfer = Recorder(at_commit=lambda: transfer.stop.set())
    error = error_of(open_backend(sink.uri()).send, job(b"^XA^FDx^XZ\n", copies=2), transfer)
    assert (error.failure, transfer.sent) == (Failure.INTERRUPTED, 0)


@pytest.mark.parametrize("step", ["connect", "data-middle"])
@pytest.mark.parametrize("fault", ["close", "reset", "silence"])
def test_a_fault_inside_the_document_is_never_committed(sink, step, fault):
    sink.fail(step, fault)
    transfer = Recorder()
    at_once = step == "connect" and fault != "silence"
    uri = sink.uri(grace=60) if at_once else sink.uri(stall_timeout=0.3)
    error = error_of(open_backend(uri).send, job(DOCUMENT), transfer)
    # A reset can overtake the end of the handshake.
    assert error.failure in ({Failure.REFUSED, Failure.UNREACHABLE} if at_once else {Failure.CUT})
    assert (transfer.committed, sink.jobs) == (None, [])


@pytest.mark.parametrize("fault", ["reset", "silence"])
def test_a_whole_job_without_an_orderly_close_is_unconfirmed(sink, fault):
    sink.fail("data-end", fault)
    error = error_of(send, open_backend(sink.uri(timeout=0.3 if fault == "silence" else 60)))
    assert (error.failure, wait_for(sink.printed)) == (Failure.UNCONFIRMED, b"page\n")
    assert ("waiteof=false" in error.cure) == (fault == "silence")


def test_waiteof_false_suits_a_printer_that_never_closes(sink):
    sink.fail("data-end", "silence")
    assert send(open_backend(sink.uri(waiteof="false"))).fate is Fate.UNTRACKED
    assert wait_for(sink.printed) == b"page\n"


def test_a_printer_that_talks_before_it_reads_gets_its_job(sink):
    sink.greeting = b"@PJL USTATUS DEVICE\r\n" * 500_000
    send(open_backend(sink.uri(stall_timeout=20)), DOCUMENT)
    assert sink.printed() == DOCUMENT


def test_a_pause_longer_than_the_answer_time_out_gives_one_intact_copy(sink):
    sink.pause(after=2000)
    backend = open_backend(sink.uri(timeout=0.4))
    backend.known = DeviceFacts(confirms=True)  # So that the close need not come in that time.
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send, backend, DOCUMENT)
        assert sink.paused.wait(30)
        Timer(0.8, sink.resume).start()
        sending.result()
    assert (sink.transfers, sink.printed()) == (1, DOCUMENT)


def test_a_stop_ends_a_stalled_transfer_and_what_was_buffered_with_it(sink):
    sink.pause(after=2000)
    transfer = Recorder()
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(error_of, open_backend(sink.uri()).send, job(DOCUMENT), transfer)
        assert sink.paused.wait(30)
        transfer.stop.set()
        assert sending.result().failure is Failure.INTERRUPTED
    sink.resume()
    wait_for(lambda: not sink.open)
    assert not sink.jobs


def test_nothing_but_a_job_or_a_check_contacts_the_printer(sink):
    backend = open_backend(sink.uri())
    assert listed(backend).state is QueueState.UNKNOWN
    assert backend.recover("sent", committed=False) is None
    assert error_of(backend.recover, "sent", True).failure is Failure.UNCONFIRMED
    assert error_of(backend.cancel, "sent", {}).failure is Failure.CANCEL_TOO_LATE
    assert "takes connections" in backend.check()
    send(backend)
    wait_for(lambda: sink.idle)
    assert (sink.transfers, sink.printed()) == (2, b"page\n")


def test_the_port_is_9100_unless_given():
    assert open_backend("socket://zebra.example/?snmp=no").address == "socket://zebra.example:9100"


@pytest.mark.parametrize("waiteof", ["true", "false"])
def test_a_close_that_crosses_the_job_on_its_way_is_still_a_refusal(waiteof, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as box:
        write = Line.write

        def closed_just_before(line, data):
            box.accept()[0].close()
            write(line, data)

        monkeypatch.setattr(Line, "write", closed_just_before)
        backend = open_backend(f"socket://127.0.0.1:{box.getsockname()[1]}?waiteof={waiteof}")
        error = error_of(send, backend)
    assert (error.failure, error.reach) == (Failure.REFUSED, Reach.NOTHING)


def test_the_grace_is_shorter_in_a_burst_until_the_device_has_once_been_busy(monkeypatch):
    monkeypatch.setattr("backends.tcp.busy.time", SimpleNamespace(monotonic=lambda: 0))
    grace, waits = Grace(1), []
    for taken in [*[True] * 5, False, *[True] * 6]:
        waits.append(grace.seconds())
        grace.taken() if taken else grace.not_taken(1.5)
    assert waits == [1, 1, 1, 1, 0.2, 0.2, 5, 3, 3, 3, 3, 3]


def test_a_grace_of_zero_holds_until_the_device_first_fails_to_take_a_job():
    grace, waits = Grace(0), []
    for taken in [True, False, True, True]:
        waits.append(grace.seconds())
        grace.taken() if taken else grace.not_taken()
    assert waits == [0, 0, 5 * DEFAULT_GRACE, DEFAULT_GRACE]


def test_with_a_grace_of_zero_each_job_still_has_a_connection_and_a_confirmation(sink):
    backend = open_backend(sink.uri(grace=0))
    for label in (b"a", b"b"):
        assert send(backend, label).fate is Fate.UNTRACKED
    assert [job.data for job in sink.jobs] == [b"a", b"b"]
    sink.fail("data-end", "reset")
    assert error_of(send, backend).failure is Failure.UNCONFIRMED


def test_with_a_grace_of_zero_a_close_during_the_commit_is_a_refusal():
    with socket.create_server(("127.0.0.1", 0)) as box:
        backend = open_backend(f"socket://127.0.0.1:{box.getsockname()[1]}?grace=0")
        transfer = Recorder(at_commit=lambda: box.accept()[0].close())
        error = error_of(backend.send, job(), transfer)
    assert (error.failure, error.reach) == (Failure.REFUSED, Reach.NOTHING)


@pytest.mark.parametrize("option", ["grace=-1", "grace=nan", "grace=", "turn=0"])
def test_a_bad_time_is_refused_by_name(option):
    with pytest.raises(UriError, match=f"{option.partition('=')[0]} is a number of seconds"):
        open_backend(f"socket://zebra.example?{option}")


@pytest.mark.parametrize(
    ("copies", "failure", "reach"),
    [(1, Failure.UNCONFIRMED, Reach.WHOLE), (2, Failure.CUT, Reach.DOCUMENT)],
)
def test_a_close_before_the_documents_end_confirms_nothing(copies, failure, reach):
    class Discarding(SocketSink):
        def _serve(self, client, stream):
            stream.read(1)
            client.shutdown(socket.SHUT_WR)
            stream.read()

    with Discarding() as box:
        error = error_of(send, open_backend(box.uri(grace=0)), PDF + DOCUMENT, copies=copies)
    assert (error.failure, error.reach) == (failure, reach)
    assert "closed its side before" in error.message


def test_a_close_that_crosses_the_last_bytes_confirms_nothing(monkeypatch):
    """A small window keeps them on their way, as a slow network would."""
    monkeypatch.setattr(Line, "flush", lambda line: None)  # It would keep the write waiting.
    close_seen, await_receipt = Event(), Line.await_receipt
    monkeypatch.setattr(Line, "await_receipt", lambda line: close_seen.set() or await_receipt(line))
    with socket.create_server(("127.0.0.1", 0)) as box, ThreadPoolExecutor() as pool:
        box.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        backend = open_backend(f"socket://127.0.0.1:{box.getsockname()[1]}?grace=0")
        sending = pool.submit(error_of, send, backend, bytes(TAIL))
        with box.accept()[0] as client, client.makefile("rb") as stream:
            client.recv(1, socket.MSG_PEEK)
            client.shutdown(socket.SHUT_WR)
            assert close_seen.wait(30)
            stream.read()
        assert sending.result().failure is Failure.UNCONFIRMED


def test_a_reset_has_the_same_words_whichever_call_met_it():
    errors = [OSError(code, os.strerror(code)) for code in (errno.ECONNRESET, errno.EPIPE)]
    assert set(map(cause, errors)) == {"connection reset by peer"}
