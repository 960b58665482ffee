"""Makes a PDF's pages plain, so that every later step and every printer draws them alike.

PDF readers agree on a page's own content. They differ on the rest: form values, annotations,
layers, and fonts that the file lacks. Poppler alone decides those. `pdftocairo` draws them, as
vectors, and the result becomes ordinary content. What needs no deciding is left as it is, and so
keeps its process colours and its compressed pictures.
"""

import math
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pikepdf
from pikepdf import Dictionary, Matrix, Name, Object, Page, Pdf, Rectangle

from gateway.convert import crashes
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.sandbox import INPUT, locate
from gateway.convert.worker import Order, fonts, report
from gateway.convert.worker.pages import Size, as_form, chosen, rotation, turn, turned, visible_box
from gateway.convert.worker.resources import entry, items, resources

_HIDDEN, _PRINT, _NO_VIEW = 2, 4, 32
_CHANGED_FOR_POPPLER = ("/MediaBox", "/CropBox", "/UserUnit", "/Contents")
_COMPLAINTS = {
    r"Missing language pack": "Some text is missing. Install the Debian package poppler-data.",
    r"layoutText, cannot convert|couldn't find a font for character": (
        "A form field or a note has characters that its font lacks, and they are missing."
    ),
}


def read(file: BinaryIO) -> tuple[Pdf, bool]:
    """Open a PDF, and say whether it was damaged. Poppler decides what is left of such a file."""
    try:
        pdf = pikepdf.open(file)
        if not pdf.get_warnings():
            return pdf, False
    except (pikepdf.PdfError, pikepdf.PasswordError):
        pdf = None
    listing = _poppler(file, "pdfinfo", INPUT).stdout
    pages = int(re.findall(rb"(?m)^Pages: +(\d+)", listing)[-1])
    report.note(report.REPAIRED)
    return pdf if pdf and len(pdf.pages) == pages else _drawn(file), True


def flatten(pdf: Pdf, order: Order) -> bool:
    """Make the chosen pages plain, in place. Returns False if they all were so already."""
    pages = chosen(pdf, order)
    if pdf.Root.get(Name.NeedsRendering):
        report.warn("This is an XFA form, which only Adobe Reader shows. Print it to a PDF there.")
    hides_layers = _choose_layers(pdf)
    whole = {number for number, page in pages.items() if fonts.check_embedding(page)}
    if fonts.drop_damaged(pages.values()) or hides_layers:
        whole = set(pages)
    annotated = {number for number, page in pages.items() if _has_printed_annotations(page)}
    if redrawn := {number: number in whole for number in whole | annotated}:
        _redraw(pdf, redrawn)
    for resource in resources(pages.values()):
        # Some readers would blur a bar code that is a small picture, and others would not.
        if Name.Interpolate in resource:
            del resource.Interpolate
    return bool(redrawn) or any(Name.UserUnit in page.obj for page in pages.values())


def _choose_layers(pdf: Pdf) -> bool:
    """Switch each layer as the file asks for printing. Returns whether any content is hidden."""
    layers = items(entry(pdf.Root, "/OCProperties", "/OCGs"))
    settings = entry(pdf.Root, "/OCProperties", "/D")
    if not layers or not isinstance(settings, Dictionary):
        return False
    on, off = ({each.objgen for each in items(settings.get(key))} for key in ("/ON", "/OFF"))
    base = settings.get(Name.BaseState) != Name.OFF

    def prints(layer: Object) -> bool:
        if (state := entry(layer, "/Usage", "/Print", "/PrintState")) is not None:
            return state != Name.OFF
        return layer.objgen not in off and (base or layer.objgen in on)

    hidden = [layer for layer in layers if not prints(layer)]
    pdf.Root.OCProperties.D = Dictionary(OFF=hidden)
    return bool(hidden or off)


def _has_printed_annotations(page: Page) -> bool:
    found = False
    for annotation in items(page.obj.get(Name.Annots)):
        stated: object = annotation.get(Name.F)
        flags, kind = stated if isinstance(stated, int) else 0, annotation.get(Name.Subtype)
        if flags & _HIDDEN or kind == Name.Popup:
            continue
        if flags & _PRINT:
            found = found or kind != Name.Link or _has_border(annotation)
        elif kind != Name.Link and not flags & _NO_VIEW:
            report.note("Some notes or form fields are marked not to print, and are left out.")
    return found


