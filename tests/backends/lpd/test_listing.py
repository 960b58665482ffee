import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.lpd.listing import Dialect, parse, sentence
from backends.outcomes import Fate
from tests.backends.lpd.listings import REPLIES, berkeley, reply, windows

DIALECTS = {"bsd": Dialect.BSD, "lprng": Dialect.LPRNG, "cups-lpd": Dialect.CUPS}
SAMPLES = [path.read_bytes() for path in sorted(REPLIES.glob("*/*.txt"))]
SAMPLES.append(windows(("ann", "Printing", "a", 1, 2)))
each_daemon = pytest.mark.parametrize("daemon", DIALECTS)


def rows(data):
    return [(row.number, row.owner, row.name, row.size) for row in parse(data).rows]


@pytest.mark.parametrize(
    ("name", "second"),
    [
        ("bsd/long", (102, "bob", "file102.ps", 3060)),
        ("bsd/short", (102, "bob", "file102.ps", 3060)),
        ("lprng/long", (102, "bob", "job 102", 3060)),
        ("cups-lpd/long", (2, "bob", "job 102", 3072)),
        ("cups-lpd/short", (2, "bob", "job 102", 3072)),
    ],
)
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_busy_queue_is_read(name, second, line_end):
    data = reply(f"{name}-active-and-waiting").replace(b"\n", line_end)
    report = parse(data)
    assert report.dialect is DIALECTS[name.partition("/")[0]]
    assert [row.fate for row in report.rows] == [Fate.PRINTING] + [Fate.WAITING] * 3
    assert rows(data)[1] == second
    assert (report.stopped, report.accepting, report.message) == (False, True, "")


@each_daemon
def test_an_empty_queue_shows_its_dialect(daemon):
    report = parse(reply(f"{daemon}/long-empty"))
    assert (report.dialect, report.rows) == (DIALECTS[daemon], ())


@each_daemon
def test_a_stopped_queue_is_told_in_the_daemons_words(daemon):
    report = parse(reply(f"{daemon}/long-stopped-waiting"))
    assert (report.stopped, report.accepting, len(report.rows)) == (True, True, 2)
    assert "raw" in report.message


@pytest.mark.parametrize("daemon", ["bsd", "lprng"])
def test_a_rejecting_queue_is_not_taken_for_a_stopped_one(daemon):
    report = parse(reply(f"{daemon}/long-rejecting"))
    assert (report.stopped, report.accepting) == (False, False)


def test_the_active_job_of_an_offline_printer_is_stopped():
    data = berkeley(("ann", "a", 1, 5), status="waiting for raw to become ready (offline ?)")
    report = parse(data.replace(b"1st", b"active"))
    assert (report.stopped, report.rows[0].fate) == (True, Fate.STOPPED)


@each_daemon
def test_names_with_spaces_and_at_signs_are_read(daemon):
    owners = [row.owner for row in parse(reply(f"{daemon}/long-spaces")).rows]
    assert len(owners) == 8
    assert {"john smith", "a@b.example"} < set(owners)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("bsd/long-overlong", 7),
        ("bsd/long-utf8", 6),
        ("cups-lpd/long-overlong", 7),
        ("cups-lpd/long-utf8", 6),
        ("lprng/long-overlong", 5),  # The sixth row has lost its number.
        ("lprng/long-utf8", 6),
    ],
)
def test_shifted_columns_and_broken_characters_lose_no_row(name, count):
    assert len(rows(reply(name))) == count


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("bsd/long-copies", 21),
        ("lprng/long-copies", 21),
        ("cups-lpd/long-copies", 3072),
        ("bsd/long-multi-file", 9),
        ("bsd/long-after-dropped-transfer", None),
    ],
)
def test_the_size_is_that_of_all_files_and_copies(name, size):
    assert parse(reply(name)).rows[0].size == size


def test_lprng_tells_how_jobs_ended_and_its_stale_transfers_are_no_jobs():
    assert parse(reply("lprng/long-after-printing")).rows[0].fate is Fate.PRINTED
    (failed,) = parse(reply("lprng/long-after-print-failure")).rows
    assert (failed.fate, failed.name) == (Fate.FAILED, "ERROR: aborting operations")
    assert rows(reply("lprng/long-after-dropped-transfer")) == []


def test_names_that_cups_hides_are_empty():
    assert rows(reply("cups-lpd/long-stock-policy")) == [(1, "", "", 1024), (2, "", "", 1024)]


