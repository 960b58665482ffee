"""Reading a ZPL document: how many labels it has, and how the printer can be asked after it."""

import re
from functools import lru_cache
from typing import NamedTuple

from backends.status.channel import MAX_COMMANDS, Content

_INK = (b"FD", b"FV", b"SN", b"GB", b"GC", b"GD", b"GE", b"GF", b"XG", b"IM", b"IL", b"XF")
_CLEARING = (b"JA", b"JP", b"JR")
_PREFIXES = {b"CC": "caret", b"CT": "tilde", b"CD": "comma"}
_COMMANDS = b"|".join((b"XA", b"XZ", b"DF", b"DY", b"DG", *_PREFIXES, *_INK, *_CLEARING))
_HEX = re.compile(rb"[0-9A-Fa-f\r\n ]*")
_ENCODED = re.compile(rb"\s*:[ZB]64:[^:]*(:[0-9A-Fa-f]{4})?")
# For each command that carries data: the places of its data's kind and size, and of the data.
_DATA = {b"GF": (0, 1, 4), b"DY": (1, 3, 5), b"DG": (None, 1, 3)}
_BLOCK = 1 << 20


class Syntax(NamedTuple):
    """The characters that ^CC, ^CT and ^CD change. A printer keeps them from job to job."""

    caret: bytes = b"^"
    tilde: bytes = b"~"
    comma: bytes = b","


class Labels(NamedTuple):
    """What a document leaves behind in the printer."""

    formats: int
    """How many of its formats print. Others only change settings, or are stored."""
    syntax: Syntax
    whole: bool
    """It ends between two commands, and outside any format."""
    clears: bool = False
    """It cancels the formats that the printer has."""


def examine(data: Content, syntax: Syntax) -> Labels:
    formats = at = 0
    inside = prints = stored = clears = False
    for _ in range(MAX_COMMANDS):
        if not (found := _finder(syntax).search(data, at)):
            break
        at, name = found.end(), found[0][1:].upper()
        prints |= inside and name in _INK
        if name in _PREFIXES:
            if not (new := data[at : at + 1]):
                return Labels(formats, syntax, whole=False)
            syntax, at = syntax._replace(**{_PREFIXES[name]: new}), at + 1
        elif name in _DATA:
            if (at := _skip_data(data, at, name, syntax)) > len(data):
                return Labels(formats, syntax, whole=False)
        elif name == b"XA":
            inside = True
        elif name == b"XZ":
            formats += inside and prints and not stored
            inside = prints = stored = False
        else:
            stored |= name == b"DF"
            clears |= name in _CLEARING
    else:
        return Labels(formats, syntax, whole=False)
    # A prefix, alone or with one letter, is the start of a command.
    last = data[max(at, len(data) - 2) :]
    begun = syntax.caret in last or syntax.tilde in last
    return Labels(formats, syntax, not (inside or begun), clears)


@lru_cache(maxsize=16)
def _finder(syntax: Syntax) -> re.Pattern[bytes]:
    return re.compile(b"%s(?i:%s)" % (_either_prefix(syntax), _COMMANDS))


def _either_prefix(syntax: Syntax) -> bytes:
    return b"[%s%s]" % (re.escape(syntax.caret), re.escape(syntax.tilde))


def _skip_data(data: Content, at: int, name: bytes, syntax: Syntax) -> int:
    """Return where to read on. That is past the document's end if its data is cut short."""
    kind_at, size_at, count = _DATA[name]
    *fields, _ = data[at : at + 256].split(syntax.comma, count)
    head = b"".join(fields)
    if len(fields) < count or syntax.caret in head or syntax.tilde in head:
        return at if _has_command(data, at, syntax) else len(data) + 1
    start = at + len(head) + count
    size = int(fields[size_at]) if fields[size_at].strip().isdigit() else 0
    if kind_at is not None and fields[kind_at].strip().upper() in (b"B", b"C"):
        return start + size  # Binary data, in which a prefix is just a byte.
    if _has_command(data, start, syntax):
        return start  # The next command ends data that is text.
    if encoded := _ENCODED.match(data, start):
        return len(data) + (encoded[1] is None)
    if not _HEX.fullmatch(data, start):
        return len(data)  # It is compressed, and its length does not show.
    blocks = (data[place : place + _BLOCK] for place in range(start, len(data), _BLOCK))
    return len(data) + (sum(len(block.translate(None, b"\r\n ")) for block in blocks) < 2 * size)


def _has_command(data: Content, at: int, syntax: Syntax) -> bool:
    return re.compile(_either_prefix(syntax)).search(data, at) is not None
