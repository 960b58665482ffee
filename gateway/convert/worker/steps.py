"""What one worker does with its document: read, flatten, lay out, and write."""

import io
import pickle
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec
import pikepdf
from msgspec.structs import replace
from PIL import Image

from gateway.convert.errors import BROKEN, LOCKED, ConversionError
from gateway.convert.formats import JPEG, PDF, PNG, POSTSCRIPT, TEXT
from gateway.convert.plan import Plan
from gateway.convert.worker import (
    ORDER_FILE,
    Order,
    Outcome,
    crop,
    flatten,
    fonts,
    glyphs,
    gray,
    images,
    layout,
    packing,
    pdftops,
    render,
    report,
    sequence,
    typeset,
    unlock,
)
from gateway.convert.worker.pages import chosen, is_cropped, size

_SHEETS = Path("sheets.pdf")
_BLANK = "The document came out blank: nothing on its pages would be printed."
_IN_MARGINS = (
    "Some ink lies in the printer's margins, and may be cut off. print-scaling=fit avoids that."
)


def main() -> int:
    """Convert the document on descriptor 0 to descriptor 1, and return the exit status.

    The last line of the log is the Outcome, or the error's reason and message.
    """
    order, plan = pickle.loads(Path(ORDER_FILE).read_bytes())
    status = 1
    try:
        with open(0, "rb", closefd=False) as source, open(1, "wb", closefd=False) as target:
            if order.format == POSTSCRIPT:
                target.writelines(packing.packed(source))
                outcome = Outcome(sides=0)
            elif order.format == PDF and (unlocked := unlock.decrypted(source, order.password)):
                with unlocked:
                    outcome = _convert(unlocked, target, replace(order, may_pass=False), plan)
            else:
                outcome = _convert(source, target, order, plan)
        outcome = replace(outcome, notes=report.notes, warnings=report.warnings)
        last_line, status = msgspec.json.encode(outcome).decode(), 0
    except pikepdf.PasswordError:
        how = "with the password that came with it" if order.password else "without its password"
        last_line = f"{LOCKED}: The PDF cannot be opened {how}."
    except pikepdf.PdfError as error:
        last_line = f"{BROKEN}: The PDF is damaged: {str(error).rpartition('>')[2].lstrip(': ')}."
    except ConversionError as error:
        last_line = f"{error.reason}: {error.message}"
    print(f"\n{last_line}", file=sys.stderr, flush=True)
    return status


def _convert(source: BinaryIO, target: BinaryIO, order: Order, plan: Plan | None) -> Outcome:
    pdf, repaired = _read(source, order)
    changed = order.format == PDF and flatten.flatten(pdf, order)
    # Many printers cannot decrypt a PDF, even one that opens without a password.
    if order.may_pass and not (changed or repaired or pdf.is_encrypted) and _fits(pdf, order):
        if render.is_blank(source):
            report.warn(_BLANK)
        target.write(b"unchanged")
        return Outcome(sides=len(pdf.pages), unchanged=True)
    if order.gray_raster:
        gray.drop_color(pdf)
    if order.format != TEXT:
        crop.crop(pdf, order)
    if plan and order.bitmap:
        # A picture is in memory already, and a file of it would take longer to write.
        with io.BytesIO() if order.format in (JPEG, PNG) else _SHEETS.open("w+b") as file:
            return write_bitmaps(pdf, file, target, order, plan)
    outlines = any(map(fonts.confuses_pdftops, fonts.of(chosen(pdf, order).values())))
    sides = layout.impose(pdf, order)
    with _SHEETS.open("w+b") as sheets:
        pdf.save(sheets, fix_metadata_version=False)
        how = None if outlines else order.postscript
        writer = pdftops.start(sheets, how) if how else None
        # Only the first side's margins: rendering all would take longer than converting them.
        first = render.first_side(sheets)
        if first and render.inks_margins(first, order):
            report.note(_IN_MARGINS)
        elif not first and render.is_blank(sheets):
            report.warn(_BLANK)
        # If pdftops fails here, the gateway runs it on the sheets, and can then name the cause.
        written = bool(how and writer and pdftops.finish(writer, target, how))
        if not written:
            sheets.seek(0)
            shutil.copyfileobj(sheets, target)
    return Outcome(sides=sides, copies=order.copies, needs_outlines=outlines, is_postscript=written)


def _read(source: BinaryIO, order: Order) -> tuple[pikepdf.Pdf, bool]:
    """Return the document as a PDF, and whether it had to be repaired."""
    if order.format == TEXT:
        return pikepdf.open(typeset.typeset(source, order)), False
    if order.format in (JPEG, PNG):
        return images.as_pdf(source, order), False
    return flatten.read(source)


def _fits(pdf: pikepdf.Pdf, order: Order) -> bool:
    """Whether no page is cropped, and each suits the paper if the job names one."""
    return not any(map(is_cropped, pdf.pages)) and all(
        abs(side - sheet) < 2 or not order.ticket.media
        for page in pdf.pages
        for side, sheet in zip(sorted(size(page)), sorted(order.sheet), strict=True)
    )


def write_bitmaps(
    pdf: pikepdf.Pdf, file: BinaryIO, target: BinaryIO, order: Order, plan: Plan
) -> Outcome:
    """Write plain pages to `target` in a bitmap language. The empty `file` is for the sheets."""
    language = plan.language
    assert language
    assert language.write_bitmaps
    smooth = render.needs_smoothing(chosen(pdf, order).values())
    sheets = layout.sheets(pdf, order)
    one_copy = sequence.one_copy(len(sheets), order)
    # The gateway makes collated copies by repeating the output, which is faster than rendering.
    if order.ticket.collate and not (language.repeats and len(one_copy) == 1):
        order = replace(order, copies=1)
    layout.replace_pages(pdf, sheets)
    if language.reuses_shapes:
        glyphs.separate(map(pikepdf.Page, sheets))
    inked = False

    def sides() -> Iterator[Image.Image]:
        nonlocal inked
        indexes = sequence.all_copies(one_copy, order)
        for side in render.sides(file, indexes, order, plan, smooth=smooth):
            inked = inked or render.ink_box(side) is not None
            if render.inks_margins(side, order):
                report.note(_IN_MARGINS)
            yield side

    render.save(pdf, file)
    target.writelines(language.write_bitmaps(sides(), plan))
    if not inked:
        report.warn(_BLANK)
    return Outcome(sides=len(one_copy), copies=order.copies)
