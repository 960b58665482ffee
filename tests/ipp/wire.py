"""Bytes for the codec's tests, made without the codec."""

import io
import re
import struct
from pathlib import Path

from gateway.ipp import Header, decode

HEADER = Header((2, 0), 2, 7)
HEADER_BYTES = b"\2\0\0\2\0\0\0\7"


def _read_example(path):
    """An example is hexadecimal octets and "quoted text"; a # starts a comment line."""
    tokens = re.findall(r'(?m)^#.*|"(.*?)"|(\S+)', path.read_text())
    return b"".join(text.encode() + bytes.fromhex(octets) for text, octets in tokens)


EXAMPLES = {
    path.stem: _read_example(path) for path in sorted(Path(__file__).parent.glob("examples/*.txt"))
}


def field(tag, name=b"", value=b""):
    return struct.pack(f">BH{len(name)}sH", tag, len(name), name, len(value)) + value


def packet(*fields):
    """A request whose one group holds the fields."""
    return HEADER_BYTES + b"\1" + b"".join(fields) + b"\3"


def parse(data, limits=None):
    return decode(io.BytesIO(data), limits)


class Trickle(io.BytesIO):
    """A stream that gives one byte at a time."""

    def read(self, size):
        return super().read(min(size, 1))
