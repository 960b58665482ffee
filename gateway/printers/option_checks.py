"""The checks of a printer's `defaults`, and of what a pool's members have in common, at load."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends import open_backend
from backends.capabilities import Capabilities
from gateway import convert
from gateway.printers.defaults import read_words
from gateway.printers.offer import PlainOffer, driver_choices, in_common
from gateway.printers.option_reader import read_options
from gateway.printers.option_words import as_attribute, refusal
from gateway.settings.media import SHORT_NAMES
from gateway.settings.model import PrinterSettings

Members = Sequence[PrinterSettings | None]
"""A pool's members, with None for one that does not exist."""
_ON_ANY_PRINTER = ("copies", "job-hold-until", "job-priority")


def pool_faults(name: str, pool: PrinterSettings, members: Members) -> list[str]:
    """Sentences on what no longer holds in a pool whose members have changed since its check."""
    try:
        check_paper(members)
    except ValueError:
        return [f"The members of {name} have no paper size in common."]
    try:
        check_defaults(name, pool, members)
    except ValueError as error:
        return [f"A default of the pool is not obeyed: {error}"]
    return []


def check_paper(members: Members) -> None:
    """Raise ValueError if a pool's members take no paper size in common."""
    known = [can for can in map(_known_beforehand, members) if can and can.media]
    if known and not in_common(known).media:
        raise ValueError("they have no paper size in common; see each one's media")


def check_defaults(name: str, printer: PrinterSettings, members: Members) -> None:
    """Raise ValueError for a default that the printer cannot obey.

    Where only its device or its server can tell what it does, that is found out later.
    """
    found = [_known_beforehand(each) for each in members or [printer]]
    known = [can for can in found if can]
    can = in_common(known) if members and known else next(iter(known), Capabilities())
    can = replace(can, media=can.media or (SHORT_NAMES["a4"],))
    if printer.ppd and not known:
        return
    offer = PlainOffer(name, printer.delivery == "direct", can, driver_choices(printer))
    for option, text in printer.defaults.items():
        # This raises for a name that is unknown, or a value that is malformed.
        read_options(offer, [as_attribute(offer, option, text)])
    for option in read_words(offer, printer.defaults)[1]:
        if len(known) == len(found) or option in _ON_ANY_PRINTER:
            raise ValueError(refusal(offer, option, printer.defaults[option]))


def _known_beforehand(printer: PrinterSettings | None) -> Capabilities | None:
    if printer is None:
        return None
    try:
        backend = open_backend(printer.uri)
        if printer.converts:
            convert.check_printer(printer)
    except ValueError:
        return None  # Another check reports that.
    if printer.language == "auto" or (backend.reports_capabilities and not printer.converts):
        return None
    can = convert.capabilities(printer) if printer.converts else Capabilities()
    return replace(
        can, media=can.media or printer.media[:1], job_sheets=can.job_sheets or backend.job_sheets
    )
