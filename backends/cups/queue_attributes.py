"""Reading a CUPS queue's attributes."""

import re
from typing import Any

from backends.capabilities import Capabilities, Margins, SizeRange
from backends.cups.session import Attributes
from backends.protocol import Listing, QueueState

STATUS = (
    "printer-state",
    "printer-state-message",
    "printer-state-reasons",
    "printer-is-accepting-jobs",
    "printer-make-and-model",
)
_CHOICES = (
    "document-format",
    "finishings",
    "job-sheets",
    "media",
    "media-source",
    "media-type",
    "number-up",
    "orientation-requested",
    "output-bin",
    "print-color-mode",
    "print-quality",
    "print-scaling",
    "printer-resolution",
    "sides",
)
_MARGINS = tuple(f"media-{edge}-margin-supported" for edge in Margins._fields)
# Ask only for the attributes that we need, because pycups leaks every value that it reads.
CAPABILITIES = (
    *(f"{name}-{kind}" for name in _CHOICES for kind in ("default", "supported")),
    *_MARGINS,
    "copies-supported",
    "page-ranges-supported",
    "pages-per-minute",
    "printer-info",
    "printer-location",
    "printer-make-and-model",
)
OCTET_STREAM = "application/octet-stream"
_STATES = {3: QueueState.READY, 4: QueueState.PRINTING, 5: QueueState.STOPPED}
_DOTS_PER_INCH = 3
_CUSTOM_LIMIT = re.compile(r"custom_(min|max)_(\d+(?:\.\d+)?)x(\d+(?:\.\d+)?)(mm|in)")


def values(printer: Attributes, name: str) -> list[Any]:
    """Return an attribute's values as a list. pycups gives one value bare, and no value as None."""
    found = printer.get(name)
    return [v for v in (found if isinstance(found, list) else [found]) if v is not None]


def status(printer: Attributes) -> Listing:
    state = _STATES.get(printer.get("printer-state", 0), QueueState.UNKNOWN)
    accepting = bool(printer.get("printer-is-accepting-jobs", True))
    reasons = tuple(r for r in values(printer, "printer-state-reasons") if r != "none")
    # An idle queue keeps showing its last job's message, so ignore it when all is well.
    news = state is not QueueState.READY or not accepting or reasons
    message = (printer.get("printer-state-message") or "") if news else ""
    return Listing(state, accepting, message, reasons)


def has_driver(printer: Attributes) -> bool:
    """Whether the queue has a driver, without which CUPS filters nothing.

    CUPS takes its list of media from the driver, so a queue without one lists none.
    """
    return bool(values(printer, "media-supported"))


def _choices(printer: Attributes, name: str, default: object = None) -> tuple[Any, ...]:
    first = default or printer.get(f"{name}-default")
    supported = dict.fromkeys(values(printer, f"{name}-supported"))
    return tuple(sorted(supported, key=lambda value: value != first))


def _resolutions(printer: Attributes) -> tuple[int, ...]:
    """The resolutions that are the same in both directions: a job can ask for no others.

    The one nearest to the default comes first. Clients repeat it, so it must not be a draft mode.
    """
    default = min((printer.get("printer-resolution-default") or (0, 0))[:2])
    supported = values(printer, "printer-resolution-supported")
    square = {x for x, y, unit in supported if x == y and unit == _DOTS_PER_INCH}
    return tuple(sorted(square, key=lambda dpi: (abs(dpi - default), -dpi)))


def _margins(printer: Attributes) -> Margins:
    """The widest margin of each edge. pycups cannot read which size has which."""
    return Margins(*(int(max([0, *values(printer, name)])) for name in _MARGINS))


def _custom_sizes(printer: Attributes) -> SizeRange | None:
    limits = {}
    for name in values(printer, "media-supported"):
        if found := _CUSTOM_LIMIT.fullmatch(name):
            unit = 100 if found[4] == "mm" else 2540
            limits[found[1]] = round(float(found[2]) * unit), round(float(found[3]) * unit)
    if len(limits) < 2 or not all(limits["max"]):
        return None
    return SizeRange((limits["min"][0] or 1, limits["min"][1] or 1), limits["max"])


def capabilities(printer: Attributes) -> Capabilities:
    common: dict[str, Any] = {
        "max_copies": (values(printer, "copies-supported") or [1])[-1],
        "make_and_model": printer.get("printer-make-and-model") or "",
        "location": printer.get("printer-location") or "",
        "description": printer.get("printer-info") or "",
    }
    if not has_driver(printer):
        # cupsd lists formats, banners, number-up and more for a raw queue, and applies none.
        return Capabilities(**common)
    formats = _choices(printer, "document-format")
    banner = values(printer, "job-sheets-default")[:1] not in ([], ["none"])
    sheets = _choices(printer, "job-sheets", "standard" if banner else "none")
    # custom_min and custom_max bound a range, and are no paper (PWG 5101.1).
    media = tuple(
        name
        for name in _choices(printer, "media")
        if not name.startswith(("custom_min_", "custom_max_")) and name.endswith(("mm", "in"))
    )
    margins, custom_sizes = _margins(printer), _custom_sizes(printer)
    return Capabilities(
        **common,
        formats=tuple(f for f in formats if not f.startswith("application/vnd.cups-")),
        media=media,
        margin=max(margins),
        media_margins=tuple((name, margins) for name in media),
        custom_sizes=custom_sizes,
        custom_margins=margins if custom_sizes else None,
        media_sources=_choices(printer, "media-source"),
        media_types=_choices(printer, "media-type"),
        sides=_choices(printer, "sides"),
        color_modes=_choices(printer, "print-color-mode"),
        resolutions=_resolutions(printer),
        qualities=_choices(printer, "print-quality"),
        orientations=_choices(printer, "orientation-requested"),
        number_up=_choices(printer, "number-up"),
        scalings=_choices(printer, "print-scaling"),
        finishings=_choices(printer, "finishings"),
        output_bins=_choices(printer, "output-bin"),
        job_sheets=tuple(sheet for sheet in sheets if sheet in ("none", "standard")),
        page_ranges=bool(printer.get("page-ranges-supported")),
        pages_per_minute=printer.get("pages-per-minute") or 0,
    )
