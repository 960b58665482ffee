"""What a printer would put on paper, given each language."""

import io
import re
import struct
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageFilter, ImageOps

from tests.convert import pclxl_reader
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


def widened(image, reach):
    """Widen the white of a black and white image, as MaxFilter does in twenty times as long."""
    assert reach <= 7, "the blur would round a lone white pixel away"
    return image.filter(ImageFilter.BoxBlur(reach)).point(lambda level: 255 * (level > 0))


def squares(image):
    """The middle of each black square, as fractions of the side's width and height."""
    small = image.convert("L")
    if small.width > 500:
        small = small.reduce(round(small.width / 300))
    solid = widened(small.point(lambda level: 255 * (level > 50)), 2)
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
    if mode == 2:
        return pclxl_reader.unpacked(data)
    row, at = bytearray(above), 0
    while code := stream.read(1):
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


_PCL_PAPERS = {2: pclxl_reader.LETTER, 26: pclxl_reader.A4, 25: pclxl_reader.A5}


def pclxl(data):
    """For each side, its session's and its own attributes, and as "image" what it shows."""
    return [side for body in jobs(data) for side in pclxl_reader.sides(body)]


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
