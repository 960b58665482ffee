"""A row of the Printer MIB's supplies table (RFC 3805), as a Supply."""

import re

from backends.snmp.report import Supply

# PrtMarkerSuppliesTypeTC, from 1.
_KINDS = """
    other unknown toner waste-toner ink ink-cartridge ink-ribbon waste-ink opc developer fuser-oil
    solid-wax ribbon-wax waste-wax fuser corona-wire fuser-oil-wick cleaner-unit fuser-cleaning-pad
    transfer-unit toner-cartridge fuser-oiler water waste-water glue-water-additive waste-paper
    binding-supply banding-supply stitching-wire shrink-wrap paper-wrap staples inserts covers
"""
KINDS = dict(enumerate(_KINDS.split(), 1))
_RECEPTACLE, _PERCENT, _UNKNOWN = 4, 19, -2

# The longer of two names that overlap comes first.
_COLORS = {
    "light cyan": "#99FFFF",
    "light magenta": "#FF99FF",
    "light black": "#666666",
    "black": "#000000",
    "cyan": "#00FFFF",
    "magenta": "#FF00FF",
    "yellow": "#FFFF00",
    "gray": "#808080",
    "grey": "#808080",
    "red": "#FF0000",
    "green": "#00FF00",
    "blue": "#0000FF",
    "orange": "#FFA500",
    "white": "#FFFFFF",
}


def make_supply(name: str, colorant: str, numbers: dict[str, int]) -> Supply:
    """Build a Supply. `numbers` has the row's class, type, unit, capacity and level, if given."""
    kind = KINDS.get(numbers.get("type", 0), "unknown")
    receptacle = numbers.get("class") == _RECEPTACLE or kind.startswith("waste-")
    level = _percent(numbers)
    if receptacle and level >= 0:
        level = 100 - level
    return Supply(
        name=name or kind.replace("-", " ").capitalize(),
        kind=kind,
        # Many devices have no colorant table, and name the colour in the description.
        color=_color(colorant) or _color(name) or "none",
        level=level,
        receptacle=receptacle,
    )


def _percent(numbers: dict[str, int]) -> int:
    level, capacity = numbers.get("level", _UNKNOWN), numbers.get("capacity", _UNKNOWN)
    if -3 <= level <= 0:
        return level
    if numbers.get("unit") == _PERCENT:
        capacity = 100
    if level < 0 or capacity <= 0:
        return _UNKNOWN
    # Only a supply that is used up shows 0.
    return min(max(100 * level // capacity, 1), 100)


def _color(text: str) -> str | None:
    words = " {} ".format(re.sub("[^a-z]+", " ", text.lower()))
    return next((code for name, code in _COLORS.items() if f" {name} " in words), None)
