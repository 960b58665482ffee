"""Renders plain pages to bitmaps with PDFium, each dot either inside a shape or outside it."""

import ctypes
import io
import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import pypdfium2 as pdfium
import pypdfium2.raw as raw
from pikepdf import Dictionary, Matrix, Name, Pdf, Rectangle
from PIL import Image, ImageChops

from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.plan import Plan
from gateway.convert.worker import Order, dots

Box = tuple[float, float, float, float]

_SHARP = raw.FPDF_PRINTING | raw.FPDF_RENDER_NO_SMOOTHTEXT | raw.FPDF_RENDER_NO_SMOOTHPATH
_NUDGE = 0.02
"""A fraction of a dot that keeps edges off exact halves and wholes, where rounding is a toss-up."""
_MAX_DOTS = 2**30
_PREVIEW_SIDE = 1600


def load_fonts() -> None:
    """Have PDFium list the system's fonts now, which it would otherwise do in every worker."""
    pdf = Pdf.new()
    page = pdf.add_blank_page(page_size=(9, 9)).obj
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    page.Resources = Dictionary(Font=Dictionary(F=font))
    page.Contents = pdf.make_stream(b"BT /F 9 Tf (a) Tj ET")
    pdf.save(file := io.BytesIO())
    is_blank(file)


def ink_box(image: Image.Image) -> tuple[int, int, int, int] | None:
    return ImageChops.invert(image).getbbox()


