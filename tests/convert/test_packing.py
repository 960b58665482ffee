"""pdftops's fonts and pages are compressed, and print as they did."""

import base64
import io
import random
import re

import pytest
from pikepdf import Pdf

from gateway.convert import engines, routes
from gateway.convert.worker import ascii85, packing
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


def test_the_worker_writes_what_a_separate_pdftops_would(convert, monkeypatch):
    monkeypatch.setattr(routes, "_WORTH_PACKING", 5000)
    with monkeypatch.context() as patch:
        patch.delattr(engines, "pdf_to_postscript")
        beside = convert(TEXT).data
    monkeypatch.setattr(routes, "ToPostScript", lambda *_: None)
    assert convert(TEXT).data == beside


def test_nothing_is_printed_of_a_pdftops_that_fails_halfway(convert, monkeypatch):
    command = engines.pdftops_command

    def failing(*arguments):
        script = '"$@"; echo Error: gave up >&2; exit 1'
        return ["/bin/sh", "-c", script, "sh", *command(*arguments)]

    monkeypatch.setattr(engines, "pdftops_command", failing)
    assert "Error: gave up" in convert.refusal(TEXT).message


def test_ascii85_agrees_with_the_standard_library():
    edges = [n for top in (85, 85**4, 2**32 - 85) for n in range(top - 84, top + 85)]
    data = b"".join(n.to_bytes(4) for n in edges) + random.Random(0).randbytes(9999)
    for end in (*range(9), *range(-4, 0)):
        assert ascii85.encode(data[:end]) == base64.a85encode(data[:end])
    assert ascii85.encode(bytes(5)) == b"!" * 7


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


def test_the_result_does_not_depend_on_where_reading_pauses():
    body = BODY + b"(a) %%PageTrailer\n" + BODY
    program = b"%!\n%%EndPageSetup\n" + body + b"%%PageTrailer\nend\n"
    whole = b"".join(packing.packed(io.BytesIO(program)))
    assert len(whole) < len(BODY) / 2
    middle = program.index(b"(a)")
    for cut in (*range(20), *range(middle, middle + 20), *range(-20, 0)):
        assert b"".join(packing.packed(io.BytesIO(program[cut:]), program[:cut])) == whole
