"""Plain text as PDF pages. Pango shapes it and finds a font for each script; cairo writes it."""

import ctypes
import re
from collections.abc import Iterator
from ctypes import c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any, BinaryIO

from gateway.convert.errors import ABORTED, UNPRINTABLE, ConversionError
from gateway.convert.worker import LANDSCAPES, Order

# Twelve characters and six lines to the inch: 80 columns and 60 lines fit on A4 and on Letter.
_FONT = b"DejaVu Sans Mono,Monospace 9.9"
_LINE = 12
_PANGO_SCALE = 1024
_WRAP_WORD_CHAR = 2


# Called through ctypes, which needs nothing installed beside the library. PyGObject must be
# compiled, and importing pangocairocffi would add about 0.4 s to every text job.
def _call(library: ctypes.CDLL, name: str, *arguments: float | bytes | c_void_p) -> c_void_p:
    kinds: dict[type, Any] = {int: c_int, float: c_double, bytes: c_char_p, c_void_p: c_void_p}
    function = library[name]
    function.argtypes = [kinds[type(each)] for each in arguments]
    function.restype = c_void_p
    return c_void_p(function(*arguments))


class _Pages:
    def __init__(self, path: Path, width: float, height: float) -> None:
        self._library = library = ctypes.CDLL("libpangocairo-1.0.so.0")
        self._margin = min(36.0, width / 16, height / 16)
        self._rows = max(1, int((height - 2 * self._margin) / _LINE))
        self._row = self._breaks = 0
        self._surface = _call(library, "cairo_pdf_surface_create", bytes(path), width, height)
        self._cairo = _call(library, "cairo_create", self._surface)
        self._layout = layout = _call(library, "pango_cairo_create_layout", self._cairo)
        context = _call(library, "pango_layout_get_context", layout)
        _call(library, "pango_cairo_context_set_resolution", context, 72.0)
        _call(library, "pango_context_set_round_glyph_positions", context, 0)
        font = _call(library, "pango_font_description_from_string", _FONT)
        _call(library, "pango_layout_set_font_description", layout, font)
        _call(library, "pango_layout_set_wrap", layout, _WRAP_WORD_CHAR)
        line_width = int((width - 2 * self._margin) * _PANGO_SCALE)
        _call(library, "pango_layout_set_width", layout, line_width)
        self._drawable: set[str] = set()

    def form_feed(self) -> None:
        self._breaks += 1
        self._row = 0

    def write_line(self, text: str) -> None:
        library = self._library
        if self._set(text):
            self._require_letters(text)
            self._set(text)
        for index in range(library.pango_layout_get_line_count(self._layout)):
            if self._row == self._rows:
                self.form_feed()
            self._row += 1
            if not text:
                continue
            # Page breaks wait until there is more text, so trailing blank lines waste no sheet.
            for _ in range(self._breaks):
                _call(library, "cairo_show_page", self._cairo)
            self._breaks = 0
            line = _call(library, "pango_layout_get_line_readonly", self._layout, index)
            baseline = self._margin + self._row * _LINE - 3
            _call(library, "cairo_move_to", self._cairo, self._margin, baseline)
            _call(library, "pango_cairo_show_layout_line", self._cairo, line)

    def finish(self) -> None:
        _call(self._library, "cairo_surface_finish", self._surface)
        if status := self._library.cairo_surface_status(self._surface):
            raise ConversionError(ABORTED, f"The text's pages could not be written ({status}).")

    def _set(self, text: str) -> int:
        """Put `text` in the layout, and return the number of its characters that no font has."""
        _call(self._library, "pango_layout_set_text", self._layout, text.encode(), -1)
        return int(self._library.pango_layout_get_unknown_glyphs_count(self._layout))

    def _require_letters(self, text: str) -> None:
        """Raise ConversionError if no font has one of the letters in `text`.

        A missing symbol prints as a box, which is bearable. Words made of boxes would waste the
        sheet.
        """
        for letter in dict.fromkeys(filter(str.isalpha, text)):
            if letter not in self._drawable and self._set(letter):
                raise ConversionError(
                    UNPRINTABLE,
                    f"No font on the gateway has {letter} (U+{ord(letter):04X}). The Debian "
                    "packages fonts-noto-core and fonts-noto-cjk cover most scripts.",
                )
            self._drawable.add(letter)


def _lines(file: BinaryIO) -> Iterator[str]:
    """Yield the text's lines and form feeds.

    A huge line is split, since Pango's time grows faster than a line's length.
    """
    for line in file:
        parts = re.split("(\f)", line.decode().removesuffix("\n"))
        for part in filter(None, parts) if len(parts) > 1 else parts:
            text = part if part == "\f" else part.expandtabs().rstrip()
            yield from (text[at : at + 8000] for at in range(0, len(text) or 1, 8000))


def typeset(file: BinaryIO, order: Order) -> Path:
    """Write text as a PDF, and return its path.

    `file` holds the output of `gateway.convert.text.read`, in UTF-8.
    """
    width, height = order.sheet
    if order.orientation in LANDSCAPES:
        width, height = height, width
    pages = _Pages(path := Path("text.pdf"), width, height)
    for line in _lines(file):
        if line == "\f":
            pages.form_feed()
        else:
            pages.write_line(line)
    pages.finish()
    return path
