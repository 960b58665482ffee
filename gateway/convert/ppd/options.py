"""A PPD's options as IPP's values, by the rules of CUPS's ppd-cache.c and printers.c.

Each public mapping leads from an IPP value to the PPD's `Option=Choice`, with the default first.
"""

import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

from gateway.convert.ppd.syntax import Entries

_Key = TypeVar("_Key")

# In these tables a pattern must match a whole choice, in any letter case.
_TRAYS = {
    "auto.*|default": "auto",
    "cassette": "main",
    "phototray": "photo",
    "cdtray": "disc",
    "multipurpose.*|mp|mptray": "by-pass-tray",
    "largecapacity": "large-capacity",
    "lower.*": "bottom",
    "middle.*": "middle",
    "upper.*": "top",
    "side.*": "side",
    "roll": "main-roll",
}
_MEDIA_TYPES = {
    "auto.*|any|default": "auto",
    "card.*": "cardstock",
    "env.*": "envelope",
    "gloss.*": "photographic-glossy",
    "highgloss": "photographic-high-gloss",
    "matte": "photographic-matte",
    "plain.*": "stationery",
    "coated.*": "stationery-coated",
    "inkjet": "stationery-inkjet",
    "letterhead": "stationery-letterhead",
    "preprint.*": "stationery-preprinted",
    "recycled": "stationery-recycled",
    "transparen.*": "transparency",
}
_SIDES = {
    "none|false": "one-sided",
    "duplexnotumble|longedge|top": "two-sided-long-edge",
    "duplextumble|shortedge|bottom": "two-sided-short-edge",
}
_QUALITIES = {"draft|fast": 3, "normal": 4, "best|high": 5}
_COLOR_MODES = {r".*(gr[ae]y|mono|black).*|k|w|cmbw": "monochrome", ".*": "color"}
_GRAY_SWITCH = {"true|1": "monochrome", "false|0": "color"}

_DUPLEX_OPTIONS = ("Duplex", "JCLDuplex", "EFDuplex", "EFDuplexing", "KD03Duplex", "ARDuplex")
_RESOLUTION_OPTIONS = ("Resolution", "JCLResolution", "SetResolution", "CNRes_PGP")
_COLOR_OPTIONS = {
    **dict.fromkeys(
        ("ColorModel", "HPColorMode", "BRMonoColor", "ARCMode", "SelectColor", "Ink"), _COLOR_MODES
    ),
    **dict.fromkeys(("HPColorAsGray", "CNIJSGrayScale"), _GRAY_SWITCH),
}
# IPP's finishings (PWG 5100.1), for a PPD that does not give them in cupsIPPFinishings.
_FINISHINGS = {
    "StapleLocation": {
        "SinglePortrait|UpperLeft": 20,
        "SingleLandscape": 21,
        "UpperRight": 22,
        "DualLandscape": 28,
    },
    "BindEdge": {"Left": 50, "Top": 51, "Right": 52, "Bottom": 53},
    "RIPunch": {
        "Left2": 74,
        "Upper2": 75,
        "Right2": 76,
        "Left3": 78,
        "Upper3": 79,
        "Right3": 80,
        "Left4": 82,
        "Upper4": 83,
        "Right4": 84,
    },
    "FoldType": {
        "DoubleGate": 91,
        "Saddle": 93,
        "LeftGate": 95,
        "Letter": 96,
        "XFold": 98,
        "RightGate": 99,
        "ZFold": 100,
    },
    "RIFoldType": {"OutsideTwoFold": 96},
}
_USUAL_DPI = 300
_COARSE_DPI = 150


def keyword(choice: str, separators: str = "_") -> str:
    """Spell a choice as an IPP keyword: LargeCapacity2 becomes large-capacity-2."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", choice):
        choice = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[^0-9])(?=[0-9])", "-", choice)
    spelled = re.sub(rf"(?:[^a-z0-9.]|[{separators}])+", "-", choice.lower())
    return spelled.strip("-") or "other"


def trays(entries: Entries) -> dict[str, str]:
    return _keywords(entries, entries.first_option("InputSlot", "HPPaperSource"), _TRAYS)


def media_types(entries: Entries) -> dict[str, str]:
    return _keywords(entries, "MediaType", _MEDIA_TYPES)


def output_bins(entries: Entries) -> dict[str, str]:
    return _keywords(entries, "OutputBin", {})


def sides(entries: Entries, *, with_duplexer: bool) -> dict[str, str]:
    """`with_duplexer` says that one is fitted, even if the PPD's accessories lack it."""
    option = entries.first_option(*_DUPLEX_OPTIONS)
    found: dict[str, str] = {}
    for choice in entries.choices(option):
        if not (value := _match(choice, _SIDES)):
            continue
        if value == "one-sided" or entries.is_possible(option, choice):
            found.setdefault(value, f"{option}={choice}")
        elif with_duplexer:
            chosen = {option: choice, **entries.accessory_for(option, choice)}
            found.setdefault(value, " ".join(map("=".join, chosen.items())))
    return found


