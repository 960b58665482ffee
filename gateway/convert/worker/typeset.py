"""Plain text as PDF pages. Pango shapes it and finds a font for each script; cairo writes it."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_double, c_void_p
from html import escape
from itertools import groupby, zip_longest
from pathlib import Path
from typing import BinaryIO

from gateway.convert.errors import ABORTED, UNPRINTABLE, ConversionError
from gateway.convert.terminal import cells
from gateway.convert.worker import LANDSCAPES, Order, fonts, report, text_grid

_LIBRARY = "libpangocairo-1.0.so.0"
_FONT = "DejaVu Sans Mono,Monospace"
_ADVANCE = 1233 / 2048
"""The width of that font's characters, as a share of its size."""
_SIZE_IN_LINE = 0.86
"""The largest size, as a share of the line's height, at which accents clear the line above."""
_MAX_STRETCH = 1.2
_MAX_LINE = 8000
_PANGO_SCALE = 1024
_WRAP_WORD_CHAR = 2


def _call(library: ctypes.CDLL, name: str, *arguments: float | bytes | c_void_p) -> c_void_p:
    """Call a C function that returns a pointer, or nothing.

    ctypes needs only the library itself, whereas PyGObject must be compiled on the user's host.
    """
    function = getattr(library, name)
    function.restype = c_void_p
    return c_void_p(function(*(c_double(a) if type(a) is float else a for a in arguments)))


def load_library() -> None:
    """Load Pango and the list of fonts now, which every worker would otherwise do.

    Pango itself is not called: it starts threads, and those do not survive a fork.
    """
    with suppress(OSError):  # Without the library, no printer offers text.
        ctypes.CDLL(_LIBRARY).FcInit()


class _Pages:
    """A PDF that is written line by line."""

    def __init__(self, path: Path, width: float, height: float, grid: text_grid.Grid) -> None:
        self._library = library = ctypes.CDLL(_LIBRARY)
        fonts.refresh(library)
        self._grid = grid
        self._row = self._breaks = 0
        self._surface = _call(library, "cairo_pdf_surface_create", bytes(path), width, height)
        self._cairo = _call(library, "cairo_create", self._surface)
        self._layout = layout = _call(library, "pango_cairo_create_layout", self._cairo)
        context = _call(library, "pango_layout_get_context", layout)
        _call(library, "pango_cairo_context_set_resolution", context, 72.0)
        _call(library, "pango_context_set_round_glyph_positions", context, 0)
        size = grid.across.step / _ADVANCE
        # Characters and lines to the inch are independent, so the type is squeezed or stretched.
        stretch = min(grid.down.step * _SIZE_IN_LINE / size, _MAX_STRETCH)
        self._stretch = 1.0 if 1 < stretch < 1.1 else stretch
        _call(library, "cairo_scale", self._cairo, 1.0, self._stretch)
        font = _call(library, "pango_font_description_from_string", f"{_FONT} {size:.3f}".encode())
        _call(library, "pango_layout_set_font_description", layout, font)
        _call(library, "pango_layout_set_wrap", layout, _WRAP_WORD_CHAR)
        line_width = int((grid.across.places + 0.3) * grid.across.step * _PANGO_SCALE)
        _call(library, "pango_layout_set_width", layout, line_width)
        self._drawable: set[str] = set()

    def form_feed(self) -> None:
        self._breaks += 1
        self._row = 0

    def write_line(self, text: str) -> None:
        library, (across, down, _) = self._library, self._grid
        if self._set(text):
            self._require_letters(text)
            self._set(text)
        for index in range(library.pango_layout_get_line_count(self._layout)):
            if self._row == down.places:
                self.form_feed()
            self._row += 1
            if not text:
                continue
            # Page breaks wait until there is more text, so trailing blank lines waste no sheet.
            for _ in range(self._breaks):
                _call(library, "cairo_show_page", self._cairo)
            self._breaks = 0
            line = _call(library, "pango_layout_get_line_readonly", self._layout, index)
            baseline = (down.start + (self._row - 0.25) * down.step) / self._stretch
            _call(library, "cairo_move_to", self._cairo, float(across.start), baseline)
            _call(library, "pango_cairo_show_layout_line", self._cairo, line)

    def finish(self) -> None:
        _call(self._library, "cairo_surface_finish", self._surface)
        if status := self._library.cairo_surface_status(self._surface):
            raise ConversionError(ABORTED, f"The text's pages could not be written ({status}).")

    def _set(self, text: str) -> int:
        """Put `text` in the layout, and return the number of its characters that no font has."""
        _call(self._library, "pango_layout_set_markup", self._layout, _markup(text).encode(), -1)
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


def _markup(line: str) -> str:
    """Return a line as Pango's markup, in which its overprinting is bold, underline and strike."""
    words, *layers = line.split("\r")
    body = escape(words)
    if layers:
        columns = zip_longest(cells(words), *map(cells, layers), fillvalue=" ")
        body = "".join(
            f"<span{style}>{escape(''.join(column[0] for column in run))}</span>"
            for style, run in groupby(columns, _style)
        )
    # A hyphen at a break would pass for part of a tracking number.
    return f'<span insert_hyphens="false">{body}</span>'


def _style(column: tuple[str, ...]) -> str:
    letter, *over = column
    styles = {"_": ' underline="single"', "-": ' strikethrough="true"', letter: ' weight="bold"'}
    return "".join(style for mark, style in styles.items() if mark in over and mark.strip())


def _lines(file: BinaryIO) -> Iterator[str]:
    """Yield the text's lines and form feeds.

    A huge line is split, since Pango's time grows faster than a line's length.
    """
    file.seek(0)
    for line in file:
        parts = re.split("(\f)", line.decode().removesuffix("\n"))
        for part in filter(None, parts) if len(parts) > 1 else parts:
            text = part if part == "\f" else part.expandtabs().rstrip()
            if len(text) > _MAX_LINE:
                text = text.partition("\r")[0]
            yield from (text[at : at + _MAX_LINE] for at in range(0, len(text) or 1, _MAX_LINE))


def typeset(file: BinaryIO, order: Order) -> Path:
    """Write text as a PDF, and return its path.

    `file` holds the output of `gateway.convert.text.read`, in UTF-8.
    """
    (width, height), margins, options = order.sheet, order.edges, order.ticket.text
    if order.orientation in LANDSCAPES and not order.roll:
        # The page may be turned either way, so opposite edges get the same margin.
        sides, ends = max(margins[1], margins[3]), max(margins[0], margins[2])
        width, height, margins = height, width, (sides, ends, sides, ends)
    grid = text_grid.choose(
        (width, height), margins, options, lambda: _lines(file), roll=order.roll
    )
    for note in grid.notes:
        report.note(note)
    pages = _Pages(path := Path("text.pdf"), width, height, grid)
    for line in _lines(file):
        if line == "\f":
            pages.form_feed()
        elif options.wrap is False:
            layers = (cells(layer)[: grid.across.places] for layer in line.split("\r"))
            pages.write_line("\r".join(map("".join, layers)))
        else:
            pages.write_line(line)
    pages.finish()
    return path
