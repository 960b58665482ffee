"""Page ranges, orientation, scaling and number-up: pages are placed, never rendered."""

from collections.abc import Sequence
from typing import NamedTuple

from pikepdf import Dictionary, Matrix, Name, Object, Page, Pdf

from gateway.convert.formats import JPEG, PNG, TEXT
from gateway.convert.worker import Order, pages, report, sequence
from gateway.convert.worker.pages import Size, rotation, turned

# Anticlockwise, as RFC 8011 section 5.2.10 defines each orientation-requested.
_TURNS = {3: 0, 4: 90, 5: 270, 6: 180, 7: 0}
_TOO_SMALL = 0.6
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
    """Replace the document's plain pages with sheets, and return how many sides one copy has."""
    laid_out = sheets(pdf, order)
    one_copy = sequence.one_copy(len(laid_out), order)
    blank = Dictionary(Resources=Dictionary(), MediaBox=[0, 0, *order.sheet])
    sides = sequence.all_copies(one_copy, order)
    replace_pages(pdf, [blank if index is None else laid_out[index] for index in sides])
    return len(one_copy)


def sheets(pdf: Pdf, order: Order) -> list[Dictionary]:
    """Place the chosen pages, and return a page dictionary for each side of a sheet."""
    pieces, changes, count = [], dict(order.own_page_copies), 1
    chosen = pages.chosen(pdf, order)
    for number in range(1, max(chosen) + 1):
        count = changes.get(number, count)
        if number in chosen:
            pieces += [_piece(chosen[number], _orientation(number, order))] * count
    if order.roll:
        return [_length_of_roll(pdf, piece, order) for piece in pieces]
    step = order.number_up
    return [_sheet(pdf, pieces[at : at + step], order) for at in range(0, len(pieces), step)]


def replace_pages(pdf: Pdf, sides: Sequence[Dictionary]) -> None:
    # Build a new page tree: each change to the old one takes time in proportion to all its pages.
    pdf.Root.Pages = tree = pdf.make_indirect(Dictionary(Type=Name.Pages))
    common = {"/Type": Name.Page, "/Parent": tree}
    tree.Kids = [pdf.make_indirect(Dictionary({**side, **common})) for side in sides]
    tree.Count = len(sides)
    # Drop bookmarks and the like: their references would keep unselected pages in the file.
    for key in set(pdf.Root.keys()) - {"/Type", "/Pages", "/OCProperties", "/OutputIntents"}:
        del pdf.Root[key]


def _orientation(number: int, order: Order) -> int:
    chosen = (value for (first, last), value in order.overrides if first <= number <= last)
    return next(chosen, order.orientation)


def _piece(page: Page, orientation: int) -> _Piece:
    box, unit = pages.visible_box(page), pages.unit(page)
    middle = Matrix().translated(-(box.llx + box.urx) / 2, -(box.lly + box.ury) / 2)
    upright = middle @ Matrix().scaled(unit, unit) @ rotation(pages.turn(page))
    return _Piece(
        pages.as_form(page), upright, pages.size(page), orientation, page.obj.get(Name.Group)
    )


def _fit(page: Size, room: Size) -> float:
    return min(room[0] / page[0], room[1] / page[1])


def _printable(order: Order) -> Size:
    left, bottom, right, top = order.edges
    return order.sheet[0] - left - right, order.sheet[1] - bottom - top


def _keeps_to_margins(order: Order) -> bool:
    """Whether pages are placed in the printable area, and not on the whole sheet.

    A document has margins of its own, so it may cover the sheet. A picture or a cropped page has
    none.
    """
    if order.number_up > 1 or order.scaling == "fit":
        return True
    is_bare = order.format in (JPEG, PNG) or (order.crop_to_ink and order.format != TEXT)
    return is_bare and order.scaling not in ("none", "fill")


def _scale(page: Size, turn: int, order: Order) -> float:
    """Return the scale factor for a page that has a sheet to itself."""
    sheet = turned(order.sheet, turn)
    match order.scaling:
        case "none":
            return 1
        case "fill":
            return max(sheet[0] / page[0], sheet[1] / page[1])
        case "fit":
            return _fit(page, turned(_printable(order), turn))
    return _shrunk(page, turned(_printable(order), turn) if _keeps_to_margins(order) else sheet)


