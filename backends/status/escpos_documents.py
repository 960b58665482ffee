"""Reading an ESC/POS document, to learn whether it ends between two commands.

Commands have no terminator, so that takes the length of each one (Epson's Command Reference).
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from backends.status.channel import MAX_COMMANDS, Content

ESC, FS, GS, DLE = b"\x1b", b"\x1c", b"\x1d", b"\x10"
_INTRODUCER = re.compile(rb"[\x10\x1b\x1c\x1d]")
_UNFED_TEXT = re.compile(rb"[\x21-\xff]")
_CLEARING = (DLE + b"\x05\x02", DLE + b"\x14\x08")
_UNKNOWN_REACH = 8
"""A command that we do not know may own this many of the bytes after it."""


def _each(prefix: bytes, letters: bytes, length: int) -> dict[bytes, int]:
    return {prefix + bytes([letter]): length for letter in letters}


_LENGTHS = {
    **_each(ESC, b"\x0c2<@LSimvq", 2),
    **_each(ESC, b" !%-3=?EFGJKMRTUVadertuz{", 3),
    **_each(ESC, b"$\\cf", 4),
    ESC + b"p": 5,
    ESC + b"W": 10,
    **_each(FS, b"&.", 2),
    **_each(FS, b"!-CW", 3),
    **_each(FS, b"?Sp", 4),
    FS + b"2": 76,
    **_each(GS, b"\x0c:c", 2),
    **_each(GS, b"!/BEHITabfhjrw", 3),
    **_each(GS, b"$LPW\\", 4),
    **_each(GS, b"^z", 5),
    GS + b"g": 6,
    **_each(DLE, b"\x05", 3),
}
_PRINT_THE_LINE = {ESC + bytes([c]) for c in b"\x0c@JKdeim"} | {GS + bytes([c]) for c in b"Vkv"}


class Receipt(NamedTuple):
    """How a document leaves the printer."""

    whole: bool
    """It ends between two commands, outside a macro, and with the printer selected."""
    unfed: bool = False
    """It ends in text with no line feed, which stays in the printer."""
    clears: bool = False
    """It empties the printer's buffers."""


def examine(data: Content) -> Receipt:
    at, size = 0, len(data)
    unfed = in_macro = deselected = clears = False
    for _ in range(MAX_COMMANDS):
        found = _INTRODUCER.search(data, at)
        start = found.start() if found else size
        if start > at:
            fed = max(data.rfind(b"\n", at, start), data.rfind(b"\f", at, start))
            unfed = (unfed and fed < 0) or bool(_UNFED_TEXT.search(data, max(fed, at), start))
        if not found:
            return Receipt(not (in_macro or deselected), unfed, clears)
        command = data[start : start + 2]
        if (length := _length(data, start, command)) is None:
            if size - start < 2 + _UNKNOWN_REACH:
                return Receipt(whole=False)
            length = 1 if command[:1] == DLE else 2
        if (at := start + length) > size:
            return Receipt(whole=False)
        unfed &= command not in _PRINT_THE_LINE
        in_macro ^= command == GS + b":"
        if command == ESC + b"=":
            deselected = not data[start + 2] & 1
        clears |= data[start : start + 3] in _CLEARING
    return Receipt(whole=False)


def _length(data: Content, start: int, command: bytes) -> int | None:
    if command in _LENGTHS:
        return _LENGTHS[command]

    def number(offset: int, size: int = 1) -> int:
        """Past the document's end it is 0. The length then still takes in the number's place."""
        return int.from_bytes(data[start + offset : start + offset + size], "little")

    def to_nul(offset: int) -> int:
        end = data.find(b"\0", start + offset)
        return (len(data) if end < 0 else end) + 1 - start

    rule = _RULES.get(command)
    return rule(number, to_nul) if rule else None


_Read = Callable[..., int]


def _characters(number: _Read, _: _Read) -> int:
    length = 5
    for _code in range(number(3), number(4) + 1):
        length += 1 + number(2) * number(length)
    return length


def _stored_images(number: _Read, _: _Read) -> int:
    length = 3
    for _image in range(number(2)):
        length += 4 + 8 * number(length, 2) * number(length + 2, 2)
    return length


_RULES: dict[bytes, Callable[[_Read, _Read], int]] = {
    **dict.fromkeys((ESC + b"(", FS + b"(", GS + b"("), lambda number, _: 5 + number(3, 2)),
    ESC + b"&": _characters,
    ESC + b"*": lambda number, _: 5 + number(3, 2) * (3 if number(2) >= 32 else 1),
    ESC + b"D": lambda _, to_nul: to_nul(2),
    FS + b"q": _stored_images,
    FS + b"g": lambda number, _: 10 + (number(8, 2) if number(2) == ord("1") else 0),
    GS + b"*": lambda number, _: 4 + 8 * number(2) * number(3),
    GS + b"8": lambda number, _: 7 + number(3, 4),
    GS + b"Q": lambda number, _: 8 + number(4, 2) * number(6, 2),
    GS + b"V": lambda number, _: 4 if number(2) >= 65 else 3,
    GS + b"k": lambda number, to_nul: 4 + number(3) if number(2) >= 65 else to_nul(3),
    GS + b"v": lambda number, _: 8 + number(4, 2) * number(6, 2),
    DLE + b"\x04": lambda number, _: 4 if number(2) in (7, 8, 18) else 3,
    DLE + b"\x14": lambda number, _: {3: 8, 7: 4, 8: 10}.get(number(2), 5),
}