def _has_border(link: Object) -> bool:
    border, width = link.get(Name.Border), entry(link, "/BS", "/W")
    if width is None and isinstance(border, pikepdf.Array) and len(border) > 2:
        width = border[2]
    return width != 0


def _redraw(pdf: Pdf, wanted: Mapping[int, bool]) -> None:
    """Have Poppler draw the annotations of some pages: those whose number is a key of `wanted`.

    Where the value is True, it draws the page's own content too.
    """
    pages = dict(enumerate(pdf.pages, 1))
    boxes = {number: visible_box(pages[number]) for number in wanted}
    kept = [{key: page.obj.get(key) for key in _CHANGED_FOR_POPPLER} for page in pages.values()]
    for number, page in pages.items():
        box = boxes.get(number, Rectangle(0, 0, 9, 9))
        width, height = _whole_points(box)
        _set(page, {"/CropBox": None, "/UserUnit": None})
        page.obj.MediaBox = [box.llx, box.lly, box.llx + width, box.lly + height]
        page.obj.Rotate = -turn(page)
        if not wanted.get(number):
            _set(page, {"/Contents": None})
    with Path("to-draw.pdf").open("w+b") as file:
        pdf.save(file, fix_metadata_version=False)
        drawn = _drawn(file)
    if len(drawn.pages) != len(pages):
        raise ConversionError(BROKEN, "The PDF's list of pages is damaged.")
    for (number, page), own in zip(pages.items(), kept, strict=True):
        _set(page, own)
        if number in wanted:
            box, new = boxes[number], drawn.pages[number - 1]
            forms = Dictionary(Drawn=pdf.copy_foreign(as_form(new)))
            content = b"%f %f %f %f %f %f cm /Drawn Do" % _back_onto(page, box).shorthand
            if not wanted[number]:
                forms.Own, content = as_form(page), b"/Own Do " + content
            page.obj.Resources = Dictionary(XObject=forms)
            _set(page, {"/Contents": pdf.make_stream(content), "/Annots": None})


def _back_onto(page: Page, box: Rectangle) -> Matrix:
    """Return the matrix from Poppler's drawing, which is upright, to the page's own coordinates."""
    turning = rotation(-turn(page))
    drawing = turning.transform(Rectangle(0, 0, *turned(_whole_points(box), turn(page))))
    return turning @ Matrix().translated(box.llx - drawing.llx, box.lly - drawing.lly)


def _whole_points(box: Rectangle) -> Size:
    """pdftocairo would round a page's size up like this, and move its content to suit."""
    return math.ceil(box.width), math.ceil(box.height)


def _set(page: Page, values: Mapping[str, Object | None]) -> None:
    for key, value in values.items():
        if value is not None:
            page.obj[key] = value
        elif key in page.obj:
            del page.obj[key]


_open_files: list[Pdf] = []
"""Objects that were copied from a PDF read their data from it when they are saved."""


def _drawn(file: BinaryIO) -> Pdf:
    name = f"drawn-{len(_open_files)}.pdf"
    options = "-pdf", "-origpagesizes", "-noshrink", "-nocenter"
    log = _poppler(file, "pdftocairo", *options, INPUT, name).stderr.decode(errors="replace")
    for pattern, words in _COMPLAINTS.items():
        if re.search(pattern, log):
            report.warn(words)
    _open_files.append(pikepdf.open(name))
    return _open_files[-1]


def _poppler(file: BinaryIO, tool: str, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    file.flush()
    try:
        result = subprocess.run([locate(tool), *arguments], stdin=file, capture_output=True)
    except OSError as error:
        raise crashes.broken(tool, f"could not be started ({error.strerror})") from error
    if not result.returncode:
        return result
    if b"Incorrect password" in result.stderr:
        raise pikepdf.PasswordError
    if re.search(rb"[Oo]ut of memory|bad_alloc", result.stderr):
        raise MemoryError
    log = result.stderr.decode(errors="replace")
    raise crashes.explain(tool, result.returncode, log) or ConversionError(
        BROKEN, f"The PDF is damaged ({tool}: {log.strip().splitlines()[0][:160]})."
    )
