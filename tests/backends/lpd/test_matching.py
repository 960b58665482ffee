"""Which row of a listing is taken for our job: only one whose every field agrees."""

from unittest.mock import Mock

import pytest

from backends import open_backend
from backends.lpd import evidence
from backends.outcomes import Failure, Fate
from tests.backends.lpd.listings import berkeley, reply, windows
from tests.backends.sending import error_of, fates, listed, send

OURS = ("ann", "Waiting", "report", 41, 5)


@pytest.fixture
def backend(printer):
    return open_backend(printer.uri())


def send_and_list(printer, backend, before, after, **job):
    printer.listing = lambda _: after if printer.jobs else before
    return send(backend, **job)


def removed(printer, backend, sent):
    """Cancel on a daemon that then lists no job, and return the numbers that it was sent."""
    printer.removal = lambda _: setattr(printer, "listing", b"no entries\n") or b""
    error_of(backend.cancel, sent.handle, {})
    return [int(request.split()[-1]) for request in printer.requests if request[0] == 5]


@pytest.mark.parametrize("title", ["report", "Отчёт"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "cp866", "ascii"])
def test_a_strangers_row_that_appears_as_ours_prints_is_left_alone(
    printer, backend, title, encoding
):
    theirs = windows(
        ("ann", "Waiting", "Договор", 41, 90210), address="10.9.8.7", encoding=encoding
    )
    assert send_and_list(printer, backend, windows(), theirs, title=title).fate is Fate.LEFT_QUEUE
    assert len(listed(backend).foreign) == 1


@pytest.mark.parametrize(
    ("title", "theirs"),
    [
        ("report", windows(("ann", "Waiting", "report", 41, 6))),
        ("report", windows(("ann", "Waiting", "report", 41, 1024))),
        ("report", windows(OURS, address="10.9.8.7")),
        ("report", windows(OURS, address="")),
        ("report", windows(("ann", "Waiting", "rep", 41, 5))),
        ("report", windows(("ann", "Waiting", "re-port", 41, 5))),
        ("report", windows(("ann", "Waiting", "", 41, 5))),
        ("Отчёт", windows(("ann", "Waiting", "Смета", 41, 5), encoding="cp1251")),
        ("Отчёт", windows(("ann", "Waiting", "?????", 41, 5))),
        ("report", windows(OURS) + b"a row of another shape\r\n"),
    ],
    ids=range(10),
)
def test_a_row_with_one_field_in_doubt_is_followed_but_not_removed(printer, backend, title, theirs):
    sent = send_and_list(printer, backend, windows(), theirs, title=title)
    assert fates(backend, sent) == [Fate.WAITING]
    assert removed(printer, backend, sent) == []


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Отчёт", "cp1251"),
        ("Отчёт за третий квартал", "utf-8"),
        ("Отчёт за третий квартал", "cp866"),
        ("第三四半期の売上報告書です", "cp932"),
        ("Résumé", "cp1252"),
    ],
)
def test_our_title_is_recognised_in_any_code_page_and_when_cut(printer, backend, title, encoding):
    rows = ("ann", "Waiting", "Смета", 40, 6), ("ann", "Waiting", title, 41, 5)
    after = windows(*rows, encoding=encoding)
    sent = send_and_list(printer, backend, windows(), after, title=title)
    assert removed(printer, backend, sent) == [41]


def test_behind_nat_the_host_option_says_which_address_is_ours(printer, backend):
    after = windows(OURS, address="192.0.2.1")
    sent = send_and_list(printer, backend, windows(), after)
    assert "behind NAT" in error_of(backend.cancel, sent.handle, {}).message
    printer.jobs.clear()
    backend = open_backend(printer.uri(host="192.0.2.1"))
    assert removed(printer, backend, send_and_list(printer, backend, windows(), after)) == [41]


@pytest.mark.parametrize("user", ["ann", "annabell", "annabella", "annabellas", "annabella.lee"])
def test_an_address_is_compared_as_far_as_its_column_shows_it(printer, backend, user):
    sent = send_and_list(printer, backend, windows(), windows((user, *OURS[1:])), user=user)
    assert removed(printer, backend, sent) == [41]


@pytest.mark.parametrize(
    "theirs",
    [
        windows(("ann", "Waiting", "Договор", 41, 5)),
        windows(("ann", "Waiting", "report", 41, 77)),
        windows(OURS, address="10.9.8.7"),
    ],
    ids=["title", "size", "address"],
)
def test_a_number_that_was_ours_and_is_used_again_is_not_removed(printer, backend, theirs):
    sent = send_and_list(printer, backend, windows(), windows(OURS))
    printer.listing = theirs
    assert removed(printer, backend, sent) == []


@pytest.mark.parametrize(("title", "size"), [("Договор", 1024), ("Отчёт", 2048)])
def test_on_cups_lpd_too_the_title_and_the_size_must_agree(printer, backend, title, size):
    theirs = f"raw is ready\n\nann: 1st  [job 9 localhost]\n        {title}  {size} bytes\n"
    empty = reply("cups-lpd/long-empty")
    sent = send_and_list(printer, backend, empty, theirs.encode(), title="Отчёт")
    assert sent.fate is Fate.LEFT_QUEUE if size == 1024 else removed(printer, backend, sent) == []


