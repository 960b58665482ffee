"""The backend against real BSD lpd, LPRng and cups-lpd."""

import fcntl
import os

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate
from backends.protocol import DeviceFacts, QueueState
from backends.tcp.streaming import TAIL
from tests.backends.sending import Recorder, error_of, fates, job, listed, send
from tests.peers import wait_for
from tests.peers.lpd import KINDS, lpd_daemon

ORDERS = ("data,control", "control,data")


@pytest.fixture(params=KINDS)
def daemon(request):
    with lpd_daemon(request.param) as daemon:
        daemon.kind = request.param
        yield daemon


def all_printed(daemon, last=b"."):
    """Release the queue, and give what has printed once it is empty and `last` is out."""
    daemon.release()
    backend = open_backend(daemon.uri())
    wait_for(lambda: last in daemon.printed() and not listed(backend).foreign, "the queue to empty")
    return daemon.printed()


def test_documents_and_copies_arrive_byte_for_byte(daemon, tmp_path):
    (tmp_path / "big").write_bytes(big := os.urandom(3 << 20))
    daemon.hold()
    for order in ORDERS:
        send(open_backend(daemon.uri(order=order)), tmp_path / "big", b"\0")
    daemon.release()
    wait_for(lambda: daemon.printed() == (big + b"\0") * 2)
    sent = []
    for copies in ("files", "lines", "joined"):
        backend = open_backend(daemon.uri(copies=copies))
        sent.append(send(backend, b"a", b"b", copies=3))
    # The listings restart a BSD lpd that has missed a job, as they do for delivery.
    start = 2 * len(big) + 2
    wait_for(lambda: fates(backend, *sent) and daemon.printed()[start:] == b"ababab" * 3)


def test_the_second_of_three_jobs_alike_is_cancelled_and_no_other(daemon):
    daemon.hold()
    daemon.submit("Ann_Lee", "Minutes", b"0")
    backend = open_backend(daemon.uri())
    sent = [send(backend, page, user="Ann Lee", title="Minutes") for page in (b"1", b"2", b"3")]
    daemon.submit("Ann_Lee", "Minutes", b"4")

    backend = open_backend(daemon.uri())  # A handle is all that another process has.
    listing = listed(backend, *sent)
    assert [seen.fate for seen in listing.ours.values()] == [Fate.WAITING] * 3
    assert (listing.state, len(listing.foreign)) == (QueueState.STOPPED, 2)
    backend.cancel(sent[1].handle, {0: sent[0].handle, 2: sent[2].handle})
    assert error_of(backend.cancel, sent[1].handle, {}).failure is Failure.CANCEL_TOO_LATE

    all_printed(daemon, b"4")
    assert sorted(daemon.printed()) == sorted(b"0134")  # BSD lpd shuffles one second's jobs.
    assert set(fates(backend, *sent)) <= {Fate.LEFT_QUEUE, Fate.PRINTED}
    assert error_of(backend.cancel, sent[2].handle, {}).failure is Failure.CANCEL_TOO_LATE


def test_odd_users_and_titles_are_followed_and_cancelled(daemon):
    daemon.hold()
    daemon.submit("bob", "Not ours", b"x")
    backend = open_backend(daemon.uri())
    for user, title in [
        ("root", "3 copies of 12 bytes"),
        ("-all", "eve: 1st [job 1 localhost]"),
        ("12345", "日本語" * 30),
        ("ann@example.org", "x #g12345678"),
        ("Jörg " + "u" * 40, "Résumé; $(id) `id` 'q' \\"),
    ]:
        sent = send(backend, user=user, title=title)
        assert fates(backend, sent) == [Fate.WAITING]
        backend.cancel(sent.handle, {})
        assert fates(backend, sent) == [Fate.LEFT_QUEUE]
    (foreign,) = listed(backend).foreign
    hidden = daemon.kind == "cups-lpd"
    assert (foreign.user, foreign.title) == (("", "") if hidden else ("bob", "Not ours"))


def test_a_job_number_that_another_host_has_taken_loses_neither_job(daemon):
    daemon.hold()
    backend = open_backend(daemon.uri())
    listed(backend)
    daemon.submit("ann", "report", b"F", number=5)
    if daemon.kind == "bsd":  # It keeps the numbers of two hosts apart, but not those of one.
        stale = open_backend(daemon.uri())
        listed(stale)
        send(backend, b"A", serial=6)
        assert error_of(send, stale, b"B", serial=6).failure is Failure.REFUSED
        send(stale, b"B", serial=6)
    else:
        backend.cancel(send(backend, b"X", serial=5).handle, {})
    expected = b"ABF" if daemon.kind == "bsd" else b"F"
    all_printed(daemon, b"F")
    wait_for(lambda: bytes(sorted(daemon.printed())) == expected)


def test_a_job_whose_number_another_host_took_later_is_known_to_be_cancelled():
    with lpd_daemon("bsd") as daemon:
        daemon.hold()
        backend = open_backend(daemon.uri())
        sent = send(backend, b"X", serial=5)
        daemon.submit("bob", "Theirs", b"F", number=5)
        backend.cancel(sent.handle, {})
        assert all_printed(daemon, b"F") == b"F"


