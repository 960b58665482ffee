"""What a DYMO or an Epson ESC/P-R printer would put on paper."""

import io
import re
import struct

from PIL import Image

_SYN, _ETB, _ESC = b"\x16", b"\x17", b"\x1b"
_DYMO_ARGUMENTS = {b"B": 1, b"D": 1, b"L": 2, b"Q": 2, b"f": 2, b"q": 1}


def dymo(data):
    """A LabelWriter's label, from the top left corner of its printable area."""
    stream, rows, tab, width = io.BytesIO(re.sub(rb"\x1b{2,}", _ESC, data, count=1)), [], 0, 0
    while code := stream.read(1):
        if code == _SYN:
            rows.append("0" * 8 * tab + "".join(f"{byte:08b}" for byte in stream.read(width)))
        elif code == _ETB:
            row = ""
            while len(row) < 8 * width:
                [run] = stream.read(1)
                row += str(run >> 7) * (run % 128 + 1)
            rows.append("0" * 8 * tab + row)
        elif code == _ESC:
            command = stream.read(1)
            arguments = stream.read(_DYMO_ARGUMENTS.get(command, 0))
            tab = arguments[0] if command == b"B" else tab
            width = arguments[0] if command == b"D" else width
            rows += [""] * arguments[1] if command == b"f" else []
    size = max(map(len, rows)), len(rows)
    dots = "".join(row.ljust(size[0], "0") for row in rows).encode()
    return Image.frombytes("L", size, dots.translate(bytes.maketrans(b"01", b"\xff\0")))


def escpr(data):
    """The printable area of one page. Each row is a command `dsnd`, with runs of RGB pixels."""
    rows = {}
    for found in re.finditer(rb"(?s)\x1bd....dsnd", data):
        _, y, packed, length = struct.unpack_from(">HHBH", data, found.end())
        stream, row = io.BytesIO(data[found.end() + 7 :][:length]), b""
        while packed and (code := stream.read(1)):
            literal = code[0] < 128
            row += stream.read(3 * code[0] + 3) if literal else stream.read(3) * (257 - code[0])
        rows[y] = row + stream.read()
    stride, height = max(map(len, rows.values())), max(rows) + 1
    pixels = b"".join(rows.get(y, b"").ljust(stride, b"\xff") for y in range(height))
    return Image.frombytes("RGB", (stride // 3, height), pixels)
