"""Renders plain pages to bitmaps with PDFium, each dot either inside a shape or outside it."""

import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, BinaryIO

import pypdfium2 as pdfium
import pypdfium2.raw as raw
from pikepdf import Dictionary, Matrix, Name, Page, Pdf, StreamDecodeLevel
from PIL import Image, ImageChops

from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.plan import Plan
from gateway.convert.worker import Order, dots, glyphs
from gateway.convert.worker.resources import entry, resources
from gateway.convert.worker.snapping import NUDGE, snap

Box = tuple[float, float, float, float]

_SHARP = raw.FPDF_PRINTING | raw.FPDF_RENDER_NO_SMOOTHTEXT | raw.FPDF_RENDER_NO_SMOOTHPATH
_MAX_DOTS = 2**30
_PAGES_AT_ONCE = 16
"""PDFium keeps all that it has read of a document, such as scans, until that is closed."""
_PREVIEW_SIDE = 1600
_FAINT = 225
"""Levels from this on do not count as ink: the paper of a scan is never quite white."""


def load_fonts() -> None:
    """Have PDFium list the system's fonts now, which it would otherwise do in every worker."""
    pdf = Pdf.new()
    page = pdf.add_blank_page(page_size=(9, 9)).obj
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    page.Resources = Dictionary(Font=Dictionary(F=font))
    page.Contents = pdf.make_stream(b"BT /F 9 Tf (a) Tj ET")
    pdf.save(file := io.BytesIO())
    is_blank(file)


def save(pdf: Pdf, file: BinaryIO) -> None:
    """Write a PDF that is only to be rendered here, with each stream as it is."""
    level = StreamDecodeLevel.none
    pdf.save(file, compress_streams=False, stream_decode_level=level, fix_metadata_version=False)


def ink_box(image: Image.Image) -> tuple[int, int, int, int] | None:
    return ImageChops.invert(image).getbbox()


def is_blank(file: BinaryIO) -> bool:
    """Whether no page of a PDF has any ink. False if PDFium cannot tell."""
    try:
        with pdfium.PdfDocument(file) as document:
            return not any(ink_box(_preview(page, _PREVIEW_SIDE // 4)) for page in document)
    except pdfium.PdfiumError:
        return False


def inks_margins(side: Image.Image, order: Order) -> bool:
    """Whether a rendered sheet has ink where the printer cannot print, by more than a point."""
    scale = side.width / order.sheet[0]
    # One pixel less, as a line that ends at the margin may touch the pixel beyond.
    left, bottom, right, top = (max(int((edge - 1) * scale) - 1, 0) for edge in order.edges)
    width, height = side.size
    strips = (
        (0, 0, left, height),
        (0, 0, width, top),
        (width - right, 0, width, height),
        (0, height - bottom, width, height),
    )
    return any(any(side.crop(strip).convert("L").histogram()[:_FAINT]) for strip in strips)


def first_side(file: BinaryIO) -> Image.Image | None:
    """Return a preview of a PDF's first page, or None if it is blank or PDFium cannot draw it."""
    try:
        with pdfium.PdfDocument(file) as document:
            image = _preview(document[0], _PREVIEW_SIDE // 2)
    except pdfium.PdfiumError:
        return None
    return image if ink_box(image) else None


def ink_on_pages(file: BinaryIO, indexes: Iterable[int]) -> list[Box | None]:
    """Return the box around each page's ink, in the page's own coordinates."""
    boxes: list[Box | None] = []
    with pdfium.PdfDocument(file) as document:
        for index in indexes:
            page = document[index]
            image = _preview(page, _PREVIEW_SIDE).point(lambda level: 255 * (level >= _FAINT))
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


def needs_smoothing(pages: Iterable[Page]) -> bool:
    """Whether pages have a mesh of shaded patches, in which PDFium's sharp drawing leaves holes."""
    return any(
        entry(resource.get(Name.Shading, resource), "/ShadingType") in (6, 7)
        for resource in resources(pages)
    )


def sides(
    file: BinaryIO, indexes: Iterable[int | None], order: Order, plan: Plan, *, smooth: bool
) -> Iterator[Image.Image]:
    """Yield these pages of a PDF of sheets as the printer's dots. None gives a blank side."""
    flags = _SHARP & ~raw.FPDF_RENDER_NO_SMOOTHPATH if smooth else _SHARP
    last: tuple[int, Image.Image] | None = None
    waiting = iter(indexes)
    try:
        while batch := list(islice(waiting, _PAGES_AT_ONCE)):
            with pdfium.PdfDocument(file) as document:
                for index in batch:
                    if index is None:
                        yield Image.new("1", plan.dots, 255)
                        continue
                    if not last or last[0] != index:
                        last = index, _side(document[index], order, plan, flags)
                    yield last[1]
    except pdfium.PdfiumError as error:
        raise ConversionError(BROKEN, f"A page could not be rendered: {error}") from error


def _side(page: Any, order: Order, plan: Plan, flags: int) -> Image.Image:
    image = _rendered(page, order, plan, flags)
    page.close()
    if order.roll:
        ink = ink_box(image)
        end = (ink[3] if ink else 0) + order.resolution // 25
        image = image.crop((0, 0, image.width, min(end, image.height)))
    thermal = bool(plan.language and plan.language.thermal)
    return dots.for_printer(image, order.resolution, scatter=thermal)


def _rendered(page: Any, order: Order, plan: Plan, flags: int) -> Image.Image:
    scale = order.resolution / 72
    offsets = plan.printer.offset_x, plan.printer.offset_y
    across, down = (round(mm * order.resolution / 25.4) for mm in offsets)
    width, height = (max(1, round(side * scale)) for side in page.get_size())
    height += max(down, 0) if order.roll else 0
    if width * height > _MAX_DOTS:
        raise MemoryError
    x, y = across + NUDGE, down + NUDGE
    to_dots = Matrix(scale, 0, 0, -scale, x, page.get_height() * scale + y)
    count = raw.FPDFPage_CountObjects(page)
    objects = [raw.FPDFPage_GetObject(page, index) for index in range(count)]
    if plan.language and plan.language.reuses_shapes:
        glyphs.align(objects, to_dots)
    pictures = list(snap(objects, to_dots))
    kind = raw.FPDFBitmap_Gray if order.gray else raw.FPDFBitmap_BGR
    bitmap = pdfium.PdfBitmap.new_native(width, height, kind)
    matrix = raw.FS_MATRIX(scale, 0, 0, scale, x, y)

    def draw(box: tuple[int, int, int, int], flags: int) -> None:
        left, top, right, bottom = box
        bitmap.fill_rect((255, 255, 255, 255), left, top, right - left, bottom - top)
        raw.FPDF_RenderPageBitmapWithMatrix(bitmap, page, matrix, raw.FS_RECTF(*box), flags)

    # A picture that is reduced needs its pixels averaged. One that is enlarged must not be blurred,
    # as it may be a bar code. PDFium has one switch for both, so a page with both is drawn twice.
    blocky = flags | raw.FPDF_RENDER_NO_SMOOTHIMAGE
    enlarged = [box for box, is_enlarged in pictures if is_enlarged]
    mixed = len(enlarged) < len(pictures)
    draw((0, 0, width, height), flags if mixed else blocky)
    if mixed and enlarged:
        lefts, tops, rights, bottoms = zip(*enlarged, strict=True)
        left, top = max(min(lefts), 0), max(min(tops), 0)
        right, bottom = min(max(rights), width), min(max(bottoms), height)
        if left < right and top < bottom:
            draw((left, top, right, bottom), blocky)
    image: Image.Image = bitmap.to_pil()
    return image
