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
    if not any(map(any, rows)):
        return sides
    dpi = commands["*tR"][-1]
    inches = _PCL_PAPERS.get(commands.get("&lA", [2])[-1], _PCL_PAPERS[2])
    side = Image.new("1", [round(length * dpi) for length in inches], 1)
    side.paste(_bitmap(rows, (side.width + 7) // 8))
    return [*sides, side]


_LETTER, _A4, _A5 = (8.5, 11), (210 / 25.4, 297 / 25.4), (148 / 25.4, 210 / 25.4)
_PCL_PAPERS = {2: _LETTER, 26: _A4, 25: _A5}
_XL_PAPERS = {0: _LETTER, 2: _A4, 16: _A5}
_XL_TYPES = "BHIhif"
_XL_BEGIN_SESSION, _XL_BEGIN_PAGE = 0x41, 0x43
_XL_END_PAGE, _XL_READ_IMAGE = 0x44, 0xB1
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
    """For each side, its session's and its own attributes, and as "image" what it shows."""
    sides = []
    for body in jobs(data):
        assert body.startswith(b") HP-PCL XL;")
        state = {}
        for operator, attributes, payload in _xl_operators(body.partition(b"\n")[2]):
            state |= attributes
            if operator == _XL_BEGIN_SESSION:
                session = attributes
            elif operator == _XL_BEGIN_PAGE:
                size = [round(side * state[XL_UNITS][0]) for side in _XL_PAPERS[state[XL_MEDIA]]]
                sides.append({**session, **attributes, "image": Image.new("RGB", size, "white")})
            elif operator == _XL_END_PAGE:
                sides[-1] |= attributes
            elif operator == _XL_READ_IMAGE:
                sides[-1]["image"].paste(_xl_image(state, payload), state[76])
    return sides


def _xl_operators(body):
    stream, attributes = io.BytesIO(body), {}
    while tag := stream.read(1):
        if 0xC0 <= tag[0] <= 0xE5:
            value = _xl_value(stream, tag[0])
        elif tag[0] == 0xF8:
            attributes[stream.read(1)[0]] = value
        else:
            payload = None
            if tag[0] == _XL_READ_IMAGE:
                length = stream.read({0xFA: 4, 0xFB: 1}[stream.read(1)[0]])
                payload = stream.read(int.from_bytes(length, "little"))
            yield tag[0], attributes, payload
            attributes = {}


def _xl_image(state, payload):
    size = width, height = state[108], state[107]
    assert (state[103], state[109], state[99]) == (size, 0, height), "unscaled, in one block"
    if state[101] == 2:
        return Image.open(io.BytesIO(payload), formats=["JPEG"])
    data = bytes(_pcl_row(2, payload, b""))
    stride = ((width * (24 if state[98] else 1)) + 31) // 32 * 4
    assert len(data) == stride * height
    if state[98]:
        assert (state[3], state[100]) == (2, 0), "direct RGB"
        return Image.frombytes("RGB", size, data, "raw", "RGB", stride)
    assert (state[3], state[100]) == (1, 1), "indexed grey"
    return Image.frombytes(
        "1", size, data, "raw", {(255, 0): "1;I", (0, 255): "1"}[state[6]], stride
    )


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
            rows = zpl_rows(field, 2 * int(stride))
            assert len(rows) * int(stride) == int(size) <= 99_999
            label.paste(_bitmap(rows, int(stride)), (0, int(top)))
    return labels


def zpl_rows(field, digits):
    rows, row = [], ""
    for counts, symbol in re.findall(r"([G-Yg-z]*)([0-9A-F,!:])", field):
        repeat = sum(ord(c) - ord("F") if c < "a" else 20 * (ord(c) - ord("f")) for c in counts)
        if symbol == ":":
            row = rows[-1].hex()
        elif symbol in ",!":
            row = row.ljust(digits, "0" if symbol == "," else "F")
        else:
            row += symbol * (repeat or 1)
        if len(row) == digits:
            rows.append(bytes.fromhex(row))
            row = ""
    return rows


def tspl(data):
    """The labels, each as large as its SIZE at the bitmap's own resolution."""
    labels, stream = [], io.BytesIO(data)
    while line := stream.readline(40):
        if bitmap := re.match(rb"BITMAP 0,0,(\d+),(\d+),1,", line):
            stream.seek(bitmap.end() - len(line), 1)
            stride, height = int(bitmap[1]), int(bitmap[2])
            label = Image.frombytes("1", (8 * stride, height), stream.read(stride * height))
        elif size := re.fullmatch(rb"SIZE ([\d.]+) mm,([\d.]+) mm\r\n", line):
            shape = float(size[1]) / float(size[2])
        elif count := re.fullmatch(rb"PRINT (\d+),1\r\n", line):
            width = min(label.width, round(shape * label.height))
            labels += [label.crop((0, 0, width, height))] * int(count[1])
    return labels


def escpos(data):
    """The receipts, as the cutter parts them. Any unexpected command fails."""
    receipts, rows, at = [], [], 0
    command = re.compile(rb"(?s)\x1b@|\x1bd.|(\x1dVB.)|\x1dv0\0(....)")
    while at < len(data):
        match = command.match(data, at)
        at = match.end()
        if match[1]:
            receipts.append(_bitmap(rows, len(rows[0])))
            rows = []
        elif match[2]:
            stride, height = struct.unpack("<2H", match[2])
            assert 128 <= height <= 256
            assert height % 48
            rows += [data[at + y * stride : at + (y + 1) * stride] for y in range(height)]
            at += stride * height
    return receipts + ([_bitmap(rows, len(rows[0]))] if rows else [])


def sides(data, language, dpi=DPI):
    """What each side shows. `dpi` is for PostScript and PDF; a bitmap has its own."""
    if language == "pcl5":
        return pcl5(data)[0]
    if language == "pclxl":
        return [side["image"] for side in pclxl(data)]
    decode = {"zpl": zpl, "tspl": tspl, "escpos": escpos}.get(language)
    return decode(data) if decode else rendered(data, dpi)
