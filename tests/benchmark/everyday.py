"""Everyday documents for the benchmark: a carrier's label, and a full page of text."""

import io
import random
import textwrap
from functools import cache
from itertools import groupby

import zxingcpp
from pikepdf import Dictionary, Name, Pdf
from PIL import Image

from tests.convert import paper

TRACKING = "1Z999AA10123456784"
CODES = {TRACKING, "42094107", f"[)>01 96 94107 840 003 {TRACKING}"}
"""What a scanner reads from the label."""

_LINES = [
    (8, 12, 416, "NORTHERN SUPPLY CO"),
    (8, 12, 407, "1200 HARBOUR ROAD, UNIT 14"),
    (8, 12, 398, "PORTLAND OR 97209"),
    (12, 196, 412, "4 LBS   1 OF 1"),
    (10, 12, 372, "SHIP TO:"),
    (11, 26, 358, "RECEIVING DEPARTMENT"),
    (11, 26, 345, "BAYSIDE INSTRUMENTS INC"),
    (11, 26, 332, "455 MARKET STREET, FLOOR 3"),
    (15, 26, 314, "SAN FRANCISCO CA 94107"),
    (26, 108, 272, "CA 941 9-02"),
    (22, 12, 180, "GROUND"),
    (10, 12, 166, "TRACKING #: 1Z 999 AA1 01 2345 6784"),
    (8, 12, 56, "BILLING: P/P"),
    (8, 12, 34, "Reference 1: ORDER 2291-00417"),
    (8, 12, 24, "Reference 2: BIN 17-C, 3 ITEMS"),
]
_RULES = b"0 302 288 1 re f 0 202 288 4 re f 0 159 288 1 re f 0 68 288 4 re f 98 206 1 96 re f"
_WORDS = """the of and to in that for with as on by from order stock account delivery invoice paper
    warehouse quarter customer returned received balance payment shipment, report. weekly total"""


def _code(text, kind, left, top, module, height):
    """Operators that draw a bar code as rectangles. `height` is that of one row of modules."""
    code = zxingcpp.create_barcode(text, kind)
    view = memoryview(zxingcpp.write_barcode_to_image(code, add_quiet_zones=False))
    rows = view.tolist()
    for y, row in enumerate(rows[:1] if kind == zxingcpp.BarcodeFormat.Code128 else rows, 1):
        x = left
        for level, run in groupby(row):
            width = module * len(list(run))
            if not level:
                yield b"%.3f %.3f %.3f %.3f re f" % (x, top - y * height, width, height)
            x += width


@cache
def label_pdf():
    """A 4x6 shipping label: addresses, rules, two Code 128 bar codes and a QR code."""
    kinds, dot = zxingcpp.BarcodeFormat, 72 / 203
    routing, postal = max(CODES, key=len), min(CODES, key=len)
    content = [
        _RULES,
        *(b"BT /F %d Tf %d %d Td (%s) Tj ET" % (*at, words.encode()) for *at, words in _LINES),
        *_code(TRACKING, kinds.Code128, 100 * dot, 150, 3 * dot, 70),
        *_code(postal, kinds.Code128, 340 * dot, 260, 4 * dot, 46),
        *_code(routing, kinds.QRCode, 40 * dot, 290, 7 * dot, 7 * dot),
    ]
    pdf = Pdf.new()
    page = pdf.add_blank_page(page_size=(288, 432)).obj
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name("/Helvetica-Bold"))
    page.Resources = Dictionary(Font=Dictionary(F=font))
    page.Contents = pdf.make_stream(b"\n".join(content))
    pdf.save(file := io.BytesIO())
    return file.getvalue()


@cache
def label_png(dpi=203, smooth=False):
    """The label as a picture: in black and white, as carriers send it, or with smoothed edges."""
    fine = 4 if smooth else 1
    rendered = paper.rewritten(label_pdf(), "pnggray", f"-r{fine * dpi}")
    image = Image.open(io.BytesIO(rendered)).reduce(fine).convert("L" if smooth else "1")
    image.save(file := io.BytesIO(), "PNG", dpi=(dpi, dpi))
    return file.getvalue()


@cache
def page_of_text():
    """58 lines of up to 76 characters, which fill one page under either server."""
    words = " ".join(random.Random(0).choices(_WORDS.split(), k=1000))
    return "\n".join([*textwrap.wrap(words, 76)[:58], ""]).encode()
