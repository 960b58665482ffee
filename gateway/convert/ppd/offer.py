"""What a printer with a PPD offers, given its settings, and the checks of those settings."""

import re
from collections.abc import Iterable, Mapping
from typing import NoReturn

from msgspec.structs import replace

from backends.capabilities import Capabilities
from gateway.convert.ppd.model import Ppd, load
from gateway.convert.ppd.size_names import dimensions
from gateway.settings.model import PrinterSettings

NO_FINISHING = 3


def _driver(printer: PrinterSettings) -> Ppd:
    assert printer.ppd
    return load(printer.ppd)


def tools(printer: PrinterSettings) -> tuple[str, ...]:
    """Return the programs that take this printer's sheets to its language."""
    driver = _driver(printer)
    renderers = () if driver.text_only else ("pdftopdf", "gs")
    return ("cupsfilter", *renderers, *(["bash"] if driver.raster_filter else []), *driver.filters)


def languages(printer: PrinterSettings) -> tuple[str, ...]:
    """Return the formats, other than PostScript and PDF, that are passed on to this printer."""
    return _driver(printer).languages


def sides(printer: PrinterSettings) -> Mapping[str, str]:
    driver = _driver(printer)
    return driver.sides_with_duplexer if printer.duplex else driver.sides


def option_for(name: str, choices: Mapping[str, str]) -> str | None:
    """Return the `Option=Choice` for a tray, a media type or a bin.

    Beside its IPP keyword, a choice may be named in the PPD's own words: "upper" for Upper.
    """
    if name in choices:
        return choices[name]
    wanted = {_letters(name.removeprefix("choice-")), _letters(name)}
    wanted |= {"manualfeed"} if name == "manual" else set()
    alike = (each for each in choices.values() if _letters(each.partition("=")[2]) in wanted)
    return next(alike, None)


def capabilities(base: Capabilities, printer: PrinterSettings) -> Capabilities:
    """Complete `base`, which has the formats and the layout options, with the device's side."""
    driver = _driver(printer)
    media = printer.media or tuple(driver.media)
    margins = tuple((name, paper.margins) for name in media if (paper := driver.paper(name)))
    # A list of sizes in the settings is there to keep jobs from asking for others.
    custom_sizes = None if printer.media else driver.custom_sizes
    trays = ("auto", *printer.trays) if printer.trays else (*driver.trays, "auto")
    return replace(
        base,
        formats=_unique([*base.formats, *driver.languages]),
        media=media,
        margin=max(margins[0][1]) if margins else driver.margin,
        media_margins=margins,
        custom_sizes=custom_sizes,
        custom_margins=driver.custom_margins if custom_sizes else None,
        media_sources=_unique(trays),
        media_types=tuple(driver.media_types) or ("stationery",),
        sides=_unique([*sides(printer), "one-sided"]),
        color_modes=_color_modes(driver),
        resolutions=printer.resolution or tuple(driver.resolutions),
        qualities=tuple(driver.qualities),
        output_bins=tuple(driver.output_bins),
        finishings=(NO_FINISHING, *driver.finishings) if driver.finishings else (),
        make_and_model=printer.make_and_model or driver.model,
        pages_per_minute=driver.pages_per_minute,
    )


def check_settings(printer: PrinterSettings) -> None:
    """Raise ValueError for a setting that the PPD rules out. The message begins with its key."""
    try:
        driver = _driver(printer)
    except ValueError as error:
        raise ValueError(f"ppd: {error}") from error
    for name in printer.media:
        if not driver.paper(name):
            limits = " to ".join(map(dimensions, driver.custom_sizes or ()))
            _refuse("media", name, [*driver.media, *([f"any from {limits}"] if limits else [])])
    for name in printer.trays:
        if name != "auto" and not option_for(name, driver.trays):
            _refuse("trays", name, _unique(["auto", *driver.trays]))
    for dpi in printer.resolution:
        if dpi not in driver.resolutions:
            _refuse("resolution", dpi, driver.resolutions)


def _refuse(key: str, value: object, allowed: Iterable[object]) -> NoReturn:
    listed = ", ".join(map(str, allowed))
    raise ValueError(f"{key}: the PPD does not have {value!r}; it has {listed}")


def _color_modes(driver: Ppd) -> tuple[str, ...]:
    if not driver.color:
        return ("monochrome", "auto")
    if next(iter(driver.color_modes), "") == "monochrome":
        return ("monochrome", "color", "auto")
    return ("auto", "color", "monochrome")


def _letters(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())


def _unique(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(values))
