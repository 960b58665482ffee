"""Cuts a TrueType font in pdftops's output down to the glyphs that PostScript can name.

pdftops writes the whole file of a font, although its CharStrings are the only way to a glyph, and
name 256 at most in an 8-bit font. It also cuts a table of over 64 KiB into several strings, where
Type 42 allows a cut only between tables and between glyphs. A Chinese font has such tables even as
a subset, if its glyphs have kept their numbers. So the glyphs that stay are numbered anew.
"""

import re
import struct

from gateway.convert.worker import truetype

_LONGEST_STRING = 65535
MOST_GLYPHS = _LONGEST_STRING // 4 - 1
"""With more, the table of the glyphs' offsets does not fit in one string."""
_UNCUT = 65000
"""pdftops writes a table of up to about this many bytes as one string."""
_FILE = re.compile(rb"sfnts \[\n([<>0-9a-f\n]+)\] def\n")
_NAMES = re.compile(rb"\n/CharStrings 25[67] dict dup begin\n((?:/\S+ \d{1,5} def\n)+)end ")
"""A 16-bit font has one of these for every 256 characters."""


def trimmed(resource: bytes) -> bytes:
    """Return a font resource without its unreachable glyphs, or as it is if it looks unusual."""
    try:
        return _trimmed(resource)
    except (KeyError, IndexError, ValueError, struct.error):
        return resource


def _trimmed(resource: bytes) -> bytes:
    if not (file := _FILE.search(resource)):
        return resource
    tables = truetype.read(_joined(file[1]), verify=True)
    before, after = resource[: file.start(1)], resource[file.end(1) :]
    # A small 16-bit font keeps the rules, and its thousands of names take long to renumber.
    if b"/CharStrings" in after and max(map(len, tables.values())) < _UNCUT:
        return resource
    lists = _NAMES.findall(before + after)
    if not lists or len(lists) != resource.count(b"/CharStrings"):
        return resource
    named = {int(number) for each in lists for number in each.split()[1::3]}
    font, numbers = truetype.subset(tables, named)
    pieces = list(truetype.write(font))
    if max(map(len, pieces)) >= _LONGEST_STRING:
        return resource

    def renumbered(names: re.Match[bytes]) -> bytes:
        words = names[1].split()
        pairs = zip(words[::3], words[1::3], strict=True)
        lines = (b"%s %d def\n" % (name, numbers[int(old)]) for name, old in pairs)
        return names[0].replace(names[1], b"".join(lines))

    strings = "".join("<" + piece.hex("\n", -32) + "00>\n" for piece in pieces if piece)
    return _NAMES.sub(renumbered, before) + strings.encode() + _NAMES.sub(renumbered, after)


def _joined(strings: bytes) -> bytes:
    """Return the font file in hexadecimal strings. One of odd length ends with a spare byte."""
    pieces = map(bytes.fromhex, re.findall(r"<([^>]*)>", strings.decode()))
    return b"".join(piece[: len(piece) // 2 * 2] for piece in pieces)
