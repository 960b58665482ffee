"""Options as `lp -o` and the settings spell them, turned into IPP attributes."""

import re

from backends.capabilities import Capabilities
from gateway.ipp import Attribute, Data, IntRange, Resolution, Tag, attribute
from gateway.jobs import holds
from gateway.printers import cups_options
from gateway.printers.choices import CHOICES
from gateway.printers.offer import Offer
from gateway.printers.option_reader import MalformedError
from gateway.settings.errors import shown, suggestion

_MAX_PAGE = 2**31 - 1
_ENUMS = {
    "orientation-requested": {
        "portrait": 3,
        "landscape": 4,
        "reverse-landscape": 5,
        "reverse-portrait": 6,
    },
    "print-quality": {"draft": 3, "normal": 4, "high": 5},
    "finishings": {word: number for number, word in cups_options.FINISHINGS.items()},
}
"""RFC 8011 sections 5.2.10, 5.2.13 and 5.2.6."""
_TAGS = {
    **{name: choice.tag for name, choice in CHOICES.items()},
    "copies": Tag.INTEGER,
    "job-hold-until": Tag.KEYWORD,
    "job-priority": Tag.INTEGER,
    "page-ranges": Tag.RANGE_OF_INTEGER,
}
OPTION_NAMES = sorted(_TAGS)
"""IPP's own options that can be spelt in words."""


def as_attribute(printer: Offer, name: str, text: str) -> Attribute:
    if name.lower() in (*cups_options.NAMES, *printer.driver_choices):
        return attribute(name, Tag.NAME, text)
    if name not in _TAGS:
        known = sorted({*_TAGS, *cups_options.NAMES})
        hint = suggestion(name, known) or f"; there are {', '.join(known)}."
        raise MalformedError(f"The option {shown(name)} is unknown{hint}")
    return attribute(name, _TAGS[name], *(_value(name, word.strip()) for word in text.split(",")))


def _value(name: str, word: str) -> Data:
    """Convert a word to its IPP value. A malformed one stays text, and is refused later."""
    tag = _TAGS[name]
    if tag is Tag.RANGE_OF_INTEGER and (pages := re.fullmatch(r"([0-9]{0,9})-([0-9]{0,9})", word)):
        return IntRange(int(pages[1] or 1), int(pages[2] or _MAX_PAGE))
    if tag is Tag.RESOLUTION and (dpi := re.fullmatch(r"([0-9]{1,9})(x\1)?(dpi)?", word)):
        return Resolution(int(dpi[1]), int(dpi[1]))
    if tag is not Tag.KEYWORD and re.fullmatch(r"[0-9]{1,9}", word):
        return int(word)
    return _ENUMS.get(name, {}).get(word, word)


def spelt_choices(can: Capabilities, name: str) -> list[str]:
    """The values that a printer supports for one of CHOICES."""
    words = {number: word for word, number in _ENUMS.get(name, {}).items()}
    return [str(words.get(value, value)) for value in CHOICES[name].supported(can)]


def refusal(printer: Offer, name: str, text: str) -> str:
    return f"{printer.name} cannot do {name}={text}; {_offer(printer, name)}."


def _offer(printer: Offer, name: str) -> str:
    can = printer.capabilities
    name = name.lower()
    if choices := printer.driver_choices.get(name):
        name = next(iter(choices.values()))[0]
    elif name in cups_options.PAPER_SIZES:
        name = "media"
    elif name in cups_options.CHOICE_ALIASES:
        name = cups_options.CHOICE_ALIASES[name][0]
    elif name in cups_options.NAMES:
        return f"it takes {cups_options.TAKES[name]}" if can.page_ranges else "it lays out no pages"
    if name in CHOICES:
        custom = ", and sizes such as 80x50mm" if name == "media" and can.custom_sizes else ""
        return f"it takes {', '.join(spelt_choices(can, name))}{custom}"
    times = f"it takes HH:MM in UTC, {', '.join(holds.KEYWORDS)}"
    return {
        "copies": f"it takes 1 to {can.max_copies}",
        "job-priority": "it takes 1 to 100",
        "job-hold-until": "it is direct, and holds no job" if printer.direct else times,
        "page-ranges": "write them as 1-3,7,9-" if can.page_ranges else "it prints whole documents",
    }[name]
