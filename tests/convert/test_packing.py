"""pdftops's fonts and pages are compressed, and print as they did."""

import io
import re

import pytest
from pikepdf import Pdf

from gateway.convert import routes
from gateway.convert.worker import packing
from tests.convert import paper

TEXT = "\f".join(f"Page {n}: the quick brown fox\n" * 40 for n in range(3)).encode()


def test_packed_postscript_is_smaller_and_prints_the_same_copies(convert, monkeypatch):
    plain = convert(TEXT, copies=2).data
    monkeypatch.setattr(routes, "_WORTH_PACKING", 0)
    packed = convert(TEXT, copies=2).data
    assert len(packed) < len(plain) / 2
    assert re.findall(rb"(?m)^%%.*", packed) == re.findall(rb"(?m)^%%.*", plain)
    assert packed.isascii()
    expected = [side.tobytes() for side in paper.rendered(plain, 72)]
    assert len(expected) == 6
    assert [side.tobytes() for side in paper.rendered(packed, 72)] == expected


def test_a_page_with_pictures_is_packed_around_them(convert, monkeypatch):
    pdf = Pdf.new()
    lines = b"".join(b"50 %d m 300 %d l S\n" % (y, y + 9) for y in range(100, 700, 3))
    logo = b"q 60 0 0 60 400 %d cm BI /W 2 /H 2 /BPC 8 /CS /G /F /AHx ID 00ff8000> EI Q\n"
    stencil = b"q 60 0 0 60 400 500 cm BI /W 8 /H 2 /IM true /F /AHx ID 0ff0> EI Q\n"
    content = lines.join([b"", logo % 100, stencil, logo % 300])
    pdf.add_blank_page().Contents = pdf.make_stream(content)
    pdf.save(file := io.BytesIO())
    plain = convert(file.getvalue()).data
    monkeypatch.setattr(routes, "_WORTH_PACKING", 0)
    packed = convert(file.getvalue()).data
    assert len(packed) < len(plain) - len(lines)
    [expected], [side] = paper.rendered(plain, 72), paper.rendered(packed, 72)
    assert side.tobytes() == expected.tobytes()


BODY = b"0 0 moveto\n" * 999


@pytest.mark.parametrize(
    "program",
    [
        b"%%EndPageSetup\n" + BODY + b"pdfIm\ndata\n%%PageTrailer\n",
        b"%%BeginResource: font A\n" + BODY + b"currentfile eexec\n%%EndResource\n",
        b"%%EndPageSetup\n" + BODY * 3 + b"%%PageTrailer\n",
        b"%%EndPageSetup\n" + BODY,
    ],
    ids=["a picture", "a Type 1 font", "too large", "no end"],
)
def test_what_cannot_be_packed_passes_unchanged(program, monkeypatch):
    monkeypatch.setattr(packing, "_LARGEST", 2 * len(BODY))
    assert b"".join(packing.packed(io.BytesIO(program))) == program