def test_a_job_that_arrives_as_bsd_lpd_finishes_its_run_is_not_left_waiting():
    with lpd_daemon("bsd") as daemon:
        backend = open_backend(daemon.uri())
        send(backend, b"1")
        wait_for(daemon.printed)
        daemon.settle()
        # As the child that prints does, from its last look at the queue until it ends.
        with (daemon.directory / "spool/lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            sent = send(backend, b"2")
            assert fates(backend, sent) == [Fate.WAITING]
            daemon.settle()
        wait_for(lambda: fates(backend, sent) == [Fate.LEFT_QUEUE], "the job to print")
        assert daemon.printed() == b"12"


class CrashError(Exception):
    pass


class Breaking(Recorder):
    """Calls `then` once `after` bytes are sent."""

    def __init__(self, after, then):
        super().__init__()
        self._after, self._then = after, then

    def progress(self, sent, total):
        if sent == self._after:
            self._then(self)


def crash(_):
    raise CrashError


def test_a_transfer_that_is_stopped_or_crashes_prints_no_part(daemon):
    documents = [b"a" * (size := TAIL + 2)] * 2
    daemon.hold()
    for order in ORDERS:
        backend = open_backend(daemon.uri(order=order))
        # Inside the first document, between the two, and before the last one's tail.
        for after in (2, size, size + 2):
            stopped = Breaking(after, lambda transfer: transfer.stop.set())
            error = error_of(backend.send, job(*documents), stopped)
            assert error.failure is Failure.INTERRUPTED
            crashed = Breaking(after, crash)
            if daemon.kind != "cups-lpd" or after != size:  # docs/lpd.md names this limit.
                with pytest.raises(CrashError):
                    backend.send(job(*documents), crashed)
            for handle in filter(None, (stopped.remembered, crashed.remembered)):
                assert backend.recover(handle, committed=False) is None
    send(backend, b".")
    assert all_printed(daemon) == b"."


@pytest.mark.parametrize("order", ORDERS)
def test_recovery_finds_a_committed_job_and_takes_no_other_for_it(daemon, order):
    daemon.hold()
    backend = open_backend(daemon.uri(order=order))
    arrived = Recorder()
    backend.send(job(b"page"), arrived)
    found = open_backend(daemon.uri()).recover(arrived.committed, committed=True)
    assert found.fate is Fate.WAITING

    class Lost(Recorder):
        def commit(self, handle):
            self.committed = handle
            raise CrashError

    with pytest.raises(CrashError):
        backend.send(job(b"page"), lost := Lost())
    if daemon.kind == "bsd" and order == "control,data":  # It lists the job without its data.
        daemon.settle()
        assert backend.recover(lost.committed, True) is None
    else:
        assert error_of(backend.recover, lost.committed, True).failure is Failure.UNCONFIRMED
    backend.cancel(found.handle, {})


def test_check_prints_nothing_and_names_what_is_wrong(daemon):
    backend = open_backend(daemon.uri())
    name = {"bsd": "BSD lpd", "lprng": "LPRng", "cups-lpd": "cups-lpd"}[daemon.kind]
    assert f"answers like {name}; 0 queued" in backend.check()

    wrong = open_backend(daemon.uri("nosuch"))
    for error in (error_of(wrong.check), error_of(send, wrong), error_of(listed, wrong)):
        assert (error.failure, "no queue named nosuch" in error.message) == (Failure.REFUSED, True)
        assert "URI" in error.cure

    daemon.reject()
    words = {"bsd": "turned off", "lprng": "spooling disabled", "cups-lpd": "gave no reason"}
    assert words[daemon.kind] in error_of(backend.check).message
    assert error_of(send, backend).failure is Failure.REFUSED
    assert listed(backend).accepting == (daemon.kind == "cups-lpd")
    daemon.accept()
    daemon.stop()
    assert "refused the connection" in error_of(backend.check).message
    daemon.start()
    send(backend, b".")
    assert wait_for(daemon.printed) == b"."


@pytest.mark.parametrize("kind", ["bsd", "lprng"])
def test_a_host_that_is_not_allowed_is_told_so(kind):
    with lpd_daemon(kind, allow_host=False) as daemon:
        backend = open_backend(daemon.uri())
        for error in (error_of(backend.check), error_of(send, backend), error_of(listed, backend)):
            assert "does not allow this host" in error.message
            assert "hosts.lpd" in error.cure


class Dying(Recorder):
    """A gateway that is killed just after it has stored the point of no return."""

    def commit(self, handle):
        self.committed, self.sent_at_commit = handle, self.sent
        raise CrashError


def test_a_real_daemon_is_known_to_spool_and_gets_all_the_data_before_the_commit(daemon):
    backend = open_backend(daemon.uri())
    send(backend, b"1")
    assert backend.known == DeviceFacts(spools=True, confirms=True)
    with pytest.raises(CrashError):
        backend.send(job(b"lost"), dying := Dying())
    assert dying.sent_at_commit == len(b"lost")
    send(backend, b".")
    assert sorted(all_printed(daemon)) == sorted(b"1.")


def test_a_job_that_is_not_listed_is_not_sent_again_since_it_may_yet_arrive(daemon):
    daemon.hold()
    backend = open_backend(daemon.uri())
    send(backend, b".")
    with pytest.raises(CrashError):
        backend.send(job(b"late"), dying := Dying())
    error = error_of(open_backend(daemon.uri()).recover, dying.committed, True)
    assert error.failure is Failure.UNCONFIRMED
