"""What a printer offers a job, against which its options are checked."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from backends.capabilities import Capabilities, Margins, SizeRange
from gateway.convert import ppd
from gateway.convert.formats import AUTO, PWG, URF
from gateway.printers.choices import CHOICES
from gateway.settings.model import PrinterSettings

DriverChoices = dict[str, dict[str, tuple[str, object]]]
"""For each option and choice of a PPD, in small letters, IPP's attribute and value."""

_DRIVER_TABLES = {
    "finishings": "finishings",
    "media": "media",
    "media-source": "trays",
    "media-type": "media_types",
    "output-bin": "output_bins",
    "print-color-mode": "color_modes",
    "print-quality": "qualities",
    "printer-resolution": "resolutions",
    "sides": "sides",
}
"""For each IPP attribute, the field of Ppd that holds its choices."""


class Offer(Protocol):
    """The part of a Printer that options are checked against."""

    @property
    def name(self) -> str: ...
    @property
    def direct(self) -> bool: ...
    @property
    def capabilities(self) -> Capabilities: ...
    @property
    def driver_choices(self) -> DriverChoices: ...


class PlainOffer(NamedTuple):
    """An Offer that needs no spool, for a printer that is still being worked out."""

    name: str
    direct: bool
    capabilities: Capabilities
    driver_choices: DriverChoices


def driver_choices(printer: PrinterSettings) -> DriverChoices:
    found: DriverChoices = {}
    if not printer.ppd:
        return found
    driver = ppd.load(printer.ppd)
    for name, table in _DRIVER_TABLES.items():
        for value, setting in getattr(driver, table).items():
            option, _, choice = setting.lower().partition("=")
            if choice:
                found.setdefault(option, {}).setdefault(choice, (name, value))
    return found


def in_common(members: Sequence[Capabilities]) -> Capabilities:
    """What all these printers can do, in the first one's order. One with no `media` takes any."""
    lists = {}
    for field in ("formats", *filter(None, (choice.capability for choice in CHOICES.values()))):
        offers = [getattr(member, field) for member in members]
        first, *rest = [each for each in offers if each or field != "media"] or [()]
        lists[field] = tuple(value for value in first if all(value in other for other in rest))
    # A client renders a raster at a resolution that the printer names.
    rasters = () if lists["resolutions"] else (PWG, URF)
    lists["formats"] = tuple(kind for kind in lists["formats"] if kind not in rasters) or (AUTO,)

    def margins(media: str) -> Margins:
        return Margins(*map(max, zip(*(member.margins(media) for member in members), strict=True)))

    common = Capabilities(
        margin=max(member.margin for member in members),
        media_margins=tuple((name, margins(name)) for name in lists["media"]),
        custom_sizes=_overlap([member.custom_sizes for member in members]),
        custom_margins=margins(""),
        page_ranges=all(member.page_ranges for member in members),
        overrides=all(member.overrides for member in members),
        document_password=all(member.document_password for member in members),
        max_copies=min(member.max_copies for member in members),
        pages_per_minute=min(member.pages_per_minute for member in members),
    )
    return replace(common, **lists)


def _overlap(ranges: Sequence[SizeRange | None]) -> SizeRange | None:
    known = [each for each in ranges if each]
    if len(known) < len(ranges):
        return None
    smallest = max(each.smallest[0] for each in known), max(each.smallest[1] for each in known)
    largest = min(each.largest[0] for each in known), min(each.largest[1] for each in known)
    return both if (both := SizeRange(smallest, largest)).holds(smallest) else None
