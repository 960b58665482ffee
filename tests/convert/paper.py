"""What a printer would put on paper, given each language."""

import io
import re
import struct
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageFilter, ImageOps

from tests.samples import UEL

DPI = 36


def _run(command, data):
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def jobs(data):
    """The bodies of a stream, without their PJL."""
    bodies = (re.sub(rb"\A(?:@PJL.*\n)*", b"", piece) for piece in data.split(UEL))
    return [body for body in bodies if body]


def _ghostscript(data, *options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "job")).write_bytes(data)
        return _run(["gs", "-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", *options, path], b"")


def rewritten(data, device, *options):
    """A document as one of Ghostscript's own devices writes it."""
    return _ghostscript(data, f"-sDEVICE={device}", "-sstdout=%stderr", "-o-", *options)


def rendered(data, dpi=DPI):
    """The sides of PostScript or PDF."""
    options = "-sDEVICE=png16m", f"-r{dpi}", "-dFIXEDRESOLUTION", "-sOutputFile=-"
    stream = b"".join(_ghostscript(body, *options) for body in jobs(data))
    return [Image.open(io.BytesIO(png)) for png in re.split(rb"(?=\x89PNG\r\n)", stream)[1:]]


def words(data):
    """The text of each side of a PDF."""
    [body] = jobs(data)
    return _run(["pdftotext", "-layout", "-", "-"], body).decode().split("\f")[:-1]


def page_device(data, *keys):
    """What PostScript has asked of the printer when its first page comes out."""
    spy = f"""
        /asked 20 dict def
        /setpagedevice {{ {{ //asked 3 1 roll put }} forall }} bind def
        /showpage {{ [{" ".join("/" + key for key in keys)}] {{
            //asked 1 index known {{ //asked exch get == }} {{ pop (unset) = }} ifelse
        }} forall quit }} def
    """
    [body] = jobs(data)
    return _ghostscript(body, "-sDEVICE=nullpage", "-c", spy, "-f").decode().splitlines()


