"""Following and cancelling jobs on servers that only a script can stand in for."""

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate
from backends.protocol import QueueState, Sighting
from tests.backends.lpd.listings import berkeley, reply, windows
from tests.backends.sending import error_of, fates, listed, send
from tests.peers.fake_printers import FakeLpd


@pytest.fixture
def backend(printer):
    return open_backend(printer.uri(timeout=0.3))


def removals(printer):
    return [request for request in printer.requests if request[0] == 5]


def as_bsd(printer, letter="N", **more):
    """A listing of all that the printer received, named by that control line."""
    jobs = ((j.line("P"), j.line(letter), j.number, len(j.data)) for j in printer.jobs)
    return berkeley(*jobs, **more)


@pytest.mark.parametrize("answer", [b"", b"\0", b"READY\n", reply("bsd/long-unknown-queue")])
def test_a_device_with_no_readable_listing_takes_jobs_untracked(printer, backend, answer):
    printer.listing = answer
    assert [send(backend).fate for _ in range(2)] == [Fate.UNTRACKED] * 2
    assert [request[0] for request in printer.requests[-2:]] == [2, 2]
    assert listed(backend).state is QueueState.READY


def test_a_device_that_never_answers_a_listing_still_prints(printer, backend):
    printer.listing = None
    assert fates(backend, send(backend)) == [Fate.UNTRACKED]
    assert send(backend).fate is Fate.UNTRACKED


@pytest.mark.parametrize("long_form", [b"", None])
def test_the_short_listing_is_used_where_the_long_one_fails(printer, backend, long_form):
    short = b"Rank Owner Job Files Total Size\nactive ann 7 ... 5 bytes\n"
    printer.listing = lambda request: short if request[0] == 3 else long_form
    assert [job.user for job in listed(backend).foreign] == ["ann"]


@pytest.mark.parametrize(("silences", "commands"), [(1, [4, 3, 4, 4]), (9, [4, 3, 4, 3, 3])])
def test_the_long_listing_is_given_up_only_if_it_is_ignored_twice(
    printer, backend, silences, commands
):
    long_forms = iter([None] * silences + [b"no entries\n"] * 2)
    printer.listing = lambda request: b"no entries\n" if request[0] == 3 else next(long_forms)
    for _ in range(3):
        listed(backend)
    assert [request[0] for request in printer.requests] == commands


def test_a_marker_that_the_short_listing_cuts_off_does_not_end_the_job(printer, backend):
    printer.listing = lambda _: as_bsd(printer)
    seen = listed(backend, send(backend, serial=7)).ours[0]
    short = b"Rank Owner Job Files Total Size\nactive ann 7 ... 5 bytes\n"
    printer.listing = lambda request: short if request[0] == 3 else b""
    assert fates(backend, seen) == [Fate.PRINTING]


def test_a_few_garbled_listings_change_nothing_and_many_end_the_tracking(printer, backend):
    sent = send(backend)
    printer.listing = b"\xff?"
    assert [fates(backend, sent)[0] for _ in range(3)] == [None, None, Fate.UNTRACKED]


def test_a_daemon_that_falls_silent_is_unreachable_not_empty(printer, backend):
    sent = send(backend)
    printer.listing = None
    assert error_of(listed, backend, sent).failure is Failure.UNREACHABLE


def test_a_listing_past_the_limit_is_not_taken_for_complete(printer, backend):
    sent = send(backend)
    printer.listing = berkeley(("bob", "x", 1, 1)) + b" " * (5 << 20)
    assert fates(backend, sent) == [None]


def test_a_queue_that_has_not_started_is_told_to_once(printer, backend):
    printer.listing = lambda _: as_bsd(printer, status="raw is ready")
    sent = send(backend)
    assert fates(backend, sent) + fates(backend, sent) == [Fate.WAITING] * 2
    assert printer.requests.count(b"\1raw\n") == 1


def test_a_number_that_is_listed_is_skipped(printer, backend):
    printer.listing = berkeley(("bob", "x", 999, 1), ("bob", "y", 0, 1))
    send(backend, serial=999)
    assert printer.jobs[0].number == 1


def test_a_server_that_lists_titles_is_followed_by_number(printer, backend):
    printer.listing = lambda _: as_bsd(printer, "J")
    printer.removal = lambda _: printer.jobs.pop(1) and b""
    sent = [send(backend, serial=serial) for serial in (1, 2, 3)]
    backend.cancel(sent[1].handle, {})
    assert removals(printer) == [b"\5raw ann 2\n"]
    assert fates(backend, *sent) == [Fate.WAITING, Fate.LEFT_QUEUE, Fate.WAITING]


