"""PCL XL (PCL 6), protocol class 2.0: each side is a series of images, one for each inked band.

In this language a value comes first, then the attribute that it sets, and last the operator.
"""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.languages import rows
from gateway.convert.languages.language import Language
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
_BAND = 128
_NEGATIVE = list(range(255, -1, -1))

_BEGIN_SESSION, _END_SESSION, _BEGIN_PAGE, _END_PAGE = b"\x41", b"\x42", b"\x43", b"\x44"
_OPEN_DATA_SOURCE, _CLOSE_DATA_SOURCE = b"\x48", b"\x49"
_SET_COLOR_SPACE, _SET_CURSOR = b"\x6a", b"\x6b"
_BEGIN_IMAGE, _READ_IMAGE, _END_IMAGE = b"\xb0", b"\xb1", b"\xb2"

_PALETTE_DEPTH, _COLOR_SPACE, _PALETTE_DATA = 2, 3, 6
_MEDIA_SIZE, _MEDIA_SOURCE, _ORIENTATION, _PAGE_COPIES = 37, 38, 40, 49
_SIMPLEX_PAGE_MODE, _DUPLEX_PAGE_MODE, _DUPLEX_PAGE_SIDE, _POINT = 52, 53, 54, 76
_COLOR_DEPTH, _BLOCK_HEIGHT, _COLOR_MAPPING, _COMPRESS_MODE = 98, 99, 100, 101
_DESTINATION_SIZE, _SOURCE_HEIGHT, _SOURCE_WIDTH, _START_LINE = 103, 107, 108, 109
_DATA_ORG, _MEASURE, _SOURCE_TYPE, _UNITS_PER_MEASURE, _ERROR_REPORT = 130, 134, 136, 137, 143

_INCH, _ERROR_PAGE, _LOW_BYTE_FIRST, _AUTO_SELECT = 0, 2, 1, 1
_GRAY, _RGB = 1, 2
_ONE_BIT, _EIGHT_BITS = 0, 2
_DIRECT, _INDEXED = 0, 1
_RUN_LENGTH, _JPEG = 1, 2


def _byte(attribute: int, value: int) -> bytes:
    return bytes([0xC0, value, 0xF8, attribute])


def _word(attribute: int, value: int) -> bytes:
    return struct.pack("<BHBB", 0xC1, value, 0xF8, attribute)


def _pair(attribute: int, x: int, y: int) -> bytes:
    return struct.pack("<BHHBB", 0xD1, x, y, 0xF8, attribute)


def _write(sides: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    yield b") HP-PCL XL;2;0;Comment ipp-gateway\n"
    yield _pair(_UNITS_PER_MEASURE, plan.resolution, plan.resolution) + _byte(_MEASURE, _INCH)
    yield _byte(_ERROR_REPORT, _ERROR_PAGE) + _BEGIN_SESSION
    yield _byte(_SOURCE_TYPE, 0) + _byte(_DATA_ORG, _LOW_BYTE_FIRST) + _OPEN_DATA_SOURCE
    for number, side in enumerate(sides):
        yield _byte(_ORIENTATION, 0) + _byte(_MEDIA_SIZE, _PAPERS[plan.media])
        yield _byte(_MEDIA_SOURCE, plan.tray.pclxl if plan.tray else _AUTO_SELECT)
        if plan.duplex:
            # Mode 0 binds on the horizontal edge, which is the short one, and 1 on the vertical.
            yield _byte(_DUPLEX_PAGE_MODE, not plan.tumble) + _byte(_DUPLEX_PAGE_SIDE, number % 2)
        elif plan.sides:
            yield _byte(_SIMPLEX_PAGE_MODE, 0)
        yield _BEGIN_PAGE
        yield from _side(side)
        yield _word(_PAGE_COPIES, 1) + _END_PAGE
    yield _CLOSE_DATA_SOURCE + _END_SESSION


def _side(side: "Image") -> Iterator[bytes]:
    if side.mode == "1":
        # A palette of two greys: 0 is white, and 1 is black.
        yield _byte(_COLOR_SPACE, _GRAY) + _byte(_PALETTE_DEPTH, _EIGHT_BITS)
        yield bytes([0xC8, 0xC0, 2, 255, 0, 0xF8, _PALETTE_DATA]) + _SET_COLOR_SPACE
    else:
        yield _byte(_COLOR_SPACE, _RGB) + _SET_COLOR_SPACE
    for top in range(0, side.height, _BAND):
        band = side.crop((0, top, side.width, min(top + _BAND, side.height)))
        if box := band.point(_NEGATIVE * len(band.getbands())).getbbox():
            yield _pair(_POINT, box[0], top + box[1]) + _SET_CURSOR + _image(band.crop(box))


def _image(image: "Image") -> bytes:
    mono = image.mode == "1"
    method, data = _compressed(image)
    return b"".join(
        [
            _byte(_COLOR_MAPPING, _INDEXED if mono else _DIRECT),
            _byte(_COLOR_DEPTH, _ONE_BIT if mono else _EIGHT_BITS),
            _word(_SOURCE_WIDTH, image.width) + _word(_SOURCE_HEIGHT, image.height),
            _pair(_DESTINATION_SIZE, *image.size) + _BEGIN_IMAGE,
            _word(_START_LINE, 0) + _word(_BLOCK_HEIGHT, image.height),
            _byte(_COMPRESS_MODE, method) + _READ_IMAGE,
            struct.pack("<BI", 0xFA, len(data)) + data + _END_IMAGE,
        ]
    )


def _compressed(image: "Image") -> tuple[int, bytes]:
    """Return a compression method and its data. Runs do not shrink coloured areas; JPEG does."""
    data = rows.ink_bits(image) if image.mode == "1" else image.tobytes()
    length = len(data) // image.height
    # Each row is padded to a multiple of four bytes.
    padding = bytes(-length % 4)
    data = b"".join(data[at : at + length] + padding for at in range(0, len(data), length))
    packed = b"".join(rows.packbits(data, length + len(padding), image.height))
    if image.mode == "1" or len(packed) < max(len(data) // 8, 4096):
        return _RUN_LENGTH, packed
    image.save(file := io.BytesIO(), "JPEG", quality=90, subsampling="4:4:4")
    return _JPEG, file.getvalue()


LANGUAGE = Language(
    title="PCL XL",
    format=formats.PCLXL,
    papers=_PAPERS,
    only_resolutions=(150, 300, 600, 1200),
    color=True,
    selects_paper_path=True,
    keys=("offset_x", "offset_y"),
    write_bitmaps=_write,
    pjl_name="PCLXL",
    needs_pjl=True,
    separator=formats.UEL,
)