def squares(image):
    """The middle of each black square, as fractions of the side's width and height."""
    small = image.convert("L")
    if small.width > 500:
        small = small.reduce(round(small.width / 300))
    solid = small.point(lambda level: 255 * (level > 50)).filter(ImageFilter.MaxFilter(5))
    found = []
    while (at := solid.tobytes().find(0)) >= 0:
        ImageDraw.floodfill(solid, (at % solid.width, at // solid.width), 128)
        left, top, right, bottom = solid.point(lambda level: 255 * (level == 128)).getbbox()
        solid = solid.point(lambda level: 255 * (level > 0))
        found.append(((left + right) / 2 / solid.width, (top + bottom) / 2 / solid.height))
    return found


def numbers(images):
    """Which sample page each side shows; 0 for a blank one."""
    return [len(squares(image)) for image in images]


def ink(image):
    return ImageOps.invert(image.convert("L")).point(lambda level: 255 * (level > 64)).getbbox()


def has_color(image):
    return any(max(pixel) - min(pixel) > 64 for _, pixel in image.getcolors(2**24))


def _bitmap(rows, stride):
    data = b"".join(bytes(row[:stride]).ljust(stride, b"\0") for row in rows)
    return Image.frombytes("1", (8 * stride, len(rows)), data, "raw", "1;I")


def _pcl_row(mode, data, above):
    stream = io.BytesIO(data)
    if mode == 0:
        return data
    row, at = bytearray(above if mode == 3 else b""), 0
    while code := stream.read(1):
        if mode == 2:
            row += stream.read(code[0] + 1) if code[0] < 128 else stream.read(1) * (257 - code[0])
            continue
        at += (skip := code[0] & 31)
        more = skip == 31
        while more:
            at += (skip := stream.read(1)[0])
            more = skip == 255
        new = stream.read((code[0] >> 5) + 1)
        row = row.ljust(at, b"\0")
        row[at : at + len(new)] = new
        at += len(new)
    return row


def pcl5(data):
    """The inked sides, and each command's values, as {"&lS": [1]}."""
    data = b"".join(jobs(data))
    sides, commands, rows, mode, at = [], {}, [], 0, 0
    while at < len(data):
        if not (escape := re.compile(rb"\x1b([&*][a-z])").match(data, at)):
            if data[at : at + 1] == b"\f" or data[at : at + 2] == b"\x1bE":
                sides, rows = _ejected(sides, rows, commands), []
            at += 1
            continue
        at, letter = escape.end(), "a"
        while letter.islower():
            field = re.compile(rb"([-+\d.]*)([A-Za-z])").match(data, at)
            at, letter, value = field.end(), field[2].decode(), int(float(field[1] or 0))
            name = escape[1].decode() + letter.upper()
            commands.setdefault(name, []).append(value)
            if name == "*bW":
                rows.append(_pcl_row(mode, data[at : at + value], rows[-1] if rows else b""))
                at += value
            elif name in ("*bY", "*pY"):
                rows += [b""] * value
            elif name == "*bM":
                mode = value
            elif name == "&lH":
                sides, rows = _ejected(sides, rows, commands), []
    return sides, commands


def _ejected(sides, rows, commands):
    return [*sides, _bitmap(rows, commands["*tR"][-1])] if any(map(any, rows)) else sides


_XL_TYPES = "BHIhif"
_XL_BEGIN_SESSION, _XL_BEGIN_PAGE = 0x41, 0x43
_XL_MARKS = {0x86, 0xA0, 0xA8, 0xB1}
XL_MEDIA, XL_SOURCE, XL_COPIES, XL_SIMPLEX, XL_DUPLEX, XL_SIDE, XL_UNITS = (
    37,
    38,
    49,
    52,
    53,
    54,
    137,
)


def pclxl(data):
    """For each side, its session's and its own attributes, and its count of "marks"."""
    sides = []
    for body in jobs(data):
        assert body.startswith(b") HP-PCL XL;")
        stream = io.BytesIO(body.partition(b"\n")[2])
        session, attributes = {}, {}
        while tag := stream.read(1):
            if 0xC0 <= tag[0] <= 0xE5:
                value = _xl_value(stream, tag[0])
            elif tag[0] == 0xF8:
                attributes[stream.read(1)[0]] = value
            elif tag[0] in (0xFA, 0xFB):
                stream.read(int.from_bytes(stream.read(4 if tag[0] == 0xFA else 1), "little"))
            else:
                if tag[0] == _XL_BEGIN_SESSION:
                    session = attributes
                elif tag[0] == _XL_BEGIN_PAGE:
                    sides.append({**session, **attributes, "marks": 0})
                elif sides:
                    sides[-1] |= {key: attributes[key] for key in {XL_COPIES} & set(attributes)}
                    sides[-1]["marks"] += tag[0] in _XL_MARKS
                attributes = {}
    return sides


def _xl_value(stream, tag):
    count = {0xC0: 1, 0xD0: 2, 0xE0: 4}.get(tag & 0xF8) or _xl_value(stream, stream.read(1)[0])
    layout = struct.Struct(f"<{count}{_XL_TYPES[tag & 7]}")
    values = layout.unpack(stream.read(layout.size))
    return values[0] if tag < 0xC8 else values


def zpl(data):
    labels = []
    for width, height, body in re.findall(r"(?s)\^XA\^PW(\d+)\^LL(\d+)(.*?)\^XZ", data.decode()):
        labels.append(label := Image.new("1", (int(width), int(height)), 1))
        for top, size, stride, field in re.findall(r"FO0,(\d+)\^GFA,(\d+),\d+,(\d+),([^^]*)", body):
            rows = _zpl_rows(field, 2 * int(stride))
            assert len(rows) * int(stride) == int(size) <= 99_999
            label.paste(_bitmap(rows, int(stride)), (0, int(top)))
    return labels


def _zpl_rows(field, digits):
    rows, row = [], ""
    for counts, symbol in re.findall(r"([G-Yg-z]*)([0-9A-F,:])", field):
        repeat = sum(ord(c) - ord("F") if c < "a" else 20 * (ord(c) - ord("f")) for c in counts)
        if symbol == ":":
            row = rows[-1].hex()
        else:
            row = row.ljust(digits, "0") if symbol == "," else row + symbol * (repeat or 1)
        if len(row) == digits:
            rows.append(bytes.fromhex(row))
            row = ""
    return rows


def sides(data, language):
    if language == "pcl5":
        return pcl5(data)[0]
    return zpl(data) if language == "zpl" else rendered(data)
