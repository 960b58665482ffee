"""PCL 5: each side is one compressed black and white bitmap (HP's PCL 5 Technical Reference)."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.languages import rows
from gateway.convert.languages.language import Language
from gateway.settings.media import SHORT_NAMES

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

_RESET = b"\x1bE"
_PAPERS = {
    SHORT_NAMES["executive"]: 1,
    SHORT_NAMES["letter"]: 2,
    SHORT_NAMES["legal"]: 3,
    SHORT_NAMES["ledger"]: 6,
    SHORT_NAMES["a5"]: 25,
    SHORT_NAMES["a4"]: 26,
    SHORT_NAMES["a3"]: 27,
    "jis_b5_182x257mm": 45,
    "jis_b4_257x364mm": 46,
    SHORT_NAMES["com10"]: 81,
    SHORT_NAMES["dl"]: 90,
    SHORT_NAMES["c5"]: 91,
    SHORT_NAMES["b5"]: 100,
}


def _write(sides: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    # Paper, tray and sides are chosen once: each of these commands ejects a two-sided sheet.
    yield _RESET
    if plan.tray:
        yield b"\x1b&l%dH" % plan.tray.pcl5
    yield b"\x1b&l%dA\x1b&l0O" % _PAPERS[plan.media]
    if plan.sides:
        yield b"\x1b&l%dS" % (plan.duplex + plan.tumble)
    # One copy, no perforation skip, and no top margin.
    yield b"\x1b&l1X\x1b&l0L\x1b&l0E\x1b&u%dD" % max(plan.resolution, 300)
    # PCL's x = 0 lies this many decipoints inside the paper. Registration moves it to the edge.
    inset = 180 if plan.media.endswith("in") else 170
    for number, side in enumerate(sides):
        # On the back of a sheet that is bound on its long edge, registration runs the other way.
        mirrored = number % 2 and plan.duplex and not plan.tumble
        yield b"\x1b&l%du0Z" % (inset if mirrored else -inset)
        yield b"\x1b*p0x0Y\x1b*t%dR\x1b*r0F\x1b*r1A\x1b*b2M" % plan.resolution
        # Rows in the bottom margin cannot be printed, and might start another page.
        yield b"".join(_raster(side.crop((0, 0, side.width, side.height - plan.resolution // 6))))
        yield b"\x1b*rB\f"
    yield _RESET


def _raster(side: "Image") -> Iterator[bytes]:
    """Yield the commands for a side's rows. Blank rows are skipped, and equal ones repeated."""
    bits, stride = rows.ink_bits(side), rows.stride(side)
    lines = (bits[at : at + stride] for at in range(0, len(bits), stride))
    runs = [(row, len(list(same))) for row, same in groupby(lines)]
    white = bytes(stride)
    inked = b"".join(row for row, _ in runs if row != white)
    packed = iter(rows.packbits(inked, stride) if inked else ())
    skipped, repeating = 0, False
    for row, count in runs:
        if row == white:
            skipped = count
            continue
        if skipped:
            yield b"\x1b*b%dY" % skipped
        if repeating:
            yield b"\x1b*b2M"
        yield b"\x1b*b%dW%s" % (len(data := next(packed)), data)
        skipped, repeating = 0, count > 1
        if repeating:
            # In method 3, a row of no bytes repeats the one above.
            yield b"\x1b*b3M" + b"\x1b*b0W" * (count - 1)


def _test_page(lines: Sequence[str], plan: "Plan") -> bytes:
    return _RESET + "\r\n".join([*lines, "\f"]).encode() + _RESET


LANGUAGE = Language(
    title="PCL 5",
    format=formats.PCL5,
    papers=_PAPERS,
    # A bitmap of the page at 600 dpi overflows an old printer's memory.
    resolutions=(300, 600),
    only_resolutions=(75, 100, 150, 300, 600),
    selects_paper_path=True,
    keys=("offset_x", "offset_y"),
    write_bitmaps=_write,
    pjl_name="PCL",
    separator=_RESET,
    test_page=_test_page,
)
