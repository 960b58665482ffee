"""Moves the edges of filled rectangles and of pictures to the nearest whole dot.

PDFium would round them outwards. A bar of 2.03 dots would then be three wide, and a picture with
one pixel for each dot would be stretched by one.
"""

import ctypes
import math
from collections.abc import Iterable, Iterator
from typing import Any

import pypdfium2.raw as raw
from pikepdf import Matrix, Rectangle

DotBox = tuple[int, int, int, int]

NUDGE = 0.02
"""A fraction of a dot that keeps edges off exact halves and wholes, where rounding is a toss-up."""
_FAR = 2**30


def snap(objects: Iterable[Any], to_dots: Matrix) -> Iterator[tuple[DotBox, bool]]:
    """Snap PDFium's page objects. Yields each upright picture's box, and whether it is enlarged."""
    for each in objects:
        kind = raw.FPDFPageObj_GetType(each)
        if kind == raw.FPDF_PAGEOBJ_FORM:
            count = raw.FPDFFormObj_CountObjects(each)
            inside = (raw.FPDFFormObj_GetObject(each, index) for index in range(count))
            yield from snap(inside, _matrix(each) @ to_dots)
        elif kind == raw.FPDF_PAGEOBJ_PATH and _is_bar(each):
            _snap_edges(each, to_dots)
        elif kind == raw.FPDF_PAGEOBJ_IMAGE and (box := _snap_edges(each, to_dots)):
            yield box, _is_enlarged(each, to_dots)


def _is_enlarged(picture: Any, to_dots: Matrix) -> bool:
    width, height = ctypes.c_uint(), ctypes.c_uint()
    raw.FPDFImageObj_GetImagePixelSize(picture, width, height)
    placed = _matrix(picture) @ to_dots
    across, along = abs(placed.a + placed.b), abs(placed.c + placed.d)
    return across > width.value - 1 and along > height.value - 1


def _matrix(page_object: Any) -> Matrix:
    raw.FPDFPageObj_GetMatrix(page_object, found := raw.FS_MATRIX())
    return Matrix(found.a, found.b, found.c, found.d, found.e, found.f)


def _is_upright(matrix: Matrix) -> bool:
    """Whether a matrix turns only by right angles, and can be undone."""
    used = tuple(map(bool, (matrix.a, matrix.b, matrix.c, matrix.d)))
    return used in ((True, False, False, True), (False, True, True, False))


def _is_bar(path: Any) -> bool:
    """Whether a path is one rectangle, filled and not stroked."""
    if (count := raw.FPDFPath_CountSegments(path)) not in (4, 5):
        return False
    raw.FPDFPath_GetDrawMode(path, ctypes.c_int(), stroked := ctypes.c_int())
    xs, ys, x, y = set(), set(), ctypes.c_float(), ctypes.c_float()
    for index in range(count):
        raw.FPDFPathSegment_GetPoint(raw.FPDFPath_GetPathSegment(path, index), x, y)
        xs.add(x.value)
        ys.add(y.value)
    return not stroked.value and len(xs) == len(ys) == 2


def _snap_edges(page_object: Any, to_dots: Matrix) -> DotBox | None:
    if not (_is_upright(to_dots) and _is_upright(_matrix(page_object))):
        return None
    edges = [ctypes.c_float() for _ in range(4)]
    raw.FPDFPageObj_GetBounds(page_object, *edges)
    old = Rectangle(*(edge.value for edge in edges))
    exact = to_dots.transform(old)
    if not (0 < exact.width < _FAR and 0 < exact.height < _FAR):
        return None
    left, right = _whole_dots(exact.llx, exact.urx)
    top, bottom = _whole_dots(exact.lly, exact.ury)
    new = to_dots.inverse().transform(Rectangle(left, top, right, bottom))
    across, along = new.width / old.width, new.height / old.height
    x, y = new.llx - old.llx * across, new.lly - old.lly * along
    raw.FPDFPageObj_Transform(page_object, across, 0, 0, along, x, y)
    return round(left), round(top), round(right), round(bottom)


def _whole_dots(start: float, end: float) -> tuple[float, float]:
    """Round both ends of a span, to just inside whole dots. A hairline keeps one dot."""
    first, last = round(start), round(end)
    if first == last:
        first = math.floor((start + end) / 2)
        last = first + 1
    return first + NUDGE, last - NUDGE
