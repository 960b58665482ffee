"""Converts a tiny picture of our own, while a new worker waits for its document.

In a process that has just been forked, the first use of each page of code or memory is a page
fault. For a label, those faults take as long as the conversion itself.
"""

import io
import pickle
from functools import cache

from PIL import Image

from gateway.convert import printer_capabilities
from gateway.convert.formats import PNG
from gateway.convert.plan import Plan
from gateway.convert.worker import images, steps
from gateway.jobs.ticket import Ticket
from gateway.settings.model import PrinterSettings

_BITMAPS = 6
"""About how many bitmaps of a megabyte exist at once while a label is converted."""
_SCALED_BITMAPS = 16
"""The same for a picture of 300 dpi in colour."""


@cache
def _job() -> tuple[bytes, bytes]:
    """A black square, and the instructions for printing it as a label."""
    Image.new("1", (16, 16)).save(picture := io.BytesIO(), "PNG")
    printer = PrinterSettings(uri="socket://rehearsal.invalid", language="zpl")
    offer = printer_capabilities.capabilities(printer)
    plan = Plan(Ticket(media="custom_tiny_10x10mm"), printer, offer, "", "")
    return picture.getvalue(), pickle.dumps((plan.order(PNG, 1, landscape=False), plan))


def rehearse(is_idle: bool = False) -> None:
    """Convert the picture, in memory and with no thread: the worker is not yet confined.

    While the gateway is idle, there is time to prepare the memory for a larger picture too.
    """
    picture, instructions = _job()
    order, plan = pickle.loads(instructions)
    pdf = images.as_pdf(io.BytesIO(picture), order)
    steps.write_bitmaps(pdf, io.BytesIO(), io.BytesIO(), order, plan)
    # When these are freed, malloc keeps their pages for the job.
    [Image.new("L", (1024, 1024), 255) for _ in range(_SCALED_BITMAPS if is_idle else _BITMAPS)]
