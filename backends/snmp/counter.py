"""What a printer's page counter and status mean (RFC 3805, RFC 2790). No I/O."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from backends.outcomes import Trouble
from backends.snmp.conditions import DOWN, IDLE, PRINTING, WARMUP, describe

Counts = tuple[tuple[int, int], ...]
"""Each marker's index, and its prtMarkerLifeCount."""

_COUNTER32 = 2**32
_MAX_WRAPPED_RISE = 2**24
"""A counter that seems to have wrapped round by more than this was reset."""
# hrPrinterDetectedErrorState's first byte: noPaper, noToner, doorOpen and jammed.
_STOPPING_BITS = 0x40 | 0x10 | 0x08 | 0x04


class Unit(StrEnum):
    """What a counter counts, the most telling first."""

    IMPRESSIONS = "pages"
    SHEETS = "sheets"
    OTHER = "units"
    """Lines, characters or lengths, which show that something printed but not how many pages."""


# prtMarkerCounterUnit. Hours say nothing of a job, and a label may not move feet or metres.
_UNITS = {7: Unit.IMPRESSIONS, 8: Unit.SHEETS} | dict.fromkeys((3, 4, 5, 6, 9), Unit.OTHER)
_USELESS_UNITS = (11, 16, 17)


class Reading(NamedTuple):
    """A printer's counters and status at one moment."""

    counts: Counts = ()
    """Empty if it has no counter that can show a job."""
    unit: Unit = Unit.OTHER
    idle: bool = False
    """It says that it is idle. One in standby, or with no status, is neither idle nor `busy`."""
    printing: bool = False
    busy: bool = False
    """It is printing or warming up."""
    trouble: Trouble | None = None
    """It says that it is down."""
    refuses: bool = False
    """It is down, and names a cause. Some printers are "down" without one while they sleep."""
    alerts: int = 0
    """The bits for no paper, no toner, an open door and a jam, also if it claims to be running."""


class Rise(NamedTuple):
    """How much was printed. The two differ if several markers moved, which may share a page."""

    least: int
    most: int


def interpret(
    counts: Mapping[tuple[int, ...], object],
    units: Mapping[tuple[int, ...], object],
    status: object,
    activity: object,
    error_state: object,
    covers: Iterable[object] = (),
) -> Reading:
    """Make a Reading of whatever an agent answered.

    The arguments are prtMarkerLifeCount and prtMarkerCounterUnit by marker, hrDeviceStatus,
    hrPrinterStatus, hrPrinterDetectedErrorState and the values of prtCoverStatus.
    """
    by_unit: dict[Unit, list[tuple[int, int]]] = {}
    for index, count in counts.items():
        unit = units.get(index)
        # A negative number is the Printer MIB's way to say "unknown".
        if len(index) == 1 and isinstance(count, int) and count >= 0 and unit not in _USELESS_UNITS:
            known = _UNITS.get(unit, Unit.OTHER) if isinstance(unit, int) else Unit.OTHER
            by_unit.setdefault(known, []).append((index[0], count % _COUNTER32))
    best = next((unit for unit in Unit if unit in by_unit), Unit.OTHER)
    bits = error_state if isinstance(error_state, bytes) else b""
    open_covers = [cover for cover in covers if isinstance(cover, int)]
    trouble = _trouble(status, bits, open_covers, activity)
    return Reading(
        counts=tuple(sorted(by_unit.get(best, ()))),
        unit=best,
        idle=activity == IDLE,
        printing=activity == PRINTING,
        busy=activity in (PRINTING, WARMUP),
        trouble=trouble,
        refuses=trouble is not None and trouble != _trouble(DOWN, b"", [], None),
        alerts=bits[0] & _STOPPING_BITS if bits else 0,
    )


def trouble_of(alerts: int) -> Trouble | None:
    """The trouble that some of `Reading.alerts` stand for."""
    return _trouble(DOWN, bytes([alerts]), [], None) if alerts else None


def rise(before: Counts, after: Counts) -> Rise | None:
    """What was printed between two readings; None if a counter was reset or has gone."""
    earlier, later = dict(before), dict(after)
    if not earlier or earlier.keys() != later.keys():
        return None
    rises = [(later[marker] - count) % _COUNTER32 for marker, count in earlier.items()]
    if any(
        later[marker] < count and risen > _MAX_WRAPPED_RISE
        for (marker, count), risen in zip(earlier.items(), rises, strict=True)
    ):
        return None
    return Rise(max(rises), sum(rises))


def _trouble(status: object, bits: bytes, covers: list[int], activity: object) -> Trouble | None:
    reasons, words = describe(status, bits, covers, (), activity)
    errors = tuple(reason for reason in reasons if reason.endswith("-error"))
    return Trouble(errors, f"{words}.") if errors else None