@pytest.mark.parametrize(("owner", "number"), [("eve", 7), ("ann", 8)])
def test_a_row_that_copies_our_marker_is_not_removed(printer, backend, owner, number):
    sent = send(backend, serial=7)
    printer.listing = berkeley((owner, printer.jobs[0].line("N"), number, 999))
    assert removed(printer, backend, sent) == []


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("number", [7, 42, 127])
@pytest.mark.parametrize("label", ["{} gw", "{}gw", "{}", "{}127.0.0.1", "{:03}127.0.0.1"])
def test_a_number_is_read_whether_or_not_it_is_padded(printer, backend, label, number, marked):
    sent = send(backend, serial=number)
    row = (
        f"ann: 1st  [job {label.format(number)}]\n\t{printer.jobs[0].line('JN'[marked])} 5 bytes\n"
    )
    printer.listing = berkeley(("bob", "x", 900, 1)) + row.encode()
    assert fates(backend, sent) == [Fate.WAITING]
    assert removed(printer, backend, sent) == [number]


def test_a_number_that_runs_into_the_hosts_name_is_not_guessed(printer, backend):
    sent = send(backend, serial=5)
    printer.listing = f"ann: 1st  [job 53com]\n\t{printer.jobs[0].line('N')} 5 bytes\n".encode()
    assert fates(backend, sent) == [Fate.WAITING]
    assert removed(printer, backend, sent) == []


def test_a_masked_title_with_another_size_under_our_number_is_still_followed(printer, backend):
    sent = send(backend, title="日本語", serial=7)
    printer.listing = berkeley(("ann", "???", 7, 10))
    assert fates(backend, sent) == [Fate.WAITING]
    assert removed(printer, backend, sent) == []


def test_a_marker_that_a_column_cuts_off_does_not_end_the_job(printer, backend):
    titles = ("a", "Minutes of Monday", "Minutes of the meeting of Monday")
    sent = [send(backend, title=title) for title in titles]
    printer.listing = berkeley(*(("ann", j.line("N")[:24], j.number, 5) for j in printer.jobs))
    assert fates(backend, *sent) == [Fate.WAITING] * 3


OTHERS = berkeley(("bob", "x", 900, 1))
LPRNG = reply("lprng/long-active-and-waiting")


@pytest.mark.parametrize(
    "listing",
    [
        OTHERS + b"\nann: 2nd  [job A7 gw]\n\treport 5 bytes\n",
        OTHERS + b"\nann 2nd job 7\n",
        b"ann; active (job 7)\n\treport 5 bytes\n" + OTHERS,
        b"1st ann 7 report 5\nno entries\n",
        OTHERS + b"\nann: 2n",
        OTHERS.rstrip(),
        OTHERS.rpartition(b"\t")[0],
        b"raw is ready and printing\n",
        reply("bsd/short-active-and-waiting") + b"4th ann 7 report 5 KB\n",
        reply("lprng/long-overlong"),
        LPRNG[:-4],
        LPRNG[:-1].rpartition(b"\n")[0] + b"\n",
        windows(("bob", *OURS[1:])) + b"ann (127.0. Waiting   report    42   1.2K  0  1\r\n",
        windows()[:-20],
    ],
    ids=range(14),
)
def test_a_listing_that_is_not_understood_in_full_ends_no_job(printer, backend, listing):
    sent = send(backend, serial=7)
    printer.listing = listing
    assert [fates(backend, sent)[0] for _ in range(5)] == [None] * 5
    assert error_of(backend.cancel, sent.handle, {}).failure is Failure.CANCEL_UNREACHABLE


def test_a_row_that_can_never_be_read_does_not_hold_a_job_for_ever(printer, monkeypatch):
    backend = open_backend(printer.uri(timeout=30))
    sent = send(backend)
    printer.listing = reply("lprng/long-overlong")
    clock = iter(range(0, 100, 10))
    monkeypatch.setattr("backends.lpd.backend.time", Mock(monotonic=lambda: next(clock)))
    assert [fates(backend, sent)[0] for _ in range(5)] == [None] * 4 + [Fate.UNTRACKED]


def test_a_listing_that_is_cut_between_two_rows_is_asked_for_again(printer, backend):
    sent = send(backend, serial=7)
    whole = berkeley(("bob", "x", 900, 1), ("ann", printer.jobs[0].line("N"), 7, 5))
    answers = iter([whole, OTHERS, whole])
    printer.listing = lambda _: next(answers)
    assert fates(backend, sent) + fates(backend, sent) == [Fate.WAITING] * 2


def test_a_job_that_lprng_still_lists_as_arriving_has_not_left(printer, backend):
    printer.listing = reply("lprng/long-empty")
    sent = send(backend, user="alice", serial=1)
    stale = reply("lprng/long-after-dropped-transfer")
    printer.listing = stale.replace(b"alice@localhost+1", printer.jobs[0].line("A").encode())
    assert fates(backend, sent) == [None]


def test_the_spellings_of_only_the_latest_jobs_are_kept():
    for number in range(300):
        evidence._spellings(f"report #g{number:08x}", "report")
    assert evidence._spellings.cache_info().currsize <= 256
