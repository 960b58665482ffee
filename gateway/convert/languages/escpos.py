"""Epson's ESC/POS, the language of receipt printers: each page is a bitmap, sent in bands."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.languages import rows
from gateway.convert.languages.language import Language

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

_INITIALISE = b"\x1b@"
_RASTER = b"\x1dv0\0"
_FEED = b"\x1bd\4"
"""Four lines, which bring the last row past the tear bar."""
_CUT = b"\x1dVB\0"
_BAND = 128
# A printer obeys a real-time command (status, recovery, the cash drawer) even inside a bitmap.
_REAL_TIME = re.compile(rb"\x10(?=\x04[\1-\4\7\x08]|\x05[\0-\2]|\x14[\1-\3\7\x08])")


def _printable_width(roll: int) -> int:
    """Return the width that the head prints on a roll, both in hundredths of a millimetre.

    At 203 dpi, the head has 384 dots for a roll of 58 mm, and 576 for one of 80 mm.
    """
    if roll > 8300:
        return roll - 800
    return min(roll, 4804 if roll <= 6000 else 7208)


def _write(pages: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    cut = plan.printer.cut
    yield _INITIALISE
    for page in pages:
        yield from _bands(page)
        if cut == "page":
            yield _FEED + _CUT
    if cut != "page":
        yield _FEED + _CUT * (cut == "document")


def _bands(page: "Image") -> Iterator[bytes]:
    """Yield bands of 128 to 256 rows. None is a multiple of 48 high, which some clones garble."""
    bits, stride = rows.ink_bits(page), rows.stride(page)
    # Where a picture's bytes spell a real-time command, one more black dot breaks it up.
    bits = _REAL_TIME.sub(b"\x18", bits)
    heights = [_BAND] * (page.height // _BAND - 1)
    last = max(page.height - sum(heights), _BAND)
    for number, height in enumerate([*heights, last + (last % 48 == 0)]):
        start, size = number * _BAND * stride, height * stride
        band = bits[start : start + size].ljust(size, b"\0")
        yield _RASTER + struct.pack("<2H", stride, height) + band


def _test_page(lines: Sequence[str], plan: "Plan") -> bytes:
    text = "\n".join([*lines, ""]).encode()
    return _INITIALISE + text + _FEED + _CUT * (plan.printer.cut != "none")


LANGUAGE = Language(
    title="ESC/POS Receipt",
    format=formats.ESCPOS,
    # Clients need a length. It is only where they break pages.
    media=("custom_80x297mm_80x297mm", "custom_58x297mm_58x297mm"),
    media_type="continuous",
    margin=0,
    printable_width=_printable_width,
    resolutions=(203,),
    keys=("cut", "offset_x", "offset_y"),
    write_bitmaps=_write,
    thermal=True,
    separator=b"",
    test_page=_test_page,
)
