"""A printer's job options under the names that a PPD gives them.

A client sends a PPD's choices back as they are spelt. So each name is tried on the reader of job
options, and is offered only if it is read as the value that it stands for.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gateway.convert.ppd.size_names import dimensions
from gateway.ipp import Tag, attribute
from gateway.printers.choices import CHOICES
from gateway.printers.cups_options import FINISHINGS
from gateway.printers.offer import Offer
from gateway.printers.option_reader import read_options
from gateway.settings.media import job_media_names, media_size

_KEYWORD = re.compile(r"[A-Za-z0-9][-\w.]{0,39}", re.ASCII)
_OPTIONS = {
    "PageSize": ("Media Size", "media"),
    "InputSlot": ("Media Source", "media-source"),
    "MediaType": ("Media Type", "media-type"),
    "Duplex": ("2-Sided Printing", "sides"),
    "ColorModel": ("Color Mode", "print-color-mode"),
    "Resolution": ("Resolution", "printer-resolution"),
    "cupsPrintQuality": ("Print Quality", "print-quality"),
    "OutputBin": ("Output Bin", "output-bin"),
    "Finishing": ("Finishing", "finishings"),
}
"""For each option, its title and the IPP attribute that it stands for."""
_SHOWN_WITH_ONE_CHOICE = ("PageSize", "ColorModel", "Resolution")
_USUAL: dict[str, dict[Any, tuple[str, str]]] = {
    "Duplex": {
        "one-sided": ("None", "Off"),
        "two-sided-long-edge": ("DuplexNoTumble", "Long Edge"),
        "two-sided-short-edge": ("DuplexTumble", "Short Edge"),
    },
    "ColorModel": {"monochrome": ("Gray", "Grayscale"), "color": ("RGB", "Color")},
    "cupsPrintQuality": {3: ("Draft", "Draft"), 4: ("Normal", "Normal"), 5: ("High", "High")},
}
"""The keywords that print dialogs know, each with its text."""
_PAPERS = """A3 A4 A5 A6 B4 B5 B6 ISOB4 ISOB5 ISOB6 Letter Legal Executive Tabloid Statement Folio
    Oficio Postcard Env9 Env10 EnvC5 EnvC6 EnvDL EnvMonarch"""
_PAPER_NAMES = {job_media_names(name)[-1]: name for name in _PAPERS.split()}


class PpdChoice(NamedTuple):
    """One choice of an option."""

    keyword: str
    text: str
    value: Any
    """IPP's value for it."""


class PpdOption(NamedTuple):
    """An option of a PPD. Its first choice is the default."""

    keyword: str
    text: str
    choices: list[PpdChoice]


def ppd_options(printer: Offer) -> Iterator[PpdOption]:
    for option, (title, name) in _OPTIONS.items():
        values = CHOICES[name].offered(printer.capabilities)
        if option == "ColorModel":
            auto = "color" if "color" in values else "monochrome"
            values = tuple(auto if value == "auto" else value for value in values)
        found = (_choice(printer, option, value) for value in dict.fromkeys(values))
        choices = [choice for choice in found if choice]
        if len(choices) > 1 or (choices and option in _SHOWN_WITH_ONE_CHOICE):
            yield PpdOption(option, title, choices)


def _choice(printer: Offer, option: str, value: Any) -> PpdChoice | None:
    """Return a value's choice under the first keyword that the gateway reads back as that value."""
    name = _OPTIONS[option][1]
    usual, text = _usual_name(option, value)
    drivers = printer.driver_choices.get(option.lower(), {})
    others = [word for word, meant in drivers.items() if meant == (name, value)]
    # A driver may have one size twice, with and without margins.
    keywords: Iterable[str] = (usual, *others, str(value))
    for keyword in filter(_KEYWORD.fullmatch, keywords):
        read = read_options(printer, [attribute(option, Tag.NAME, keyword)]).values
        if read.get(CHOICES[name].field) in (value, (value,)):
            return PpdChoice(keyword, text if keyword == usual else f"{text} ({keyword})", value)
    return None


def _usual_name(option: str, value: Any) -> tuple[str, str]:
    """Return the keyword that a PPD would have for a value, and its text."""
    if option in _USUAL:
        return _USUAL[option].get(value, ("", str(value)))
    if option == "Resolution":
        return f"{value}dpi", f"{value} dpi"
    if option == "PageSize":
        size = dimensions(media_size(value))
        if series := re.match(r"iso_(a[0-9]+)_", value):
            return series[1].upper(), series[1].upper()
        return _PAPER_NAMES.get(value, size.removesuffix("in")), _PAPER_NAMES.get(value, size)
    words = (FINISHINGS.get(value, str(value)) if option == "Finishing" else value).split("-")
    return "".join(map(str.capitalize, words)), " ".join(map(str.capitalize, words))
