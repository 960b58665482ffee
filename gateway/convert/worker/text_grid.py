"""Chooses the size and place of plain text on a page. Lengths are in points.

Ordinary text has 12 characters and 6 lines to the inch, and wraps. A report, a label or a receipt
has lines and pages that mean something, so it is made to fit if it nearly does: first the margins
give way, as far as the printer allows, and then the type gets smaller.
"""

import textwrap
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.terminal import cells
from gateway.jobs.ticket import TextOptions

_USUAL_CPI, _USUAL_LPI = 12, 6
_CONDENSED_CPI, _CONDENSED_LPI = 17.2, 9
"""A line printer's condensed type, and the smallest that is chosen unasked."""
_RECEIPT_CPI = 17
"""As a receipt printer's own font: 48 columns on a roll of 80 mm, and 32 on one of 58 mm."""
_LEEWAY = 1.15
"""How much closer than a job's cpi or lpi its text may be set, to make it fit."""
_NARROW = 5 * 72
"""Paper that is narrower than this is taken for a label or a receipt."""
_DRIFT = 4
"""The least margin on small paper. Labels shift as they are fed, which would cut text off."""
_FORM_LINES = 66


class _Shape(NamedTuple):
    """A text's widest line and longest page, and whether it has form feeds."""

    columns: int
    rows: int
    paginated: bool


class Axis(NamedTuple):
    """Where the columns, or the rows, lie on the page."""

    start: float
    step: float
    places: int


class Grid(NamedTuple):
    """The places of a page's characters, with notes on where they differ from the job's wishes."""

    across: Axis
    down: Axis
    notes: list[str]


class _Edge(NamedTuple):
    """A margin as it should be, and the least that it may shrink to."""

    wanted: float
    least: float


def _measure(lines: Iterable[str], wrap_at: int | None = None) -> _Shape:
    columns = rows = row = 0
    paginated = False
    for line in lines:
        words = line.partition("\r")[0]
        width = len(cells(words))
        taken = len(textwrap.wrap(words, wrap_at)) if wrap_at and width > wrap_at else 1
        row = 0 if line == "\f" else row + taken
        paginated = paginated or line == "\f"
        if line.strip():
            columns, rows = max(columns, width), max(rows, row)
    return _Shape(columns, rows, paginated)


def choose(
    page: tuple[float, float],
    unprintable: tuple[float, float, float, float],
    options: TextOptions,
    lines: Callable[[], Iterable[str]],
    *,
    roll: bool = False,
) -> Grid:
    """`unprintable` has the printer's margins: left, bottom, right and top.

    `lines` reads the text from its start, with each form feed as a line of its own.
    """
    (width, height), shape = page, _measure(lines())
    usual = 0 if roll else min(36, width / 16, height / 16)
    asked = (options.page_left, options.page_bottom, options.page_right, options.page_top)
    left, bottom, right, top = (
        _Edge(max(usual, least), max(min(usual, _DRIFT), least))
        if own is None
        else _Edge(max(own, least), max(own, least))
        for own, least in zip(asked, unprintable, strict=True)
    )
    small = width < _NARROW or height < _NARROW / 2
    keep = small or shape.paginated or bool(options.cpi or options.lpi)

    cpi = options.cpi or (_RECEIPT_CPI if roll else _USUAL_CPI)
    closest = cpi * _LEEWAY if options.cpi else _CONDENSED_CPI
    across = _axis(width, left, right, shape.columns * keep, cpi, closest)
    if small and not roll and shape.columns > across.places and options.wrap is not False:
        # Some lines must wrap. Small type keeps their number down.
        across = _axis(width, left, right, 0, options.cpi or _RECEIPT_CPI, closest)
        shape = _measure(lines(), across.places)

    # Small paper keeps the type's proportions. So does large type, whose lines would overlap.
    lpi = options.lpi or (36 / across.step if small else min(_USUAL_LPI, cpi * 0.6))
    closest = lpi * _LEEWAY if options.lpi else max(lpi * _LEEWAY, _CONDENSED_LPI)
    # Without form feeds, a report fills each of its pages with blank lines.
    forms = bool(options.lpi) and not shape.paginated and shape.rows % _FORM_LINES == 0
    down = _axis(height, top, bottom, _FORM_LINES if forms else shape.rows * keep, lpi, closest)
    if forms:
        down = down._replace(places=min(down.places, _FORM_LINES))

    notes = [
        f"The text was set at {name}={72 / axis.step:.1f}, not {wish:g}, so that it fits the page."
        for name, wish, axis in (("cpi", options.cpi, across), ("lpi", options.lpi, down))
        if wish and 72 / axis.step > wish + 0.05
    ]
    if options.wrap is False and shape.columns > across.places:
        notes.append(f"Lines were cut off after {across.places} characters, as wrap=false asks.")
    return Grid(across, down, notes)


def _axis(length: float, first: _Edge, last: _Edge, needed: int, pitch: float, most: float) -> Axis:
    """Lay out `pitch` places to the inch, or up to `most` if `needed` of them then fit."""
    step = 72 / pitch
    room, utmost = length - first.wanted - last.wanted, length - first.least - last.least
    needed = max(needed, 1)
    if needed * step > room and needed * 72 / most <= utmost:
        step = min(step, utmost / needed)
        given_up = (needed * step - room) / (utmost - room) if utmost > room else 0
        return Axis(first.wanted - given_up * (first.wanted - first.least), step, needed)
    if room < step:
        raise ConversionError(UNPRINTABLE, "The margins leave no room for text of this size.")
    return Axis(first.wanted, step, int(room / step + 1e-6))
