"""Page ranges, orientation, scaling and number-up: pages are placed, never rendered."""

from collections.abc import Sequence
from typing import NamedTuple

from pikepdf import Dictionary, Matrix, Name, Object, Page, Pdf, Rectangle

from gateway.convert.errors import BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.formats import JPEG, PNG
from gateway.convert.worker import Order

Size = tuple[float, float]

# Anticlockwise, as RFC 8011 section 5.2.10 defines each orientation-requested.
_TURNS = {3: 0, 4: 90, 5: 270, 6: 180, 7: 0}
_GRIDS = {1: (1, 1), 2: (2, 1), 4: (2, 2), 6: (3, 2), 9: (3, 3), 16: (4, 4)}


class _Piece(NamedTuple):
    """One page of the document as a form XObject, ready to be placed on a sheet."""

    form: Object
    upright: Matrix
    """Puts the page's middle on the origin, the way up that a viewer shows it."""
    size: Size
    orientation: int
    group: Object | None


def impose(pdf: Pdf, order: Order) -> int:
    """Replace the document's pages with sheets, and return how many one copy has."""
    # Flatten filled-in fields and stamps. They are annotations, and would otherwise be lost when a
    # page's content moves to a sheet.
    if Name.AcroForm in pdf.Root:
        pdf.generate_appearance_streams()
    pdf.flatten_annotations("print")
    pages = list(pdf.pages)[: order.last_page]
    if not pages:
        raise ConversionError(BROKEN, "The document has no pages.")
    pieces = [
        _piece(page, _orientation(number, order))
        for number, page in enumerate(pages, 1)
        if not order.ranges or any(first <= number <= last for first, last in order.ranges)
    ]
    if not pieces:
        raise ConversionError(
            UNPRINTABLE, f"The page ranges select none of the document's {len(pages)} pages."
        )
    step = order.number_up
    sheets = [_sheet(pdf, pieces[at : at + step], order) for at in range(0, len(pieces), step)]
    blank = [Dictionary(Resources=Dictionary())] if order.pad and len(sheets) % 2 else []
    # Build a new page tree: each change to the old one takes time in proportion to all its pages.
    pdf.Root.Pages = tree = pdf.make_indirect(Dictionary(Type=Name.Pages))
    common = {"/Type": Name.Page, "/Parent": tree, "/MediaBox": [0, 0, *order.sheet]}
    sides = (sheets + blank) * (order.copies - 1) + sheets
    tree.Kids = [pdf.make_indirect(Dictionary({**side, **common})) for side in sides]
    tree.Count = len(sides)
    # Drop bookmarks and the like: their references would keep unselected pages in the file.
    for key in set(pdf.Root.keys()) - {"/Type", "/Pages", "/OCProperties", "/OutputIntents"}:
        del pdf.Root[key]
    return len(sheets)


def _orientation(number: int, order: Order) -> int:
    chosen = (value for (first, last), value in order.overrides if first <= number <= last)
    return next(chosen, order.orientation)


def _piece(page: Page, orientation: int) -> _Piece:
    box = Rectangle(page.mediabox)
    if (crop := box & Rectangle(page.cropbox)).width > 0 and crop.height > 0:
        box = crop
    if box.width <= 0 or box.height <= 0:
        raise ConversionError(BROKEN, "The PDF has a page of no size.")
    if Name.Contents not in page.obj:
        page.contents_add(b"")
    form = page.as_form_xobject(handle_transformations=False)
    form.BBox = box.as_array()
    # Copy the content now: the form reads it lazily from the page, which is about to be removed.
    form.write(form.read_bytes())
    # Move the transparency group to the sheet. On a form, it makes Ghostscript turn even an opaque
    # page into a bitmap.
    if (group := form.get(Name.Group)) is not None:
        del form.Group
    unit = float(page.obj.get(Name.UserUnit, 1))
    turn = -int(page.obj.get(Name.Rotate, 0))
    middle = Matrix().translated(-(box.llx + box.urx) / 2, -(box.lly + box.ury) / 2)
    upright = middle @ Matrix().scaled(unit, unit) @ Matrix().rotated(turn)
    size = _turned((box.width * unit, box.height * unit), turn)
    return _Piece(form, upright, size, orientation, group)


def _turned(size: Size, degrees: int) -> Size:
    return (size[1], size[0]) if degrees % 180 else size


def _fit(page: Size, room: Size) -> float:
    return min(room[0] / page[0], room[1] / page[1])


def _printable(order: Order) -> Size:
    return order.sheet[0] - 2 * order.margin, order.sheet[1] - 2 * order.margin


def _scale(page: Size, turn: int, order: Order) -> float:
    """Return the scale factor for a page that has a sheet to itself."""
    sheet = _turned(order.sheet, turn)
    match order.scaling:
        case "none":
            return 1
        case "fill":
            return max(sheet[0] / page[0], sheet[1] / page[1])
        case "fit":
            return _fit(page, _turned(_printable(order), turn))
    # A document has margins of its own, so it may cover the sheet. A picture has none, so it must
    # fit the printable area.
    room = _turned(_printable(order), turn) if order.format in (JPEG, PNG) else sheet
    return min(1, _fit(page, room))


def _arrangement(page: Size, orientation: int, order: Order) -> tuple[int, int, int]:
    """Return the sheet's rotation, columns and rows that show this page largest."""
    asked = _TURNS[orientation]
    many, few = _GRIDS[order.number_up]

    def merit(choice: tuple[int, int, int]) -> float:
        width, height = _turned(order.sheet, choice[0])
        scale = _fit(page, (width / choice[1], height / choice[2]))
        return round(scale if order.scaling in ("fit", "fill") else min(scale, 1), 2)

    # Portrait is also what a client sends when nobody chose, so a wide page may still be turned.
    turns = [asked] if asked % 180 else [asked, asked + 90]
    return max(((turn, *grid) for turn in turns for grid in ((many, few), (few, many))), key=merit)


def _sheet(pdf: Pdf, pieces: Sequence[_Piece], order: Order) -> Dictionary:
    alone = order.number_up == 1
    orientation = pieces[0].orientation if alone else order.orientation
    turn, columns, rows = _arrangement(pieces[0].size, orientation, order)
    width, height = _turned(_printable(order), turn)
    cell = (width / columns, height / rows)
    onto_sheet = Matrix().rotated(turn) @ Matrix().translated(*(side / 2 for side in order.sheet))
    content, forms = b"", Dictionary()
    for index, piece in enumerate(pieces):
        own_turn = _TURNS[piece.orientation] - _TURNS[orientation]
        size = _turned(piece.size, own_turn)
        scale = _scale(size, turn, order) if alone else _fit(size, cell)
        row, column = divmod(index, columns)
        x, y = (column + 0.5) * cell[0] - width / 2, height / 2 - (row + 0.5) * cell[1]
        into_cell = Matrix().translated(x, y).scaled(scale, scale).rotated(own_turn)
        numbers = (piece.upright @ into_cell @ onto_sheet).shorthand
        forms[f"/Page{index}"] = piece.form
        content += b"q %f %f %f %f %f %f cm /Page%d Do Q\n" % (*numbers, index)
    sheet = Dictionary(Resources=Dictionary(XObject=forms), Contents=pdf.make_stream(content))
    if pieces[0].group is not None:
        sheet.Group = pieces[0].group
    return sheet