def test_a_lookalike_under_another_number_is_followed_but_never_removed(printer, backend):
    sent = send(backend, serial=1)
    printer.listing = berkeley(("ann", "report", 77, 5))
    assert fates(backend, sent) == [Fate.WAITING]
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_AMBIGUOUS
    assert not removals(printer)


def test_a_number_that_two_hosts_use_is_not_removed(printer, backend):
    sent = send(backend, serial=1)
    printer.listing = berkeley(("ann", printer.jobs[0].line("N"), 1, 5), ("ann", "other", 1, 9))
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_AMBIGUOUS
    assert not removals(printer)


def test_foreign_jobs_have_distinct_keys(printer, backend):
    printer.listing = berkeley(("bob", "x", 1, 5), ("eve", "y", 1, 5))
    assert len({job.key for job in listed(backend).foreign}) == 2


def test_the_windows_service_is_followed_and_cancelled_by_its_own_numbers(printer, backend):
    removed = set()

    def listing(_):
        jobs = [("Ann_Lee", "Waiting", "Quarterly report, final", 40 + i, 5) for i in range(4)]
        return windows(*(j for j in jobs[: len(printer.jobs) + 1] if j[3] not in removed))

    printer.listing = listing
    printer.removal = lambda request: removed.add(int(request.split()[-1])) or b""
    sent = [send(backend, user="Ann Lee", title="Quarterly report, final") for _ in range(3)]
    backend.cancel(sent[1].handle, {})
    assert removed == {42}
    assert fates(backend, *sent) == [Fate.WAITING, Fate.LEFT_QUEUE, Fate.WAITING]
    assert len(listed(backend, *sent).foreign) == 1


def test_a_job_that_once_had_a_twin_is_never_removed(printer, backend):
    twins = [("ann", "Waiting", "report", number, 5) for number in (1, 2)]
    printer.listing = lambda _: windows(*twins[: 2 * len(printer.jobs)])
    sent = send(backend)
    del twins[0]
    assert fates(backend, sent) == [Fate.WAITING]
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_AMBIGUOUS


@pytest.mark.parametrize("answer", [b"host: cfA001gw: Permission denied\n", b"\1"])
def test_a_refused_removal_is_reported(printer, backend, answer):
    printer.listing, printer.removal = lambda _: as_bsd(printer), answer
    error = error_of(backend.cancel, send(backend).handle, {})
    assert error.failure is Failure.CANCEL_REFUSED
    assert ("Permission denied" in error.message) == (answer != b"\1")


def test_a_daemons_yes_is_not_believed_while_it_lists_the_job(printer, backend):
    printer.listing, printer.removal = lambda _: as_bsd(printer), b"\0"
    assert error_of(backend.cancel, send(backend).handle, {}).failure is Failure.CANCEL_REFUSED


def test_a_job_that_printed_during_its_removal_is_not_called_cancelled(printer, backend):
    printer.listing = lambda _: as_bsd(printer, status="raw is ready and printing")
    printer.removal = lambda _: printer.jobs.clear() or b""
    assert error_of(backend.cancel, send(backend).handle, {}).failure is Failure.CANCEL_DOUBTFUL


@pytest.mark.parametrize("trouble", [FakeLpd.stop, lambda p: setattr(p, "listing", b"?")])
def test_a_removal_that_cannot_be_checked_is_not_attempted(printer, backend, trouble):
    sent = send(backend)
    trouble(printer)
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_UNREACHABLE
    assert not removals(printer)


def test_a_job_that_lprng_gave_up_has_failed(printer, backend):
    printer.listing = reply("lprng/long-empty")
    sent = send(backend, user="alice", serial=1)
    failed = reply("lprng/long-after-print-failure")
    printer.listing = failed.replace(b"alice@localhost+1", printer.jobs[0].line("A").encode())
    seen = listed(backend, sent).ours[0]
    assert (seen.fate, seen.message) == (Fate.FAILED, "ERROR: aborting operations")


def test_recovery_waits_for_a_daemon_that_is_away(printer, backend):
    sent = send(backend)
    printer.stop()
    assert error_of(backend.recover, sent.handle, True).failure is Failure.UNREACHABLE


def test_another_backends_handle_is_untracked(backend):
    assert fates(backend, Sighting(Fate.WAITING, "17")) == [Fate.UNTRACKED]
    assert error_of(backend.cancel, "17", {}).failure is Failure.CANCEL_AMBIGUOUS
    assert error_of(backend.recover, "17", True).failure is Failure.UNCONFIRMED
