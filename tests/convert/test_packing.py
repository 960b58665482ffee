"""pdftops's fonts and pages are compressed, and print as they did."""

import io
import re

import pytest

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
