"""What a cancel reports, by what the daemon answers to command 05 and what it lists afterwards."""

import pytest

from backends import open_backend
from backends.outcomes import Failure, Fate
from tests.backends.lpd.listings import berkeley, reply, windows
from tests.backends.sending import error_of, fates, listed, send
from tests.peers.lpd import lpd_daemon

ANSWERS = [b"", b"\0", b"\1", b"OK\n", b"\xff\xfe", b"dequeued\n", b"Permission denied\n"]
RUNNING = "raw is ready and printing"
BOBS = ("bob", "Printing", "x", 40, 9)
OURS = ("ann", "Waiting", "report", 41, 5)


@pytest.fixture
def printer(printer, monkeypatch):
    monkeypatch.setattr("backends.lpd.removal._PAUSES", (0,))
    return printer


def prepare(printer, before, after, answer=b"", *, empty=b"no entries\n", **options):
    """Send job 7, and script the listings around its removal. NAME stands for its N line."""
    backend = open_backend(printer.uri(**options))

    def listing(_):
        if not printer.jobs:
            return empty
        asked = any(request[0] == 5 for request in printer.requests)
        return (after if asked else before).replace(b"NAME", printer.jobs[0].line("N").encode())

    printer.listing, printer.removal = listing, answer
    return backend, send(backend, serial=7)


def running(*jobs):
    return berkeley(*jobs, status=RUNNING).replace(b"1st", b"active", 1)


ALONE = running(("ann", "NAME", 7, 5))
SECOND = running(("bob", "x", 6, 9), ("ann", "NAME", 7, 5))
CUPS = b"raw is ready and printing\n\nann: active  [job 3 localhost]\n        report 1024 bytes\n"


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize(
    ("before", "empty"),
    [
        (ALONE, b"no entries\n"),
        (SECOND, b"no entries\n"),
        (CUPS, reply("cups-lpd/long-empty")),
        (windows(OURS), windows()),
    ],
    ids=["printing", "next", "like-cups", "windows"],
)
def test_a_job_that_may_have_printed_is_never_called_cancelled(printer, before, empty, answer):
    backend, sent = prepare(printer, before, empty, answer, empty=empty)
    error = error_of(backend.cancel, sent.handle, {})
    assert error.failure is Failure.CANCEL_DOUBTFUL
    assert answer.strip() in error.message.encode() or not answer[:1].isalpha()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (windows(BOBS, OURS), windows(BOBS)),
        (windows(OURS, paused=True), windows(paused=True)),
        (windows(("ann", "Paused", *OURS[2:])), windows()),
    ],
    ids=["behind", "stopped", "held"],
)
def test_a_job_that_left_without_having_had_its_turn_was_removed(printer, before, after):
    backend, sent = prepare(printer, before, after, empty=windows())
    assert backend.cancel(sent.handle, {}) is None


@pytest.mark.parametrize("state", ["Paused", "Error", "Spooling", "Angehalte"])
def test_a_job_ahead_that_others_can_pass_proves_nothing(printer, state):
    ahead = ("bob", state, *BOBS[2:])
    backend, sent = prepare(printer, windows(ahead, OURS), windows(ahead), empty=windows())
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_DOUBTFUL


def test_a_stopped_queue_may_finish_the_job_that_it_was_printing(printer):
    before = windows(("ann", "Printing", *OURS[2:]), paused=True)
    backend, sent = prepare(printer, before, windows(paused=True), empty=windows())
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_DOUBTFUL


@pytest.mark.parametrize(("before", "words"), [(ALONE, "It had begun"), (SECOND, "may have begun")])
def test_the_owner_is_told_that_a_removed_job_may_be_on_paper(printer, before, words):
    answer = b"host: cfA007gw dequeued\n"
    backend, sent = prepare(printer, before, b"no entries\n", answer, spool="true")
    warning = backend.cancel(sent.handle, {})
    assert (words in warning, "in part or whole" in warning) == (True, True)


def test_a_sentence_that_merely_has_the_word_is_no_confirmation(printer):
    backend, sent = prepare(printer, ALONE, b"no entries\n", b"job 7 not dequeued\n", spool="true")
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_DOUBTFUL


def test_a_known_daemon_that_refuses_a_job_that_then_leaves_has_printed_it(printer):
    backend, sent = prepare(printer, ALONE, b"no entries\n", b"Permission denied\n", spool="true")
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_TOO_LATE


def test_a_listing_that_is_cut_off_confirms_no_removal(printer):
    backend, sent = prepare(printer, SECOND, SECOND.partition(b"1st")[0], b"Busy\n")
    error = error_of(backend.cancel, sent.handle, {})
    assert (error.failure, '"Busy"' in error.message) == (Failure.CANCEL_UNCONFIRMED, True)


def test_a_removal_that_may_yet_happen_stays_in_doubt_until_the_job_prints(printer):
    backend, sent = prepare(printer, SECOND, SECOND)
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_REFUSED
    assert (fates(backend, sent), len(listed(backend, sent).foreign)) == ([None], 1)
    printer.listing = ALONE.replace(b"NAME", printer.jobs[0].line("N").encode())
    assert fates(backend, sent) == [Fate.PRINTING]


@pytest.mark.parametrize("kind", ["bsd", "lprng", "cups-lpd"])
def test_a_job_with_a_banner_is_removed_from_a_real_daemon(kind):
    with lpd_daemon(kind) as daemon:
        daemon.hold()
        backend = open_backend(daemon.uri(banner="true"))
        assert backend.cancel(send(backend, title="Отчёт").handle, {}) is None
        assert not listed(backend).foreign
