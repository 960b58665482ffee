"""When a held job is released."""

from datetime import UTC, datetime

import pytest

from gateway.jobs.holds import release_time

WEDNESDAY_NOON = datetime(2026, 1, 7, 12, 30)


@pytest.mark.parametrize(
    ("period", "release"),
    [
        ("no-hold", WEDNESDAY_NOON),
        ("day-time", WEDNESDAY_NOON),
        ("evening", datetime(2026, 1, 7, 18)),
        ("second-shift", datetime(2026, 1, 7, 16)),
        ("third-shift", datetime(2026, 1, 8, 0)),
        ("weekend", datetime(2026, 1, 10, 0)),
    ],
)
def test_a_hold_ends_when_its_period_begins(period, release):
    assert release_time(period, WEDNESDAY_NOON.timestamp()) == release.timestamp()


def test_a_time_of_day_is_its_next_occurrence_in_utc():
    now = WEDNESDAY_NOON.replace(tzinfo=UTC).timestamp()
    assert [release_time(clock, now) - now for clock in ("13:00", "12:00:00")] == [1800, 84600]
    assert release_time("indefinite", now) is None
