"""A device's troubles, as printer-state-reasons (RFC 8011 section 5.4.12) and in plain words."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from backends.snmp.report import Supply

# hrDeviceStatus and hrPrinterStatus (RFC 2790).
_WARNING, _TESTING, DOWN = 3, 4, 5
IDLE, PRINTING, WARMUP = 3, 4, 5


class _Condition(NamedTuple):
    keyword: str
    words: str
    severity: str
    """An error is only a warning while the device says that it can still print."""


_TONER_LOW = _Condition("toner-low", "toner low", "warning")
_DOOR_OPEN = _Condition("door-open", "a door is open", "error")
_NO_PAPER = _Condition("media-empty", "out of paper", "error")
_NO_TONER = _Condition("toner-empty", "out of toner", "error")
_JAM = _Condition("media-jam", "paper jam", "error")
_OFFLINE = _Condition("offline", "off line", "report")

# hrPrinterDetectedErrorState (RFC 2790), from the first byte's highest bit.
_BITS = (
    _Condition("media-low", "paper low", "report"),
    _NO_PAPER,
    _TONER_LOW,
    _NO_TONER,
    _DOOR_OPEN,
    _JAM,
    _OFFLINE,
    _Condition("other", "needs service", "error"),
    _Condition("input-tray-missing", "a paper tray is missing", "error"),
    _Condition("output-tray-missing", "an output tray is missing", "error"),
    _Condition("marker-supply-missing", "a cartridge is missing", "error"),
    _Condition("output-area-almost-full", "output tray almost full", "report"),
    _Condition("output-area-full", "output tray full", "error"),
    _Condition("media-empty", "a paper tray is empty", "error"),
    _Condition("other", "maintenance is overdue", "report"),
)
# prtCoverStatus (RFC 3805).
_COVERS = {
    3: _Condition("cover-open", "a cover is open", "error"),
    5: _Condition("interlock-open", "an interlock is open", "error"),
}
# By kind: the keywords for low and for used up, and what to call it. Waste containers are left
# out, because vendors disagree on whether their level counts the room or the waste.
_SUPPLIES = {
    kind: (low, empty, noun)
    for kinds, low, empty, noun in (
        ("toner toner-cartridge", "toner-low", "toner-empty", "toner"),
        ("ink ink-cartridge solid-wax", "marker-supply-low", "marker-supply-empty", "ink"),
        ("ink-ribbon ribbon-wax", "marker-supply-low", "marker-supply-empty", "ribbon"),
        ("developer", "developer-low", "developer-empty", "developer"),
        ("opc", "opc-near-eol", "opc-life-over", "drum life"),
    )
    for kind in kinds.split()
}
_CRITICAL = (_NO_PAPER, _NO_TONER, _JAM, _DOOR_OPEN)
"""The troubles that RFC 3805 section 2.2.13.2 names only for a printer that cannot print."""
_ORDER = ("error", "warning", "report")


def describe(
    status: object,
    error_bits: bytes,
    covers: Iterable[int],
    supplies: Iterable[Supply],
    activity: object = None,
) -> tuple[tuple[str, ...], str]:
    """Return the printer-state-reasons, gravest first, and the same in plain words.

    `status` is hrDeviceStatus, `activity` hrPrinterStatus, and `error_bits`
    hrPrinterDetectedErrorState. RFC 3805 section 2.2.13.2 says what they mean together.
    """
    bits = int.from_bytes(error_bits[:2].ljust(2, b"\0"))
    found = [condition for bit, condition in enumerate(_BITS) if bits & (0x8000 >> bit)]
    critical = [condition for condition in found if condition in _CRITICAL]
    if _DOOR_OPEN not in found:
        found += [_COVERS[cover] for cover in covers if cover in _COVERS]
    found += _running_out(supplies)
    if status != DOWN or activity == WARMUP:
        # A printer is also "down" while it warms up, and then prints without anyone's help.
        found = (critical if status == DOWN else []) + list(map(_as_warning, found))
    elif all(condition.severity != "error" for condition in found):
        found.append(_Condition("other", "the printer says that it cannot print", "error"))
    if activity == WARMUP:
        found = [_Condition("other", "warming up", "report"), *(c for c in found if c != _OFFLINE)]
    elif status == _TESTING:
        found.append(_Condition("other", "testing itself", "report"))
    elif status == _WARNING:
        found = [c._replace(words="going off line") if c == _OFFLINE else c for c in found]
    gravest: dict[str, _Condition] = {}
    for condition in sorted(found, key=lambda condition: _ORDER.index(condition.severity)):
        gravest.setdefault(condition.keyword, condition)
    reasons = tuple(f"{c.keyword}-{c.severity}" for c in gravest.values())
    return reasons, "; ".join(c.words for c in gravest.values()).capitalize()


def _as_warning(condition: _Condition) -> _Condition:
    return condition._replace(severity="warning") if condition.severity == "error" else condition


def _running_out(supplies: Iterable[Supply]) -> Iterator[_Condition]:
    for supply in supplies:
        if supply.kind in _SUPPLIES and not supply.receptacle and supply.low:
            low, empty, noun = _SUPPLIES[supply.kind]
            if supply.level:
                yield _Condition(low, f"{noun} low", "warning")
            else:
                yield _Condition(empty, f"out of {noun}", "error")
