"""What a page counter proves, with no agent and a clock that the test moves."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from backends.outcomes import Fate
from backends.protocol import Document, SnmpAgent, Submission
from backends.snmp import batch as batch_module
from backends.snmp import tally as tally_module
from backends.snmp.batch import Batch
from backends.snmp.counter import Reading, Unit, interpret, rise
from backends.snmp.tally import begin, split
from backends.snmp.verdict import Finding, judge

IDLE, PRINTING, STANDBY = 3, 4, 1
DOCUMENT = Document("a", "application/octet-stream", 1, b"x")


def reading(*counts, unit=7, activity=IDLE, status=2, bits=b"\0"):
    markers = {(index,): count for index, count in enumerate(counts, 1)}
    return interpret(markers, dict.fromkeys(markers, unit), status, activity, bits)


def tally(pages, before, banner=False, **job):
    return begin(Submission(1, 1, "ann", "t", (DOCUMENT,), pages=pages, **job), before, banner)


@pytest.mark.parametrize(
    ("jobs", "risen", "finding", "pages"),
    [
        ([3], 3, Finding.PROVEN, 3),
        ([3], 2, Finding.SHORT, None),
        ([3], 4, Finding.UNCLEAR, None),
        ([3], 0, Finding.NOTHING, None),
        ([3], -5, Finding.RESET, None),
        ([None], 7, Finding.PROVEN, 7),
        ([2, 3], 5, Finding.PROVEN, None),
        ([2, 3], 3, Finding.SHORT, None),
        ([None, None], 2, Finding.PROVEN, None),
        ([None, None], 1, Finding.SHORT, None),
        # The first may have had all five pages, and the second none.
        ([None, None], 5, Finding.UNCLEAR, None),
        ([2, None], 4, Finding.UNCLEAR, None),
    ],
)
def test_a_rise_proves_only_what_it_can(jobs, risen, finding, pages):
    verdict = judge([tally(each, reading(100)) for each in jobs], reading(100 + risen))
    assert (verdict.finding, verdict.pages) == (finding, pages)


@pytest.mark.parametrize(
    ("unit", "job", "proven"),
    [
        (7, {"two_sided": True, "blank_sides": 1}, [5, 6]),
        (8, {"two_sided": True, "blank_sides": 1}, [3]),
        (8, {}, [5]),
        (7, {"banner": True}, [5, 6]),
        (6, {}, list(range(1, 9))),
    ],
)
def test_five_pages_are_counted_by_the_printers_unit(unit, job, proven):
    batch = [tally(5, reading(0, unit=unit), **job)]
    verdicts = {risen: judge(batch, reading(risen, unit=unit)) for risen in range(9)}
    assert [risen for risen in verdicts if verdicts[risen].finding is Finding.PROVEN] == proven
    assert all(verdicts[risen].pages == (risen if unit == 7 else None) for risen in proven)


def test_markers_that_may_share_a_page_give_no_page_count():
    batch = [tally(None, reading(10, 20))]
    assert judge(batch, reading(10, 23)).pages == 3
    both = judge(batch, reading(13, 22))
    assert (both.finding, both.pages) == (Finding.PROVEN, None)
    assert judge(batch, reading(13)).finding is Finding.RESET


def test_only_the_most_telling_counters_are_used():
    counts = {(1,): 5, (2,): 6, (3,): 7, (4,): -2}
    found = interpret(counts, {(1,): 11, (2,): 8, (3,): 7, (4,): 7}, 2, IDLE, b"")
    assert (found.counts, found.unit) == (((3, 7),), Unit.IMPRESSIONS)
    assert reading(5, unit=11).counts == ()


def test_a_printer_that_is_down_without_a_cause_or_warms_up_is_still_sent_jobs():
    assert reading(1, status=5, activity=STANDBY, bits=b"\x40").refuses
    assert not reading(1, status=5, activity=STANDBY).refuses
    assert not reading(1, status=5, activity=5).refuses
    assert not reading(1, status=3, bits=b"\x40").refuses


VALUES = st.none() | st.binary(max_size=4) | st.integers(-3, 20) | st.integers(-(2**65), 2**65)
TABLES = st.dictionaries(st.lists(st.integers(0, 2), max_size=2).map(tuple), VALUES, max_size=4)
READINGS = st.builds(
    interpret, TABLES, TABLES, VALUES, VALUES, VALUES, st.lists(VALUES, max_size=2)
)


@given(READINGS, READINGS, st.lists(st.none() | st.integers(1, 4), min_size=1, max_size=3))
def test_whatever_an_agent_answers_no_more_is_claimed_than_was_counted(before, after, jobs):
    batch = [split(tally(pages, before).handle("own"))[1] for pages in jobs]
    verdict = judge(batch, after)
    if verdict.finding is Finding.PROVEN:
        risen = rise(before.counts, after.counts)
        assert len(jobs) <= risen.most
        assert verdict.pages in (None, risen.most)
    else:
        assert (verdict.pages, verdict.complete) == (None, False)


@given(st.text())
def test_a_handle_of_another_kind_has_no_tally(text):
    assert split(text) == (text.partition("\n")[0], None)


class Clock:
    now = 1e6

    def monotonic(self):
        return self.now

    time = monotonic


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (batch_module, tally_module):
        monkeypatch.setattr(module, "time", clock)
    return clock


class Watch:
    """A batch with the default times: 3 s to settle, 60 s of patience, and a day at most."""

    def __init__(self, clock, *jobs, before=None):
        self.batch, self._clock = Batch(SnmpAgent("printer")), clock
        for pages in jobs:
            self.send(pages, before or reading(0))

    def send(self, pages, before):
        joined = self.batch.joining(tally(pages, before), before)
        self.batch.add(len(self.batch.tallies) + 1, replace(joined, taken=Fate.UNTRACKED))

    def stays(self, state: Reading | None, seconds):
        """The first job, once the printer has been in this state for so long."""
        first = self.batch.follow(state, passing=False)[1]
        self._clock.now += seconds
        return first if first.fate.final else self.batch.follow(state, passing=False)[1]


def test_a_job_whose_pages_are_known_ends_at_once_when_they_are_counted(clock):
    watch = Watch(clock, 2)
    assert watch.stays(reading(2, activity=PRINTING), 10).fate is Fate.PRINTING
    assert watch.stays(reading(2), 0).fate is Fate.PRINTED


def test_a_printer_that_idles_between_pages_or_counts_late_is_waited_for(clock):
    known, raw = Watch(clock, 2), Watch(clock, None)
    for count in (0, 1):
        assert known.stays(reading(count), 50).fate is Fate.PRINTING
    assert known.stays(reading(2), 0).pages == 2
    for count, seconds in ((0, 50), (1, 2), (2, 2)):
        assert raw.stays(reading(count), seconds).fate is Fate.PRINTING
    assert raw.stays(reading(2), 2).pages == 2


def test_a_job_that_took_the_last_sheet_is_out_but_one_that_jammed_may_not_be(clock):
    assert Watch(clock, 2).stays(reading(2, status=5, bits=b"\x40"), 4).fate is Fate.PRINTED
    assert Watch(clock, 2).stays(reading(2, status=5, bits=b"\x04"), 4).fate is Fate.STOPPED
    assert Watch(clock, None).stays(reading(2, status=5, bits=b"\x40"), 4).fate is Fate.STOPPED


def test_a_new_alert_stops_a_job_also_if_the_printer_claims_to_be_running(clock):
    empty = {"status": 3, "bits": b"\x40"}
    assert Watch(clock, None).stays(reading(1, **empty), 100).fate is Fate.STOPPED
    other_tray = Watch(clock, None, before=reading(0, **empty))
    assert other_tray.stays(reading(1, **empty), 4).fate is Fate.PRINTED


@pytest.mark.parametrize(
    ("state", "seconds"),
    [
        (None, 60),
        (reading(1), 60),
        (reading(1, activity=PRINTING), 900),
        (reading(1, status=5, bits=b"\x04"), 24 * 3600),
    ],
)
def test_no_state_holds_a_job_for_ever(clock, state, seconds):
    watch = Watch(clock, 2)
    assert not watch.stays(state, seconds - 1).fate.final
    assert watch.stays(state, 2).fate is Fate.UNREPORTED


def test_a_counter_that_runs_without_end_does_not_hold_a_job_for_ever(clock):
    watch = Watch(clock, 2)
    fates = [watch.stays(reading(count, activity=PRINTING), 800).fate for count in range(109)]
    assert fates == [Fate.PRINTING] * 108 + [Fate.UNREPORTED]


def test_steady_traffic_pauses_for_a_verdict_once_the_batch_is_old(clock):
    watch = Watch(clock, None)
    for count in range(1, 31):
        assert watch.stays(reading(count), 2).fate is Fate.PRINTING
        assert not watch.batch.full
        watch.send(None, reading(count))
    watch.stays(reading(31), 2)
    assert watch.batch.full
    assert watch.stays(reading(31), 2).fate is Fate.PRINTED
    assert not watch.batch.full


def test_a_raw_job_does_not_claim_what_printed_while_the_gateway_was_down_for_long(clock):
    stored = Watch(clock, None).batch.tallies
    clock.now += 3600
    (restarted := Watch(clock)).batch.take_stock(stored)
    end = restarted.stays(reading(300), 4)
    assert (end.fate, end.pages) == (Fate.UNTRACKED, None)


def test_a_verdict_that_delivery_could_not_store_is_given_again_unchanged(clock):
    watch = Watch(clock, None, None)
    stored = dict(watch.batch.tallies)
    end = watch.stays(reading(2), 4)
    assert watch.batch.take_stock({1: stored[1]}) == {1: end}
    assert watch.batch.take_stock({}) == {}
