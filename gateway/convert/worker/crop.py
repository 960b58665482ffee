"""Cuts the white space off pages, where it would make their content print too small."""

from pathlib import Path

from pikepdf import Name, Pdf, Rectangle

from gateway.convert.worker import Order, render
from gateway.convert.worker.pages import Size, chosen, size, visible_box

_QUIET_ZONE = 9
"""Points of white that are kept around the ink, since a bar code needs them."""
_ROLL_TO_HEAD = 1.25
"""A receipt roll is up to this many times as wide as the head that prints on it."""


def crop(pdf: Pdf, order: Order) -> None:
    """Set the crop box of each page that is too large for the paper, and may be cropped.

    That is any such page with `crop_to_ink`. On a roll it is also a page that was made for the
    roll's whole width, whose white sides the head cannot reach.
    """
    if not (order.crop_to_ink or order.roll):
        return
    pages = chosen(pdf, order)
    wanted = [number for number, page in pages.items() if _is_cropped(size(page), order)]
    if not wanted:
        return
    with Path("to-crop.pdf").open("w+b") as file:
        render.save(pdf, file)
        inks = render.ink_on_pages(file, [number - 1 for number in wanted])
    for number, ink in zip(wanted, inks, strict=True):
        if ink:
            page = pages[number]
            box = visible_box(page)
            if order.crop_to_ink:
                page.obj.CropBox = (_padded(Rectangle(*ink), order) & box).as_array()
            elif not page.obj.get(Name.Rotate):
                page.obj.CropBox = _narrowed(box, Rectangle(*ink), order.sheet[0]).as_array()


def _is_cropped(page: Size, order: Order) -> bool:
    if not order.crop_to_ink:
        return 1 < page[0] / order.sheet[0] < _ROLL_TO_HEAD and order.scaling != "none"
    if order.roll:
        return page[0] > order.sheet[0]
    sides = zip(sorted(page), sorted(order.sheet), strict=True)
    return order.scaling in ("fit", "fill") or any(side > sheet + 2 for side, sheet in sides)


def _padded(ink: Rectangle, order: Order) -> Rectangle:
    """Add a quiet zone, but no more of one than lets a label keep its true size."""
    sides = zip(sorted((ink.width, ink.height)), sorted(order.sheet), strict=True)
    spare = min(sheet - side for side, sheet in sides) / 2
    pad = min(_QUIET_ZONE, spare) if spare > -2 else _QUIET_ZONE
    return Rectangle(ink.llx - pad, ink.lly - pad, ink.urx + pad, ink.ury + pad)


def _narrowed(box: Rectangle, ink: Rectangle, head: float) -> Rectangle:
    """Return the strip of a page that is as wide as the head, or as its ink if that is wider."""
    width = max(head, ink.width)
    left = min(max((box.llx + box.urx - width) / 2, ink.urx - width), ink.llx)
    return Rectangle(left, box.lly, left + width, box.ury)
