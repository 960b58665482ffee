"""PCL XL's binary syntax: a value, then the attribute that it sets, and last the operator."""

import struct
from collections.abc import Sequence

GRAY, RGB = 1, 2

_COLOR_SPACE, _POINT = 3, 76
_SET_COLOR_SPACE, _SET_CURSOR = b"\x6a", b"\x6b"


def byte(attribute: int, value: int) -> bytes:
    return bytes([0xC0, value, 0xF8, attribute])


def word(attribute: int, value: int) -> bytes:
    return struct.pack("<BHBB", 0xC1, value, 0xF8, attribute)


def pair(attribute: int, x: int, y: int) -> bytes:
    return struct.pack("<BHHBB", 0xD1, x, y, 0xF8, attribute)


def array(attribute: int, values: Sequence[int]) -> bytes:
    """Return an array of bytes, or of words if a value needs that."""
    tag, kind = (0xC8, "B") if max(values) < 256 else (0xC9, "H")
    count = len(values)
    length = bytes([0xC0, count]) if count < 256 else struct.pack("<BH", 0xC1, count)
    return bytes([tag]) + length + struct.pack(f"<{count}{kind}BB", *values, 0xF8, attribute)


def embedded(data: bytes) -> bytes:
    """Return the data that an operator reads, which follows that operator."""
    return struct.pack("<BI", 0xFA, len(data)) + data


def set_cursor(x: int, y: int) -> bytes:
    return pair(_POINT, x, y) + _SET_CURSOR


def set_color_space(space: int) -> bytes:
    return byte(_COLOR_SPACE, space) + _SET_COLOR_SPACE
