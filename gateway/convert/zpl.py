"""Ghostscript's bitmaps as ZPL labels, in the hexadecimal form that every Zebra printer reads."""

import re
from collections.abc import Iterator
from pathlib import Path

from gateway.convert.errors import BROKEN, ConversionError

_HEADER = re.compile(rb"P4\n(?:#.*\n)?([1-9]\d{0,4}) ([1-9]\d{0,4})\n")
_RUN = re.compile(r"(.)\1{2,}")
_MAX_FIELD = 99_999
"""The most bytes that one ^GF may hold."""


def labels(bitmaps: Path) -> Iterator[bytes]:
    """Yield ZPL with one label for each image of a PBM file."""
    with bitmaps.open("rb") as file:
        while head := file.read(256):
            if not (header := _HEADER.match(head)):
                raise ConversionError(BROKEN, "A page could not be rendered at the label's size.")
            file.seek(header.end() - len(head), 1)
            width, height = int(header[1]), int(header[2])
            stride = (width + 7) // 8
            yield b"^XA^PW%d^LL%d^LH0,0\n" % (width, height)
            for top in range(0, height, step := _MAX_FIELD // stride):
                band = file.read(stride * min(step, height - top))
                if band.strip(b"\0"):
                    yield b"^FO0,%d^GFA,%d,%d,%d," % (top, len(band), len(band), stride)
                    yield "".join(_rows(band, stride)).encode() + b"^FS\n"
            # A label with no field at all would not be fed.
            yield b"^FO0,0^FD ^FS^XZ\n"


def _rows(band: bytes, stride: int) -> Iterator[str]:
    """Yield each row of a bitmap in ZPL's compressed hexadecimal.

    A colon repeats the row above, and a comma fills the rest of a row with white.
    """
    above = None
    for start in range(0, len(band), stride):
        row = band[start : start + stride]
        if row == above:
            yield ":"
        else:
            inked = row.rstrip(b"\0")
            yield _RUN.sub(_counted, inked.hex().upper()) + "," * (len(inked) < stride)
        above = row


def _counted(run: re.Match[str]) -> str:
    """Compress a run of one digit. In ZPL, G to Y count 1 to 19, and g to z count 20 to 400."""
    full, rest = divmod(len(run[0]), 400)
    twenties, ones = divmod(rest, 20)
    last = chr(ord("f") + twenties) * (twenties > 0) + chr(ord("F") + ones) * (ones > 0)
    return f"z{run[1]}" * full + (last + run[1] if rest else "")
