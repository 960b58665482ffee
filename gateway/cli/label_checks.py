"""The part of `check` that compares a label printer's settings with its labels and its head."""

from collections.abc import Iterator

from backends.snmp import Equipment
from gateway import convert
from gateway.cli.offline_checks import Finding
from gateway.convert.languages import LANGUAGES
from gateway.printers.defaults import read_defaults
from gateway.printers.offer import PlainOffer
from gateway.settings import PrinterSettings
from gateway.settings.media import media_size
from gateway.setup import paper
from gateway.setup.proposal import print_head


def draws_labels(printer: PrinterSettings) -> bool:
    """Whether the gateway draws this printer's labels itself, dot for dot."""
    language = None if printer.ppd else LANGUAGES.get(printer.language)
    return bool(language and language.thermal and not language.printable_width)


def about_labels(name: str, printer: PrinterSettings, equipment: Equipment) -> Iterator[Finding]:
    """Warn if a job that asks for no size or resolution would be drawn for the wrong one."""
    can = convert.capabilities(printer)
    can = read_defaults(PlainOffer(name, False, can, {}), printer.defaults).put_first(can)
    loaded = paper.loaded(equipment.inputs, sheets=False)
    if loaded and can.media and not any(_fits(printer, can.media[0], size) for size in loaded):
        theirs, ours = paper.short(loaded[0]), paper.short(can.media[0])
        yield Finding(
            "warning",
            f"The printer reports labels of {theirs}, but jobs are drawn for {ours}.",
            f'Set media = "{theirs}", or load the right labels and calibrate the printer.',
        )
    head = print_head(equipment)
    if head and can.resolutions and head != can.resolutions[0]:
        yield Finding(
            "warning",
            f"The printer reports {head} dpi, but jobs are drawn for {can.resolutions[0]} dpi.",
            f"Set resolution = {head}.",
        )


def _fits(printer: PrinterSettings, drawn: str, loaded: str) -> bool:
    # A continuous roll has only a width.
    sides = 1 if printer.gap == 0 else 2
    return paper.same_size(media_size(drawn)[:sides], media_size(loaded)[:sides])
