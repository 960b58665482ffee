"""A side's inked bands as images, each in the smallest form that protocol class 2.0 has."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from gateway.convert.languages import rows
from gateway.convert.languages.pclxl import syntax
from gateway.convert.languages.pclxl.syntax import array, byte, pair, word

if TYPE_CHECKING:
    from PIL.Image import Image

_BAND = 128
_GAP = bytes(16)
"""So many blank rows cost more than a new image."""
_NEAREST = 0

_BEGIN_IMAGE, _READ_IMAGE, _END_IMAGE = b"\xb0", b"\xb1", b"\xb2"

_PALETTE_DEPTH, _PALETTE_DATA = 2, 6
_COLOR_DEPTH, _BLOCK_HEIGHT, _COLOR_MAPPING, _COMPRESS_MODE = 98, 99, 100, 101
_DESTINATION_SIZE, _SOURCE_HEIGHT, _SOURCE_WIDTH, _START_LINE = 103, 107, 108, 109

_DEPTHS = {1: 0, 4: 1, 8: 2}
_RUN_LENGTH, _JPEG = 1, 2


class _Coded(NamedTuple):
    """An image's pixels, as they are sent."""

    space: int
    palette: bytes
    depth: int
    """The bits in an index into the palette. Without a palette, in each of red, green and blue."""
    method: int
    data: bytes


def bands(side: "Image", ink: "Image") -> Iterator[bytes]:
    """Yield the commands for the parts of a side in which `ink` is set."""
    inked_rows, bottom = bytes(ink.getprojection()[1]), 0
    while (top := inked_rows.find(1, bottom)) >= 0:
        bottom = top + len(inked_rows[top : top + _BAND].partition(_GAP)[0])
        box = ink.crop((0, top, side.width, bottom)).getbbox()
        assert box
        box = box[0], top, box[2], top + box[3]
        image = side.crop(box)
        image.paste("white", mask=ink.crop(box).point(lambda is_ink: 0 if is_ink else 255))
        yield syntax.set_cursor(box[0], top) + _image(image)


def _image(image: "Image") -> bytes:
    source = _undoubled(image)
    coded = _coded(source)
    palette = coded.palette and byte(_PALETTE_DEPTH, _DEPTHS[8]) + array(
        _PALETTE_DATA, coded.palette
    )
    return b"".join(
        [
            palette + syntax.set_color_space(coded.space),
            byte(_COLOR_MAPPING, bool(palette)) + byte(_COLOR_DEPTH, _DEPTHS[coded.depth]),
            word(_SOURCE_WIDTH, source.width) + word(_SOURCE_HEIGHT, source.height),
            pair(_DESTINATION_SIZE, *image.size) + _BEGIN_IMAGE,
            word(_START_LINE, 0) + word(_BLOCK_HEIGHT, source.height),
            byte(_COMPRESS_MODE, coded.method) + _READ_IMAGE,
            syntax.embedded(coded.data) + _END_IMAGE,
        ]
    )


def _undoubled(image: "Image") -> "Image":
    """Halve an image if that loses nothing, as with a scan or a raster of half the resolution."""
    if image.width % 2 or image.height % 2:
        return image
    half = image.resize((image.width // 2, image.height // 2), _NEAREST)
    return half if half.resize(image.size, _NEAREST) == image else image


def _coded(image: "Image") -> _Coded:
    if image.mode == "1":
        white_and_black = b"\xff\0"
        return _Coded(
            syntax.GRAY, white_and_black, 1, _RUN_LENGTH, _packed(rows.ink_bits(image), image)
        )
    if indexed := _indexed(image):
        return indexed
    packed = _packed(pixels := image.tobytes(), image)
    if len(packed) < max(len(pixels) // 8, 4096):
        return _Coded(syntax.RGB, b"", 8, _RUN_LENGTH, packed)
    # Runs of bytes do not shrink coloured areas.
    image.save(file := io.BytesIO(), "JPEG", quality=90, subsampling="4:4:4")
    return _Coded(syntax.RGB, b"", 8, _JPEG, file.getvalue())


def _indexed(image: "Image") -> _Coded | None:
    """Code an image of a few colours, such as a chart, with a palette. None if it has more."""
    if not (colors := rows.colors(image, 16)):
        return None
    # Pillow's own mapping to a palette is approximate, so the colours are told apart as greys.
    swatches = image.crop((0, 0, len(colors), 1))
    swatches.putdata(colors)
    levels = swatches.convert("L").tobytes()
    if len(set(levels)) < len(colors):
        return None
    depth = 1 if len(colors) <= 2 else 4
    indexes = image.convert("L").point([max(levels.find(level), 0) for level in range(256)])
    data = _packed(indexes.convert("P").tobytes("raw", f"P;{depth}"), image)
    palette = b"".join(map(bytes, colors)).ljust(3 * 2**depth, b"\0")
    return _Coded(syntax.RGB, palette, depth, _RUN_LENGTH, data)


def _packed(data: bytes, image: "Image") -> bytes:
    """Compress an image's rows, each padded to a multiple of four bytes."""
    length = len(data) // image.height
    padding = bytes(-length % 4)
    data = b"".join(data[at : at + length] + padding for at in range(0, len(data), length))
    return b"".join(rows.packbits(data, length + len(padding), image.height))
