"""How each attribute syntax is laid out in a value field (RFC 8010 section 3.9)."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from msgspec.structs import astuple

from gateway.ipp.codes import Tag
from gateway.ipp.model import Data, DateTime, IntRange, Localized, Resolution

MAX_FIELD = 0x7FFF
"""The most bytes in a name or a value, since their lengths are signed 16-bit numbers."""

_INTEGER = struct.Struct(">i")


class Syntax(NamedTuple):
    """The two functions that decode and encode the values of one syntax."""

    read: Callable[[bytes], Data]
    """Raises ValueError or struct.error if the bytes are not a valid value of this syntax."""
    write: Callable[[Any], bytes]


def read_string(raw: bytes) -> str:
    return raw.decode("utf-8", "surrogateescape")


def write_string(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def with_length(raw: bytes) -> bytes:
    if len(raw) > MAX_FIELD:
        raise ValueError(f"a field of {len(raw)} bytes is longer than IPP's {MAX_FIELD}")
    return len(raw).to_bytes(2) + raw


def _read_boolean(raw: bytes) -> bool:
    if raw not in (b"\0", b"\1"):
        raise ValueError("a boolean is one byte, 0 or 1")
    return raw == b"\1"


def _write_boolean(value: object) -> bytes:
    if not isinstance(value, int):
        raise TypeError("a boolean is True or False")
    return b"\1" if value else b"\0"


def _refuse(_: object) -> NoReturn:
    raise ValueError("that tag marks the message's structure")


def _read_localized(raw: bytes) -> Localized:
    middle = 2 + int.from_bytes(raw[:2])
    if len(raw) != middle + 2 + int.from_bytes(raw[middle : middle + 2]):
        raise ValueError("the lengths of language and text do not add up")
    return Localized(read_string(raw[2:middle]), read_string(raw[middle + 2 :]))


def _write_localized(value: Localized) -> bytes:
    return with_length(write_string(value.language)) + with_length(write_string(value.text))


def _record(kind: type[Resolution | IntRange | DateTime], layout: str) -> Syntax:
    packer = struct.Struct(layout)
    return Syntax(lambda raw: kind(*packer.unpack(raw)), lambda value: packer.pack(*astuple(value)))


# Without the memoryview, a number would be written as that many zero bytes.
_OPAQUE = Syntax(bytes, lambda value: bytes(memoryview(value)))
_STRUCTURE = Syntax(_refuse, _refuse)
_OUT_OF_BAND = Syntax(lambda raw: raw or None, lambda value: _OPAQUE.write(value or b""))
_NUMBER = Syntax(lambda raw: _INTEGER.unpack(raw)[0], _INTEGER.pack)
_STRING = Syntax(read_string, write_string)
_LOCALIZED = Syntax(_read_localized, _write_localized)

_KNOWN: dict[int, Syntax] = {
    **dict.fromkeys(range(0x10), _STRUCTURE),
    **dict.fromkeys((Tag.COLLECTION, Tag.END_COLLECTION, Tag.MEMBER_NAME), _STRUCTURE),
    **dict.fromkeys(range(0x10, 0x20), _OUT_OF_BAND),
    Tag.INTEGER: _NUMBER,
    Tag.BOOLEAN: Syntax(_read_boolean, _write_boolean),
    Tag.ENUM: _NUMBER,
    Tag.DATE_TIME: _record(DateTime, ">H6Bc2B"),
    Tag.RESOLUTION: _record(Resolution, ">iib"),
    Tag.RANGE_OF_INTEGER: _record(IntRange, ">ii"),
    Tag.TEXT_WITH_LANGUAGE: _LOCALIZED,
    Tag.NAME_WITH_LANGUAGE: _LOCALIZED,
    Tag.TEXT: _STRING,
    Tag.NAME: _STRING,
    **dict.fromkeys(range(Tag.KEYWORD, Tag.MIME_MEDIA_TYPE + 1), _STRING),
}

SYNTAXES = tuple(_KNOWN.get(tag, _OPAQUE) for tag in range(256))
"""Each tag's syntax, indexed by tag.

An extension value (0x7f) stays opaque, with its real tag in its first four bytes.
"""
