"""Cuts a TrueType font in pdftops's output down to the glyphs that PostScript can name.

pdftops writes the whole file of a font that stands in for a missing one, or that a PDF embeds in
full. Yet its CharStrings, the only way to a glyph, name 256 at most. Each glyph keeps its number.
"""

import re
import struct
from collections.abc import Iterator
from itertools import accumulate, pairwise

_FONT = re.compile(
    rb"\n/CharStrings 256 dict dup begin\n(?P<names>(?:/\S+ \d{1,5} def\n)+)end readonly def\n"
    rb"/sfnts \[\n(?P<strings>[<>0-9a-f\n]+)\] def\nFontName currentdict end definefont pop\n\Z"
)
_ENTRY = struct.Struct(">4sIII")
"""A table's tag, checksum, offset and length."""
_HEADER = 12
_FILE_CHECKSUM = 0xB1B0AFBA
_LONGEST_STRING = 65535
_MORE_COMPONENTS = 0x20
_COMPONENT_EXTRAS = {0x01: 2, 0x08: 2, 0x40: 4, 0x80: 8}
"""The bytes that each flag adds to a component: for long offsets, and for three kinds of scale."""


def trimmed(resource: bytes) -> bytes:
    """Return a font resource without its unreachable glyphs, or as it is if it looks unusual."""
    if not resource.startswith(b"%!PS-TrueTypeFont") or not (font := _FONT.search(resource)):
        return resource
    named = {int(number) for number in font["names"].split()[1::3]}
    try:
        # Each string ends with a byte of padding.
        strings = re.findall(r"<([^>]*)>", font["strings"].decode())
        pieces = _rebuilt(b"".join(bytes.fromhex(each)[:-1] for each in strings), named)
    except (KeyError, IndexError, ValueError, struct.error):
        return resource
    if max(map(len, pieces)) >= _LONGEST_STRING:
        return resource
    text = "".join("<" + piece.hex("\n", -32) + "00>\n" for piece in pieces if piece)
    return resource[: font.start("strings")] + text.encode() + resource[font.end("strings") :]


def _rebuilt(file: bytes, named: set[int]) -> list[bytes]:
    """Return the smaller font file, cut where Type 42 allows: between tables and between glyphs."""
    tables = {}
    for index in range(int.from_bytes(file[4:6])):
        tag, checksum, offset, length = _ENTRY.unpack_from(file, _HEADER + index * _ENTRY.size)
        tables[tag] = file[offset : offset + length]
        if tag != b"head" and _checksum(tables[tag]) != checksum:
            raise ValueError("The table is not where the directory says.")
    head = tables[b"head"]
    code, unit = ("I", 1) if head[51] else ("H", 2)
    starts = [start * unit for (start,) in struct.iter_unpack(f">{code}", tables[b"loca"])]
    if starts != sorted(starts):
        raise ValueError("The glyphs overlap.")
    glyphs = [tables[b"glyf"][start:end] for start, end in pairwise(starts)]
    kept = _with_components(named | {0}, glyphs)
    glyphs = [_padded(glyph) if number in kept else b"" for number, glyph in enumerate(glyphs)]
    starts = [start // unit for start in accumulate(map(len, glyphs), initial=0)]
    tables[b"loca"] = struct.pack(f">{len(starts)}{code}", *starts)
    tables[b"glyf"] = b"".join(glyphs)
    tables[b"head"] = head[:8] + bytes(4) + head[12:]

    directory, offset = file[:_HEADER], _HEADER + len(tables) * _ENTRY.size
    for tag, table in tables.items():
        directory += _ENTRY.pack(tag, _checksum(table), offset, len(table))
        offset += len(_padded(table))
    adjustment = _FILE_CHECKSUM - sum(map(_checksum, [directory, *tables.values()]))
    tables[b"head"] = head[:8] + (adjustment % 2**32).to_bytes(4) + head[12:]
    pieces = [directory]
    for tag, table in tables.items():
        pieces += glyphs if tag == b"glyf" else [_padded(table)]
    return pieces


def _with_components(named: set[int], glyphs: list[bytes]) -> set[int]:
    kept, waiting = set(), list(named)
    while waiting:
        if (number := waiting.pop()) not in kept:
            kept.add(number)
            waiting += _components(glyphs[number])
    return kept


def _components(glyph: bytes) -> Iterator[int]:
    """Yield the glyphs of which this one is made, as an accented letter is."""
    at, more = 10, int.from_bytes(glyph[:2], signed=True) < 0
    while more:
        flags, number = struct.unpack_from(">HH", glyph, at)
        yield number
        at += 6 + sum(extra for flag, extra in _COMPONENT_EXTRAS.items() if flags & flag)
        more = bool(flags & _MORE_COMPONENTS)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _checksum(data: bytes) -> int:
    words: tuple[int, ...] = struct.unpack(f">{(len(data) + 3) // 4}I", _padded(data))
    return sum(words) % 2**32