def _shrunk(page: Size, room: Size) -> float:
    """Return the scale that fits a page in. One that is larger only by rounding keeps its size."""
    return 1 if page[0] < room[0] + 1 and page[1] < room[1] + 1 else _fit(page, room)


def _check_scale(scale: float, order: Order) -> None:
    if scale < _TOO_SMALL and order.format not in (JPEG, PNG) and not order.crop_to_ink:
        report.note(
            f"A page was shrunk to {scale:.0%} to fit the paper. If its content covers only a part "
            "of it, set crop_to_ink for this printer."
        )


def _check_overhang(page: Size, sheet: Size, order: Order) -> None:
    if order.scaling == "none" and _fit(page, sheet) < 0.99:
        report.note("A page is larger than the paper, and with print-scaling=none it is cut off.")


def _arrangement(page: Size, orientation: int, order: Order) -> tuple[int, int, int]:
    """Return the sheet's rotation, columns and rows that show this page largest."""
    asked = _TURNS[orientation]
    many, few = _GRIDS[order.number_up]

    def merit(choice: tuple[int, int, int]) -> float:
        width, height = turned(order.sheet, choice[0])
        scale = _fit(page, (width / choice[1], height / choice[2]))
        return round(scale if order.scaling in ("fit", "fill") else min(scale, 1), 2)

    # Portrait is also what a client sends when nobody chose, so a wide page may still be turned.
    turns = [asked] if asked % 180 else [asked, asked + 90]
    return max(((turn, *grid) for turn in turns for grid in ((many, few), (few, many))), key=merit)


def _sheet(pdf: Pdf, pieces: Sequence[_Piece], order: Order) -> Dictionary:
    alone = order.number_up == 1
    orientation = pieces[0].orientation if alone else order.orientation
    turn, columns, rows = _arrangement(pieces[0].size, orientation, order)
    width, height = turned(_printable(order), turn)
    cell = (width / columns, height / rows)
    left, bottom, right, top = order.edges if _keeps_to_margins(order) else (0, 0, 0, 0)
    middle = (order.sheet[0] + left - right) / 2, (order.sheet[1] + bottom - top) / 2
    onto_sheet = rotation(turn) @ Matrix().translated(*middle)
    placed = []
    for index, piece in enumerate(pieces):
        own_turn = _TURNS[piece.orientation] - _TURNS[orientation]
        size = turned(piece.size, own_turn)
        scale = _scale(size, turn, order) if alone else _fit(size, cell)
        if alone:
            _check_scale(scale, order)
            _check_overhang(size, turned(order.sheet, turn), order)
        row, column = divmod(index, columns)
        x, y = (column + 0.5) * cell[0] - width / 2, height / 2 - (row + 0.5) * cell[1]
        into_cell = rotation(own_turn) @ Matrix(scale, 0, 0, scale, x, y)
        placed.append((piece, into_cell @ onto_sheet))
    return _side(pdf, placed, order.sheet)


def _length_of_roll(pdf: Pdf, piece: _Piece, order: Order) -> Dictionary:
    """Return a side that is as wide as the printer's head, and as long as the page needs."""
    turn, head = _TURNS[piece.orientation], order.sheet[0]
    width, height = turned(piece.size, turn)
    scale = head / width
    if order.scaling == "none" or (order.scaling not in ("fit", "fill") and width < head + 1):
        scale = 1
    _check_scale(scale, order)
    _check_overhang((width, height), (head, height), order)
    length = height * scale
    onto_roll = rotation(turn) @ Matrix(scale, 0, 0, scale, head / 2, length / 2)
    return _side(pdf, [(piece, onto_roll)], (head, length))


def _side(pdf: Pdf, placed: Sequence[tuple[_Piece, Matrix]], size: Size) -> Dictionary:
    content, forms = b"", Dictionary()
    for index, (piece, matrix) in enumerate(placed):
        forms[f"/Page{index}"] = piece.form
        numbers = (piece.upright @ matrix).shorthand
        content += b"q %f %f %f %f %f %f cm /Page%d Do Q\n" % (*numbers, index)
    side = Dictionary(
        Resources=Dictionary(XObject=forms),
        Contents=pdf.make_stream(content),
        MediaBox=[0, 0, *size],
    )
    if (group := placed[0][0].group) is not None:
        side.Group = group
    return side
