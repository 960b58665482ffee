"""A PDF's pages as a viewer shows them: which ones, what part of each, and which way up."""

from decimal import Decimal

from pikepdf import Matrix, Name, Object, Page, Pdf, Rectangle

from gateway.convert.errors import BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.worker import Order

Size = tuple[float, float]

_LETTER = Rectangle(0, 0, 612, 792)
"""What viewers take for a page that states no size."""


def chosen(pdf: Pdf, order: Order) -> dict[int, Page]:
    """Return the pages that the job's ranges select, by their numbers."""
    pages = list(pdf.pages)[: order.last_page]
    if not pages:
        raise ConversionError(BROKEN, "The document has no pages.")
    selected = {
        number: page
        for number, page in enumerate(pages, 1)
        if not order.ranges or any(first <= number <= last for first, last in order.ranges)
    }
    if not selected:
        raise ConversionError(
            UNPRINTABLE, f"The page ranges select none of the document's {len(pages)} pages."
        )
    return selected


def visible_box(page: Page) -> Rectangle:
    """Return the part of a page that a viewer shows."""
    box = _rectangle(page.mediabox) or _LETTER
    crop = box & (_rectangle(page.cropbox) or box)
    return crop if crop.width > 0 and crop.height > 0 else box


def is_cropped(page: Page) -> bool:
    return visible_box(page) != _rectangle(page.mediabox)


def _rectangle(array: Object) -> Rectangle | None:
    """Read a box, whichever two opposite corners it gives. None if it is malformed or empty."""
    try:
        left, bottom, right, top = map(float, array.as_list()[:4])
    except (AttributeError, TypeError, ValueError):
        return None
    box = Rectangle(min(left, right), min(bottom, top), max(left, right), max(bottom, top))
    return box if box.width and box.height else None


def _number(page: Page, key: str, default: int) -> float:
    value = page.obj.get(key)
    return float(value) if isinstance(value, int | Decimal) and value else default


def turn(page: Page) -> int:
    """Return the anticlockwise rotation with which a viewer shows a page."""
    degrees = round(_number(page, "/Rotate", 0))
    return 0 if degrees % 90 else -degrees


def unit(page: Page) -> float:
    """Return the number of points in one of the page's own units."""
    return abs(_number(page, "/UserUnit", 1))


def size(page: Page) -> Size:
    """Return a page's width and height in points, as a viewer shows it."""
    box, points = visible_box(page), unit(page)
    return turned((box.width * points, box.height * points), turn(page))


def as_form(page: Page) -> Object:
    """Return a page's content as a form XObject, in the page's own coordinates."""
    if Name.Contents not in page.obj:
        page.contents_add(b"")
    form = page.as_form_xobject(handle_transformations=False)
    form.BBox = visible_box(page).as_array()
    # Copy the content now: the form reads it lazily from the page, which is about to be changed.
    form.write(form.read_bytes())
    # The transparency group belongs on the sheet. On a form, it makes Ghostscript and pdftops turn
    # even an opaque page into a bitmap.
    if Name.Group in form:
        del form.Group
    return form


def turned(size: Size, degrees: int) -> Size:
    return (size[1], size[0]) if degrees % 180 else size


def rotation(degrees: int) -> Matrix:
    """Turn by right angles exactly, so that edges stay parallel to the printer's rows."""
    return Matrix(*map(round, Matrix().rotated(degrees).shorthand))
