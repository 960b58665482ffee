"""Converts PWG Raster and URF to PDF, with CUPS's filter rastertopdf.

Given a truncated stream, that filter converts what is there and reports success. So we append a
tiny page of our own to the document: it comes out only if every page before it was complete.
"""

import struct
from itertools import chain
from pathlib import Path

from gateway.convert import engines
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.formats import URF, Source
from gateway.convert.workspace import Workspace

_WIDTH, _HEIGHT, _DPI = 7, 5, 72
_PIXELS = bytes([_HEIGHT - 1, _WIDTH - 1, 255])


def _end_mark(content_type: str) -> bytes:
    if content_type == URF:
        return struct.pack(">4B8x3I8x", 8, 0, 1, 4, _WIDTH, _HEIGHT, _DPI) + _PIXELS
    # PWG 5102.4: the resolution, the page's size, its pixels and their sgray_8 layout.
    header = bytearray(b"PwgRaster".ljust(1796, b"\0"))
    struct.pack_into(">2I68x2I", header, 276, _DPI, _DPI, _WIDTH, _HEIGHT)
    struct.pack_into(">2I4x5I16xI", header, 372, _WIDTH, _HEIGHT, 8, 8, _WIDTH, 0, 18, 1)
    return bytes(header) + _PIXELS


def to_pdf(work: Workspace, source: Source) -> tuple[Path, int]:
    """Return the PDF and the document's page count, which leaves out our extra last page."""
    marked = work.write(chain(source.blocks(), [_end_mark(source.format)]))
    pdf = engines.raster_to_pdf(work, marked, source.format)
    *pages, last = engines.page_sizes(work, pdf)
    if last != (_WIDTH, _HEIGHT):
        raise ConversionError(
            BROKEN, f"The raster is cut short or damaged, in or after page {len(pages) + 1}."
        )
    if not pages:
        raise ConversionError(BROKEN, "The document has no pages.")
    return pdf, len(pages)
