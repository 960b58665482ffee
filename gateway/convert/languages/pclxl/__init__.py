"""PCL XL (PCL 6), protocol class 2.0.

Each side is a rendered bitmap. The shapes that recur in it are sent once, as characters (`font`),
and the rest as `images`.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.languages import rows, shapes
from gateway.convert.languages.language import Language
from gateway.convert.languages.pclxl import images
from gateway.convert.languages.pclxl.font import Font
from gateway.convert.languages.pclxl.syntax import byte, pair, word
from gateway.settings.media import SHORT_NAMES

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

_PAPERS = {
    SHORT_NAMES["letter"]: 0,
    SHORT_NAMES["legal"]: 1,
    SHORT_NAMES["a4"]: 2,
    SHORT_NAMES["executive"]: 3,
    SHORT_NAMES["ledger"]: 4,
    SHORT_NAMES["a3"]: 5,
    SHORT_NAMES["com10"]: 6,
    SHORT_NAMES["c5"]: 8,
    SHORT_NAMES["dl"]: 9,
    "jis_b4_257x364mm": 10,
    "jis_b5_182x257mm": 11,
    SHORT_NAMES["b5"]: 12,
    SHORT_NAMES["a5"]: 16,
}

_BEGIN_SESSION, _END_SESSION, _BEGIN_PAGE, _END_PAGE = b"\x41", b"\x42", b"\x43", b"\x44"
_OPEN_DATA_SOURCE, _CLOSE_DATA_SOURCE = b"\x48", b"\x49"

_MEDIA_SIZE, _MEDIA_SOURCE, _ORIENTATION, _PAGE_COPIES = 37, 38, 40, 49
_SIMPLEX_PAGE_MODE, _DUPLEX_PAGE_MODE, _DUPLEX_PAGE_SIDE = 52, 53, 54
_DATA_ORG, _MEASURE, _SOURCE_TYPE, _UNITS_PER_MEASURE, _ERROR_REPORT = 130, 134, 136, 137, 143

_INCH, _ERROR_PAGE, _LOW_BYTE_FIRST, _AUTO_SELECT = 0, 2, 1, 1


def _write(sides: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    yield b") HP-PCL XL;2;0;Comment ipp-gateway\n"
    yield pair(_UNITS_PER_MEASURE, plan.resolution, plan.resolution) + byte(_MEASURE, _INCH)
    yield byte(_ERROR_REPORT, _ERROR_PAGE) + _BEGIN_SESSION
    yield byte(_SOURCE_TYPE, 0) + byte(_DATA_ORG, _LOW_BYTE_FIRST) + _OPEN_DATA_SOURCE
    font = Font(plan.resolution)
    for number, side in enumerate(sides):
        yield font.make_room()
        yield byte(_ORIENTATION, 0) + byte(_MEDIA_SIZE, _PAPERS[plan.media])
        yield byte(_MEDIA_SOURCE, plan.tray.pclxl if plan.tray else _AUTO_SELECT)
        if plan.duplex:
            # Mode 0 binds on the horizontal edge, which is the short one, and 1 on the vertical.
            yield byte(_DUPLEX_PAGE_MODE, not plan.tumble) + byte(_DUPLEX_PAGE_SIDE, number % 2)
        elif plan.sides:
            yield byte(_SIMPLEX_PAGE_MODE, 0)
        yield _BEGIN_PAGE
        yield from _side(side, font, plan.resolution)
        yield word(_PAGE_COPIES, 1) + _END_PAGE
    yield _CLOSE_DATA_SOURCE + _END_SESSION


def _side(side: "Image", font: Font, resolution: int) -> Iterator[bytes]:
    ink = rows.ink(side)
    marks = shapes.recurring(side, ink, resolution, font)
    yield from font.download(mark.shape for mark in marks)
    marks = [mark for mark in marks if mark.shape in font]
    for mark in marks:
        ink.paste(0, mark.box)
    yield from images.bands(side, ink)
    yield from font.draw(marks)


LANGUAGE = Language(
    title="PCL XL",
    format=formats.PCLXL,
    papers=_PAPERS,
    only_resolutions=(150, 300, 600, 1200),
    color=True,
    selects_paper_path=True,
    keys=("offset_x", "offset_y"),
    write_bitmaps=_write,
    reuses_shapes=True,
    pjl_name="PCLXL",
    needs_pjl=True,
    separator=formats.UEL,
)
