import time

import pytest

from gateway.service import display

MOMENT = 1_767_789_005.9  # 2026-01-07 12:30:05.9 in UTC


@pytest.fixture
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("count", "shown"),
    [
        (0, "0 B"),
        (812.4, "812 B"),
        (1023, "1023 B"),
        (1024, "1.0 KiB"),
        (1.5 * 2**20, "1.5 MiB"),
        (2**30, "1.0 GiB"),
        (2**41, "2048.0 GiB"),
    ],
)
def test_a_size_is_in_the_largest_binary_unit_that_it_fills(count, shown):
    assert display.size(count) == shown


@pytest.mark.usefixtures("two_hours_east")
def test_people_get_local_time_and_programs_get_utc():
    assert display.local_time(MOMENT) == "2026-01-07 14:30:05"
    assert display.clock(MOMENT) == "2026-01-07 14:30:05 EET"
    assert display.iso_time(MOMENT) == "2026-01-07T12:30:05+00:00"


def test_only_a_missing_moment_has_no_iso_time():
    assert (display.iso_time(None), display.iso_time(0)) == (None, "1970-01-01T00:00:00+00:00")


@pytest.mark.parametrize(
    ("seconds", "shown"),
    [
        (-5, "just now"),
        (59, "just now"),
        (60, "1 min ago"),
        (3599, "59 min ago"),
        (3600, "1 h ago"),
        (3 * 86400 - 1, "2 d ago"),
    ],
)
def test_an_age_is_rounded_down_to_its_largest_unit(monkeypatch, seconds, shown):
    monkeypatch.setattr(time, "time", lambda: 1_000_000 + seconds)
    assert display.ago(1_000_000) == shown