def is_blank(file: BinaryIO) -> bool:
    """Whether no page of a PDF has any ink. False if PDFium cannot tell."""
    try:
        with pdfium.PdfDocument(file) as document:
            return not any(ink_box(_preview(page, _PREVIEW_SIDE // 4)) for page in document)
    except pdfium.PdfiumError:
        return False


def ink_on_pages(file: BinaryIO, indexes: Iterable[int]) -> list[Box | None]:
    """Return the box around each page's ink, in the page's own coordinates."""
    boxes: list[Box | None] = []
    with pdfium.PdfDocument(file) as document:
        for index in indexes:
            page = document[index]
            # Near-white does not count: the paper of a scan is never quite white.
            image = _preview(page, _PREVIEW_SIDE).point(lambda level: 255 * (level > 224))
            if ink := ink_box(image):
                to_page = pdfium.PdfPosConv(page, (0, 0, *image.size, 0)).to_page
                xs, ys = zip(to_page(*ink[:2]), to_page(*ink[2:]), strict=True)
                boxes.append((min(xs), min(ys), max(xs), max(ys)))
            else:
                boxes.append(None)
            page.close()
    return boxes


def _preview(page: Any, longest_side: int) -> Image.Image:
    scale = longest_side / max(page.get_size())
    image: Image.Image = page.render(scale, grayscale=True, draw_annots=False).to_pil()
    return image


def sides(
    file: BinaryIO, indexes: Iterable[int | None], order: Order, plan: Plan
) -> Iterator[Image.Image]:
    """Yield these pages of a PDF of sheets as the printer's dots. None gives a blank side."""
    thermal = bool(plan.language and plan.language.thermal)
    last: tuple[int, Image.Image] | None = None
    try:
        with pdfium.PdfDocument(file) as document:
            for index in indexes:
                if index is None:
                    yield Image.new("1", plan.dots, 255)
                    continue
                if not last or last[0] != index:
                    image = _rendered(page := document[index], order, plan)
                    page.close()
                    if order.roll:
                        ink = ink_box(image)
                        end = (ink[3] if ink else 0) + order.resolution // 25
                        image = image.crop((0, 0, image.width, min(end, image.height)))
                    last = index, dots.for_printer(image, order.resolution, scatter=thermal)
                yield last[1]
    except pdfium.PdfiumError as error:
        raise ConversionError(BROKEN, f"A page could not be rendered: {error}") from error


def _rendered(page: Any, order: Order, plan: Plan) -> Image.Image:
    scale = order.resolution / 72
    offsets = plan.printer.offset_x, plan.printer.offset_y
    right, down = (round(mm * order.resolution / 25.4) for mm in offsets)
    width, height = (max(1, round(side * scale)) for side in page.get_size())
    height += max(down, 0) if order.roll else 0
    if width * height > _MAX_DOTS:
        raise MemoryError
    x, y = right + _NUDGE, down + _NUDGE
    to_dots = Matrix(scale, 0, 0, -scale, x, page.get_height() * scale + y)
    count = raw.FPDFPage_CountObjects(page)
    _snap((raw.FPDFPage_GetObject(page, index) for index in range(count)), to_dots)
    kind = raw.FPDFBitmap_Gray if order.gray else raw.FPDFBitmap_BGR
    bitmap = pdfium.PdfBitmap.new_native(width, height, kind)
    bitmap.fill_rect((255, 255, 255, 255), 0, 0, width, height)
    matrix, clip = raw.FS_MATRIX(scale, 0, 0, scale, x, y), raw.FS_RECTF(0, 0, width, height)
    raw.FPDF_RenderPageBitmapWithMatrix(bitmap, page, matrix, clip, _SHARP)
    image: Image.Image = bitmap.to_pil()
    return image


def _snap(objects: Iterable[Any], to_dots: Matrix) -> None:
    """Move the edges of each filled rectangle and each picture to the nearest whole dot.

    PDFium would round them outwards. A bar of 2.03 dots would then be three wide, and a picture
    with one pixel for each dot would be stretched by one.
    """
    for each in objects:
        kind = raw.FPDFPageObj_GetType(each)
        if kind == raw.FPDF_PAGEOBJ_FORM:
            count = raw.FPDFFormObj_CountObjects(each)
            inside = (raw.FPDFFormObj_GetObject(each, index) for index in range(count))
            _snap(inside, _matrix(each) @ to_dots)
            continue
        is_box = kind == raw.FPDF_PAGEOBJ_IMAGE or (kind == raw.FPDF_PAGEOBJ_PATH and _is_bar(each))
        if is_box and _is_upright(to_dots) and _is_upright(_matrix(each)):
            _snap_edges(each, to_dots)


def _matrix(page_object: Any) -> Matrix:
    raw.FPDFPageObj_GetMatrix(page_object, found := raw.FS_MATRIX())
    return Matrix(found.a, found.b, found.c, found.d, found.e, found.f)


def _is_upright(matrix: Matrix) -> bool:
    """Whether a matrix turns only by right angles, and can be undone."""
    return bool(matrix.a * matrix.d) != bool(matrix.b * matrix.c) and not (
        matrix.a * matrix.b or matrix.a * matrix.c or matrix.d * matrix.b or matrix.d * matrix.c
    )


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


def _snap_edges(page_object: Any, to_dots: Matrix) -> None:
    edges = [ctypes.c_float() for _ in range(4)]
    raw.FPDFPageObj_GetBounds(page_object, *edges)
    old = Rectangle(*(edge.value for edge in edges))
    exact = to_dots.transform(old)
    if not (0 < exact.width < _MAX_DOTS and 0 < exact.height < _MAX_DOTS):
        return
    left, right = _whole_dots(exact.llx, exact.urx)
    top, bottom = _whole_dots(exact.lly, exact.ury)
    new = to_dots.inverse().transform(Rectangle(left, top, right, bottom))
    across, along = new.width / old.width, new.height / old.height
    x, y = new.llx - old.llx * across, new.lly - old.lly * along
    raw.FPDFPageObj_Transform(page_object, across, 0, 0, along, x, y)


def _whole_dots(start: float, end: float) -> tuple[float, float]:
    """Round both ends of a span, to just inside whole dots. A hairline keeps one dot."""
    first, last = round(start), round(end)
    if first == last:
        first = math.floor((start + end) / 2)
        last = first + 1
    return first + _NUDGE, last - _NUDGE