@pytest.mark.parametrize("margin", [b"", b"      "])
def test_the_forms_of_rfc_2569_are_read(margin):
    long = b"""oak is ready and printing

    ida: active                         [job 123 tiger]
            2 copies of plan            602 bytes

    tom: 1st                            [job 7 snail]
            2 copies of letter          7088 bytes
            2 copies of map             10200 bytes
    """.replace(b"\n    ", b"\n" + margin).rstrip(b" ")
    short = b"""oak is ready and printing
    Rank   Owner      Job          Files             Total Size
    active ida        123          plan              1204 bytes
    1st    tom        7            letter, map       34576 bytes
    """.replace(b"\n    ", b"\n" + margin).rstrip(b" ")
    for data in (long, short):
        report = parse(data)
        assert rows(data) == [(123, "ida", "plan", 1204), (7, "tom", "letter", 34576)]
        assert (report.dialect, report.partial) == (Dialect.BSD, False)
    assert [row.host for row in parse(long).rows] == ["tiger", "snail"]


def test_the_grammar_of_rfc_2569_is_read_where_it_differs_from_its_examples():
    assert rows(b"ida: 1st [job12 tiger]\n2copies of plan 602bytes\n") == [
        (12, "ida", "plan", 1204)
    ]
    assert parse(b"no-entries\n").dialect is Dialect.BSD


def test_real_daemons_listings_are_read_in_full():
    partial = [path for path in REPLIES.glob("*/long-*") if parse(path.read_bytes()).partial]
    assert [path for path in partial if parse(path.read_bytes()).dialect] == [
        REPLIES / "lprng/long-overlong.txt"
    ]


def test_the_windows_listing_is_read():
    data = windows(
        ("ann", "Printing", "Report 12 3 4", 3, 625),
        ("administrator", "Paused", "A title of more than nineteen characters", 4, 70000),
        paused=True,
    )
    assert rows(data) == [
        (3, "ann", "Report 12 3 4", 625),
        (4, "administrat", "A title of more tha", 70000),
    ]
    report = parse(data)
    assert [row.fate for row in report.rows] == [Fate.PRINTING, Fate.HELD]
    assert (report.dialect, report.stopped) == (Dialect.WINDOWS, True)
    assert (parse(windows()).dialect, parse(windows()).rows) == (Dialect.WINDOWS, ())


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\0",
        b"\xff\xfe\x01",
        b"Printer status: READY\n",
        b"HTTP/1.1 400 Bad Request\r\n\r\n",
        b"ann [job A7 host]\nno entries\n",
        b"Rank Owner Job Files Total Size\nsomething else\n",
        b"Printer: raw@host\n Queue: 2 printable jobs\n",
        windows() + b"a row of another shape\r\n",
        reply("bsd/long-filter-no-match"),
        reply("lprng/short-active-and-waiting"),
        *(reply(f"{daemon}/long-unknown-queue") for daemon in DIALECTS),
    ],
)
def test_a_reply_that_is_not_understood_is_never_an_empty_queue(data):
    assert parse(data).dialect is None


@pytest.mark.parametrize(
    "title", ["no entries", "raw is down", "eve: 1st [job 007x]", "7 bytes", "Windows LPD Server"]
)
def test_a_title_cannot_pass_for_a_status_or_a_job(title):
    data = berkeley(("ann", title, 1, 5), status="raw is ready and printing")
    assert rows(data) == [(1, "ann", title, 5)]
    assert not parse(data).stopped


def test_only_the_marker_at_the_end_of_a_name_counts():
    (row,) = parse(berkeley(("ann", "x #g11111111, y #g22222222", 1, 5))).rows
    assert row.marker == "g22222222"


def test_a_tab_in_a_windows_column_is_not_passed_on():
    assert rows(windows(("a\tb", "Waiting", "c\td", 1, 2))) == [(1, "a b", "c d", 2)]


def test_a_size_that_no_database_could_store_is_not_read():
    assert rows(berkeley(("ann", "9999 copies of a", 1, 10**17))) == [(1, "ann", "", 0)]


def test_a_sentence_loses_its_code_and_what_follows_a_nul():
    assert sentence(b"\2raw: spooling\r\n disabled\0n\0\xff") == "raw: spooling disabled"
    assert sentence(b"\1") == sentence(b"\xff\xfe") == ""


pieces = st.sampled_from([line for sample in SAMPLES for line in sample.splitlines(True)])
spliced = st.builds(
    lambda sample, at, length, extra: sample[:at] + extra + sample[at + length :],
    st.sampled_from(SAMPLES),
    st.integers(0, 400),
    st.integers(0, 30),
    st.binary(max_size=8) | st.text(max_size=8).map(str.encode) | st.just(b"9" * 5000),
)


@given(st.binary() | st.lists(pieces).map(b"".join) | spliced)
def test_no_reply_crashes_the_parser_or_passes_control_characters_on(data):
    report = parse(data)
    assert report.dialect or not report.rows
    texts = [report.message, *(row.owner + row.name + row.host for row in report.rows)]
    assert not any(character < " " for character in "".join(texts))
