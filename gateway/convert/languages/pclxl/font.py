"""Recurring shapes as the characters of a bitmap font, which the printer keeps for the job."""

import struct
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise

from gateway.convert.languages.pclxl import syntax
from gateway.convert.languages.pclxl.syntax import array, byte, embedded, word
from gateway.convert.languages.shapes import Mark, Shape

_MAX_CHARACTERS = 2048
_MAX_BYTES = 2**19
"""An old printer has little memory. A side's bitmap at 600 dpi is eight times this."""

_BEGIN_FONT_HEADER, _READ_FONT_HEADER, _END_FONT_HEADER = b"\x4f", b"\x50", b"\x51"
_BEGIN_CHAR, _READ_CHAR, _END_CHAR, _REMOVE_FONT = b"\x52", b"\x53", b"\x54", b"\x55"
_SET_BRUSH_SOURCE, _SET_FONT, _TEXT = b"\x63", b"\x6f", b"\xa8"

_GRAY_LEVEL, _RGB_COLOR = 9, 11
_CHAR_CODE, _CHAR_DATA_SIZE, _CHAR_SIZE, _FONT_HEADER_LENGTH = 162, 163, 166, 167
_FONT_NAME, _FONT_FORMAT, _SYMBOL_SET, _TEXT_DATA, _X_SPACING_DATA = 168, 169, 170, 171, 175

_BITMAP_FONT = 254
_NAME = array(_FONT_NAME, b"ipp-gateway".ljust(16))


class Font:
    """What the printer holds of the font, and the commands that add to it and draw with it."""

    def __init__(self, resolution: int) -> None:
        self._resolution = resolution
        self._codes: dict[Shape, int] = {}
        self._size = 0
        self._is_full = False

    def __contains__(self, shape: object) -> bool:
        return shape in self._codes

    def make_room(self) -> bytes:
        """If the font has filled up, return the command that empties it. Call it between pages."""
        if not self._is_full:
            return b""
        self._codes, self._size, self._is_full = {}, 0, False
        return _NAME + _REMOVE_FONT

    def download(self, shapes: Iterable[Shape]) -> Iterator[bytes]:
        """Add the shapes that are new, as far as there is room."""
        for shape in shapes:
            if shape in self._codes:
                continue
            if len(self._codes) == _MAX_CHARACTERS or self._size + len(shape.bits) > _MAX_BYTES:
                self._is_full = True
                return
            if not self._codes:
                yield self._header()
            self._codes[shape] = code = len(self._codes) + 1
            self._size += len(shape.bits)
            # With offsets of zero, a character hangs from the cursor by its top left corner.
            data = struct.pack(">6x2H", shape.width, shape.height) + shape.bits
            yield _NAME + _BEGIN_CHAR + word(_CHAR_CODE, code) + word(_CHAR_DATA_SIZE, len(data))
            yield _READ_CHAR + embedded(data) + _END_CHAR

    def _header(self) -> bytes:
        header = struct.pack(">4xBxH", _BITMAP_FONT, _MAX_CHARACTERS)
        header += struct.pack(">2sI2H", b"BR", 4, self._resolution, self._resolution)
        header += struct.pack(">HI", 0xFFFF, 0)
        begin = _NAME + byte(_FONT_FORMAT, 0) + _BEGIN_FONT_HEADER
        read = word(_FONT_HEADER_LENGTH, len(header)) + _READ_FONT_HEADER + embedded(header)
        return begin + read + _END_FONT_HEADER

    def draw(self, marks: list[Mark]) -> Iterator[bytes]:
        """Draw marks whose shapes are in the font. Do this last: a brush would tint an image."""
        if not marks:
            return
        is_gray = len(marks[0].color) == 1
        yield syntax.set_color_space(syntax.GRAY if is_gray else syntax.RGB)
        yield _NAME + byte(_CHAR_SIZE, 1) + word(_SYMBOL_SET, 0) + _SET_FONT
        in_order = sorted(marks, key=lambda mark: (mark.color, mark.box[1], mark.box[0]))
        for color, alike in groupby(in_order, lambda mark: mark.color):
            yield byte(_GRAY_LEVEL, *color) if is_gray else array(_RGB_COLOR, color)
            yield _SET_BRUSH_SOURCE
            for top, level in groupby(alike, lambda mark: mark.box[1]):
                lefts, codes = zip(*((m.box[0], self._codes[m.shape]) for m in level), strict=True)
                steps = [after - before for before, after in pairwise(lefts)]
                yield syntax.set_cursor(lefts[0], top) + array(_TEXT_DATA, codes)
                yield array(_X_SPACING_DATA, [*steps, 0]) + _TEXT
