"""Converts a tiny picture of our own, while a new worker waits for its document.

In a process that has just been forked, the first use of each page of code or memory is a page
fault. For a label, those faults take as long as the conversion itself.
"""

import io
from functools import cache

from PIL import Image

from gateway.convert import printer_capabilities
from gateway.convert.formats import PNG
from gateway.convert.plan import Plan
from gateway.convert.worker import images, layout, render
from gateway.jobs.ticket import Ticket
from gateway.settings.model import PrinterSettings

_BITMAPS = 6
"""About how many bitmaps of a megabyte exist at once while a label is converted."""


@cache
def _job() -> tuple[bytes, Plan]:
    Image.new("1", (16, 16)).save(picture := io.BytesIO(), "PNG")
    printer = PrinterSettings(uri="socket://rehearsal.invalid", language="zpl")
    offer = printer_capabilities.capabilities(printer)
    return picture.getvalue(), Plan(Ticket(media="custom_tiny_10x10mm"), printer, offer, "", "")


def rehearse() -> None:
    """It writes no file and starts no thread, since the worker is not yet confined."""
    picture, plan = _job()
    order = plan.order(PNG, 1, landscape=False)
    pdf = images.as_pdf(io.BytesIO(picture), order)
    layout.replace_pages(pdf, layout.sheets(pdf, order))
    pdf.save(file := io.BytesIO(), fix_metadata_version=False)
    list(render.sides(file, [0], order, plan, smooth=False))
    # When these are freed, malloc keeps their pages for the job.
    [Image.new("L", (1024, 1024), 255) for _ in range(_BITMAPS)]