def qualities(entries: Entries) -> dict[int, str]:
    option = entries.first_option("OutputMode", "cupsPrintQuality")
    found = _known(entries, option, _QUALITIES)
    # A default of another name counts as normal quality, which then needs no option.
    is_named = _match(entries.default(option), _QUALITIES) in found
    return {**found, 4: found.get(4, "")} if is_named else {4: ""} | _without(found, 4)


def color_modes(entries: Entries) -> dict[str, str]:
    for option, table in _COLOR_OPTIONS.items():
        # After the default, prefer the plain models: Black has no shades, and CMY no black ink.
        default, *others = entries.choices(option) or [""]
        others.sort(key=lambda choice: not re.fullmatch("(?i)gray|rgb|cmyk|color", choice))
        found = _mapping(option, ((_match(each, table), each) for each in (default, *others)))
        if len(found) == 2:
            return found
    return {}


def finishings(entries: Entries) -> dict[int, str]:
    """Leaves out those for which the printer lacks the finisher."""
    offered = [
        (int(value), re.findall(r"\*(\S+)\s+(\S+)", choices))
        for value, choices in entries.table("cupsIPPFinishings").items()
        if re.fullmatch("[0-9]{1,3}", value)
    ] or [
        (value, [(option, choice)])
        for option, table in _FINISHINGS.items()
        for choice in entries.choices(option)
        if (value := _match(choice, table))
    ]
    return {
        value: " ".join(map("=".join, choices))
        for value, choices in offered
        if value > 3 and all(entries.is_possible(*each) for each in choices)
    }


def resolutions(entries: Entries) -> dict[int, str]:
    """A job can ask only for a square resolution, so any other default stands under one number.

    Gutenprint's "automatic" is 301x300dpi, for example, and stands under 300.
    """
    option = entries.first_option(*_RESOLUTION_OPTIONS)
    default = entries.default(option or "Resolution")
    across, along = _dots(default) or (0, 0)
    low, high = sorted((across, along))
    found = {}
    if low:
        # Dot-matrix printers have such as 240x72, and 72 dpi would waste what they can do.
        found[high if low < _COARSE_DPI else low] = f"{option}={default}" if option else ""
    for choice in entries.choices(option):
        if (dots := _dots(choice)) and dots[0] == dots[1]:
            found.setdefault(dots[0], f"{option}={choice}")
    return found if low else {_USUAL_DPI: ""} | _without(found, _USUAL_DPI)


def _dots(choice: str) -> tuple[int, int] | None:
    found = re.match(r"([1-9][0-9]{1,4})(?:x([1-9][0-9]{1,4}))?", choice)
    return (int(found[1]), int(found[2] or found[1])) if found else None


def _match(choice: str, table: Mapping[str, _Key]) -> _Key | None:
    fitting = (value for pattern, value in table.items() if re.fullmatch(f"(?i){pattern}", choice))
    return next(fitting, None)


def _known(entries: Entries, option: str, table: Mapping[str, _Key]) -> dict[_Key, str]:
    return _mapping(option, ((_match(each, table), each) for each in entries.choices(option)))


def _keywords(entries: Entries, option: str, table: Mapping[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for choice in entries.choices(option):
        name = _match(choice, table)
        # cupsd would list a standard name twice, and no job could reach its second choice.
        name = name if name and name not in found else keyword(choice)
        found.setdefault(name, f"{option}={choice}")
    return found


def _mapping(option: str, pairs: Iterable[tuple[_Key | None, str]]) -> dict[_Key, str]:
    result: dict[_Key, str] = {}
    for key, choice in pairs:
        if key:
            result.setdefault(key, f"{option}={choice}")
    return result


def _without(mapping: dict[int, str], key: int) -> dict[int, str]:
    return {each: option for each, option in mapping.items() if each != key}
