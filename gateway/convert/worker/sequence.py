"""The order in which laid-out sides are printed: page sets, reverse order and copies.

A side is named by its index, and a blank one by None.
"""

from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.worker import Order

Sides = list[int | None]


def one_copy(count: int, order: Order) -> Sides:
    """Return the sides of one copy of the job, given that `count` have been laid out."""
    ticket = order.ticket
    sides: Sides = list(range(count))
    if ticket.page_set:
        sides = sides[ticket.page_set == "even" :: 2]
        if not sides:
            raise ConversionError(UNPRINTABLE, "The document has no even page to print.")
    if order.own_copies > 1:
        sides = _collated(sides, order.own_copies, order)
    if ticket.reverse:
        # Pad first, or each page would share its sheet with the wrong neighbour.
        sides = _whole_sheets(sides, order)[::-1]
    return sides


def all_copies(sides: Sides, order: Order) -> Sides:
    if order.ticket.collate or order.copies == 1:
        return _collated(sides, order.copies, order)
    sides, step = _whole_sheets(sides, order), 2 if order.pad else 1
    sheets = (sides[at : at + step] for at in range(0, len(sides), step))
    return [side for sheet in sheets for side in sheet * order.copies]


def _collated(sides: Sides, copies: int, order: Order) -> Sides:
    return _whole_sheets(sides, order) * (copies - 1) + sides


def _whole_sheets(sides: Sides, order: Order) -> Sides:
    return [*sides, None] if order.pad and len(sides) % 2 else sides
