"""Moves the edges of filled rectangles and of pictures to the nearest whole dot.

PDFium would round them outwards. A bar of 2.03 dots would then be three wide, and a picture with
one pixel for each dot would be stretched by one. It also leaves out most shapes that are thinner
than a dot, so such lines are widened to one.
"""

import ctypes
import math
from collections.abc import Iterable, Iterator
from typing import Any

import pypdfium2.raw as raw
from pikepdf import Matrix, Rectangle

from gateway.convert.worker.dots import DotBox

Corners = list[tuple[float, float]]

NUDGE = 0.02
"""A fraction of a dot that keeps edges off exact halves and wholes, where rounding is a toss-up."""
_FAR = 2**30
"""Shapes with a side of more dots than this are left alone: they may be infinite."""
_THIN_STROKE = 1.5
_SHORTEST_DASH = 2
"""In dots. A shorter dash of a thin line may cover no dot by half."""


def snap(objects: Iterable[Any], to_dots: Matrix) -> Iterator[tuple[DotBox, bool]]:
    """Snap PDFium's page objects. Yields each upright picture's box, and whether it is enlarged."""
    for each in objects:
        kind = raw.FPDFPageObj_GetType(each)
        if kind == raw.FPDF_PAGEOBJ_FORM:
            count = raw.FPDFFormObj_CountObjects(each)
            inside = (raw.FPDFFormObj_GetObject(each, index) for index in range(count))
            yield from snap(inside, _matrix(each) @ to_dots)
        elif kind == raw.FPDF_PAGEOBJ_PATH:
            _snap_path(each, to_dots)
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


def _snap_path(path: Any, to_dots: Matrix) -> None:
    raw.FPDFPath_GetDrawMode(path, filled := ctypes.c_int(), stroked := ctypes.c_int())
    if stroked.value and raw.FPDFPageObj_GetDashCount(path) > 0:
        _lengthen_dashes(path, _matrix(path) @ to_dots)
        return
    if not filled.value or (stroked.value and not _is_own_outline(path)):
        return
    parts = _small_polygons(path)
    if not (rectangles := list(filter(_is_rectangle, parts))):
        return
    if stroked.value and len(rectangles) == len(parts):
        # Some bar code programs outline each bar with a line of no width, which would add a dot.
        raw.FPDFPath_SetDrawMode(path, filled.value, False)
        raw.FPDFPageObj_Transform(path, 1, 0, 0, 1, 0, 0)  # Updates the bounds.
    if len(parts) == 1:
        _snap_edges(path, to_dots)
    elif _is_upright(placed := _matrix(path) @ to_dots):
        _widen_rules(path, rectangles, placed)


def _stroke_width(path: Any) -> float:
    raw.FPDFPageObj_GetStrokeWidth(path, width := ctypes.c_float())
    return width.value


def _is_own_outline(path: Any) -> bool:
    """Whether a path's stroke has no width, and the colour of its fill."""
    if _stroke_width(path):
        return False
    fill, stroke = ([ctypes.c_uint() for _ in "rgba"] for _ in range(2))
    raw.FPDFPageObj_GetFillColor(path, *fill)
    raw.FPDFPageObj_GetStrokeColor(path, *stroke)
    return all(one.value == other.value for one, other in zip(fill, stroke, strict=True))


def _lengthen_dashes(path: Any, placed: Matrix) -> None:
    scale = math.sqrt(abs(placed.a * placed.d - placed.b * placed.c))
    if not scale or _stroke_width(path) * scale >= _THIN_STROKE:
        return
    count = raw.FPDFPageObj_GetDashCount(path)
    raw.FPDFPageObj_GetDashArray(path, found := (ctypes.c_float * count)(), count)
    raw.FPDFPageObj_GetDashPhase(path, phase := ctypes.c_float())
    # Twice over, so that dashes and gaps alternate even in a pattern of odd length.
    pattern = list(found) * 2
    pattern[::2] = [max(dash, _SHORTEST_DASH / scale) for dash in pattern[::2]]
    lengths = (ctypes.c_float * len(pattern))(*pattern)
    raw.FPDFPageObj_SetDashArray(path, lengths, len(pattern), phase.value)


def _small_polygons(path: Any) -> list[Corners]:
    """Return the parts of a path, or none if any has a curve or more than four corners."""
    parts: list[Corners] = []
    x, y = ctypes.c_float(), ctypes.c_float()
    for index in range(raw.FPDFPath_CountSegments(path)):
        segment = raw.FPDFPath_GetPathSegment(path, index)
        raw.FPDFPathSegment_GetPoint(segment, x, y)
        kind = raw.FPDFPathSegment_GetType(segment)
        if kind == raw.FPDF_SEGMENT_MOVETO or not parts:
            parts.append([])
        elif kind == raw.FPDF_SEGMENT_BEZIERTO or len(parts[-1]) == 5:
            return []
        parts[-1].append((x.value, y.value))
    return parts


def _is_rectangle(corners: Corners) -> bool:
    xs, ys = map(set, zip(*corners, strict=True))
    return len(set(corners)) == 4 and len(xs) == len(ys) == 2


def _widen_rules(path: Any, rectangles: list[Corners], placed: Matrix) -> None:
    """Give one dot to each thinner line of a path: a rectangle, or the frame between two."""
    boxes = [placed.transform(_around(corners)) for corners in rectangles]
    if len(boxes) == 2:
        outer, inner = sorted(boxes, key=lambda box: -box.width * box.height)
        lows = inner.llx - outer.llx, inner.lly - outer.lly
        sides = (*lows, outer.urx - inner.urx, outer.ury - inner.ury)
        is_frame = min(sides) >= 0 and min(inner.width, inner.height) > 2
        if is_frame and any(0 < side < 1 for side in sides):
            left, bottom, right, top = (max(side, 1) if side else 0 for side in sides)
            hole = Rectangle(
                outer.llx + left, outer.lly + bottom, outer.urx - right, outer.ury - top
            )
            _replace(path, rectangles[boxes.index(inner)], placed.inverse().transform(hole))
            return
    for corners, box in zip(rectangles, boxes, strict=True):
        if min(box.width, box.height) < 1 < max(box.width, box.height) < _FAR:
            (left, right), (top, bottom) = (
                _whole_dots(box.llx, box.urx),
                _whole_dots(box.lly, box.ury),
            )
            _replace(path, corners, placed.inverse().transform(Rectangle(left, top, right, bottom)))


def _around(corners: Corners) -> Rectangle:
    xs, ys = zip(*corners, strict=True)
    return Rectangle(min(xs), min(ys), max(xs), max(ys))


def _replace(path: Any, corners: Corners, new: Rectangle) -> None:
    """Replace one rectangle of a path. PDFium only appends, but its reverse cancels the old one."""
    old = _around(corners)
    moved = [
        (new.llx if x == old.llx else new.urx, new.lly if y == old.lly else new.ury)
        for x, y in corners
    ]
    for first, *others in (corners[::-1], moved):
        raw.FPDFPath_MoveTo(path, *first)
        for corner in others:
            raw.FPDFPath_LineTo(path, *corner)
        raw.FPDFPath_Close(path)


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
