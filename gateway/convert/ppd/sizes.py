"""A PPD's paper sizes and their margins, under the names that cupsd gives them (ppd-cache.c)."""

from typing import NamedTuple

from backends.capabilities import Margins, SizeRange
from gateway.convert.ppd.options import keyword
from gateway.convert.ppd.size_names import dimensions, standard_name
from gateway.convert.ppd.syntax import Entries, numbers

_LONGEST = 9_999_900
"""A media name has room for five digits of millimetres."""


class Paper(NamedTuple):
    """One choice of PageSize. Lengths are in hundredths of a millimetre."""

    choice: str
    size: tuple[int, int]
    margins: Margins

    @property
    def borderless(self) -> bool:
        return not any(self.margins)


def papers(entries: Entries) -> dict[str, Paper]:
    """Return the PPD's sizes by their PWG names, with the default first."""
    default = entries.default("PageSize")
    sizes, areas = entries.table("PaperDimension"), entries.table("ImageableArea")
    found: dict[str, Paper] = {}
    names: dict[tuple[tuple[int, int], bool], str] = {}
    for choice in entries.table("PageSize"):
        if not (paper := _paper(choice, sizes.get(choice, ""), areas.get(choice, ""))):
            continue
        # Two choices of one size are the same paper, unless only one of them is borderless.
        name = names.setdefault((paper.size, paper.borderless), _name(paper, found))
        if name not in found or choice == default:
            found[name] = paper
    return dict(sorted(found.items(), key=lambda item: item[1].choice != default))


def custom_range(entries: Entries) -> SizeRange | None:
    limits = entries.table("ParamCustomPageSize")
    # Each is "order points minimum maximum".
    width, height = (numbers(limits.get(side, ""))[1:] for side in ("Width", "Height"))
    if "True" not in entries.table("CustomPageSize") or not len(width) == len(height) == 2:
        return None
    smallest, largest = (
        (min(_length(across), _LONGEST) or 1, min(_length(along), _LONGEST) or 1)
        for across, along in zip(width, height, strict=True)
    )
    usable = smallest[0] <= largest[0] and smallest[1] <= largest[1]
    return SizeRange(smallest, largest) if usable else None


def custom_margins(entries: Entries) -> Margins:
    return Margins(*map(_length, [*numbers(entries.value("HWMargins")), 0, 0, 0, 0][:4]))


def _length(points: float) -> int:
    return int(max(0, min(points * 2540 / 72 + 0.5, 2 * _LONGEST)))


def _paper(choice: str, dimension: str, area: str) -> Paper | None:
    width, height, *_ = [*numbers(dimension), 0, 0]
    size = _length(width), _length(height)
    if not all(0 < side <= _LONGEST for side in size):
        return None
    corners = numbers(area)
    left, bottom, right, top = corners if len(corners) == 4 else (0, 0, width, height)
    if left >= right or bottom >= top:
        left, bottom, right, top = 0, 0, width, height
    return Paper(choice, size, Margins(*map(_length, (left, bottom, width - right, height - top))))


def _name(paper: Paper, taken: dict[str, Paper]) -> str:
    measure = dimensions(paper.size)
    name = standard_name(paper.size) or f"custom_{measure}_{measure}"
    if name not in taken:
        return name
    return f"{'oe' if measure.endswith('in') else 'om'}_{keyword(paper.choice, '_.')}_{measure}"
