"""An encrypted PDF, and the document-password that comes with it."""

import io
from pathlib import Path

import pikepdf
import pytest

from tests import samples
from tests.convert import paper
from tests.convert.job import printer

PPD = Path(__file__).parents[1] / "backends/cups/office.ppd"
RC4 = {"R": 3, "aes": False, "metadata": False}


@pytest.mark.parametrize(
    "language", ["postscript", "pdf", "pcl5", "pclxl", "zpl", "tspl", "escpos", "ppd"]
)
def test_the_password_opens_the_pdf_for_every_language(convert, language):
    to = printer("raw", ppd=PPD) if language == "ppd" else language
    result = convert(samples.locked_pdf("open-sesame", pages=1), to, password=b"open-sesame")
    assert paper.numbers(paper.sides(result.data, language)) == [1]
    assert (b"/Encrypt" in result.data, b"sesame" in result.data) == (False, False)


@pytest.mark.parametrize(
    ("locked_with", "cipher", "sent"),
    [
        ("Käse", {}, "Käse".encode()),
        ("Käse", {}, "Ka\N{COMBINING DIAERESIS}se".encode()),
        ("Käse", {}, "Käse".encode("latin-1")),
        ("Käse€", RC4, "Käse€".encode()),
        ("secret", {"R": 4}, b"owner"),
        ("", {}, b"not needed"),
    ],
)
def test_every_cipher_and_spelling_is_tried(convert, locked_with, cipher, sent):
    result = convert(samples.locked_pdf(locked_with, pages=1, **cipher), "pdf", password=sent)
    with pikepdf.open(io.BytesIO(result.data)) as pdf:
        assert (pdf.is_encrypted, len(pdf.pages)) == (False, 1)


def test_a_damaged_pdf_is_opened_and_repaired(convert):
    damaged = samples.locked_pdf(pages=1).replace(b"startxref\n", b"startxref\n9")
    result = convert(damaged, "pdf", password=b"secret")
    assert paper.numbers(paper.rendered(result.data)) == [1]
    assert "repaired" in result.notes[0]


def test_a_pdf_that_needs_no_password_is_still_passed_on(convert):
    assert convert(plain := samples.pdf(1), "pdf", password=b"secret").data == plain


@pytest.mark.parametrize(
    "guess", [b"guess\xff", b"secret\0", "\N{SNOWMAN}".encode() * 341], ids=len
)
def test_a_wrong_password_is_named_as_the_cause_and_is_not_shown(convert, guess):
    error = convert.refusal(samples.locked_pdf(), password=guess)
    assert error.reason == "document-password-error"
    assert error.message == "The PDF cannot be opened with the password that came with it."
