"""What a document is taken for, by its content, its declared format and the printer's language."""

import codecs

import pytest

from backends.protocol import Document
from gateway.convert.formats import (
    AUTO,
    ESCPOS,
    PCL5,
    PDF,
    POSTSCRIPT,
    RAW,
    TEXT,
    TSPL,
    UEL,
    ZPL,
    identify,
)

BOM = codecs.BOM_UTF8
LABEL = b"^XA\n^FO50,50^ADN,36,20^FDHello^FS\n^XZ\n"
PROGRAM = b"%!PS\n72 72 moveto showpage\n"
TSPL_LABEL = b'SIZE 4,6\r\nGAP 0.1,0\r\nCLS\r\nTEXT 10,10,"3",0,1,1,"Hello"\r\nPRINT 1\r\n'
IN_PJL = UEL + b"@PJL JOB\r\n@PJL ENTER LANGUAGE=PCL\r\n\x1bEHello\f" + UEL
LANGUAGES = (ZPL, TSPL, ESCPOS, PCL5, POSTSCRIPT, PDF)


def source(data, declared=AUTO, spoken=(), **options):
    return identify(Document("", declared, len(data), data), spoken, **options)


@pytest.mark.parametrize("declared", [AUTO, TEXT, PDF, PCL5])
@pytest.mark.parametrize(
    ("data", "language"),
    [
        (LABEL, ZPL),
        (b"^FX Order 12, for Ann^FS\n" + LABEL, ZPL),
        (BOM + b"\r\n\r\n" + LABEL.lower(), ZPL),
        (b"~SD15\n~TA000 // dark\n" + LABEL, ZPL),
        (b"${^XA^FO5,5^FDHello^FS^XZ}$", ZPL),
        (b"~DGR:LOGO.GRF,8,1,\nFF00FF00FF00FF00\n", ZPL),
        (b"~JC\r\n", ZPL),
        (b"Order 12\n" + LABEL * 2, ZPL),
        (TSPL_LABEL, TSPL),
        (bytes(100) + b"SIZE 50 mm,30 mm\nCLS\nBITMAP 0,0,1,2,1,\0\xff\nPRINT 1,1\n", TSPL),
        (b"\x1b@Hello\n\x1dV\0", ESCPOS),
        (b"\x1bE\1Shop\x1bE\0\n", ESCPOS),
        (b"Thank you\n\n\x1dVA\3", ESCPOS),
        (b"\x1bE\x1b&l1OHello\f", PCL5),
        (b"\r\n\x1b(10UHello", PCL5),
        (b"Total: \x1b(s3B12\x1b(s0B\r\n", PCL5),
        (IN_PJL, PCL5),
        (PROGRAM, POSTSCRIPT),
        (b"\x04%! by hand\n72 72 moveto showpage\n", POSTSCRIPT),
        (b"%PDF-1.4\n1 0 obj\n", PDF),
    ],
)
def test_the_printers_language_is_recognised_whatever_was_declared(data, language, declared):
    assert source(data, declared, [language]).format == language


@pytest.mark.parametrize(
    "text",
    [
        b"${HOME} is not set\n",
        b"${name}, your order ^XA-12 has shipped\n",
        b"^XA begins a label, and ^XZ ends it.\n",
        b"~DG is what downloads a graphic.\n",
        b"~OK\n",
        b"Dear Ann,\n\nthe template that you asked for is below. Change the name.\n\n" + LABEL,
        b"SIZE 42\nCOLOUR blue\nPRINT 2 copies\n",
        b"CLS\nis how DOS clears its screen\n",
        b"%!TEX program = lualatex\n\\documentclass{article}\n",
        b"%!@# this printer\n",
        b"%PDF-1.7 is the first line of such a file.\n",
        b"@PJL is HP's job language.\n",
        b"RaS2 begins a PWG raster.\n",
        b"\x1b(B\x1b[mA log\n",
        b"\x1b(0lqqk\x1b(B\n",
        b"\x1b%GA log\n",
    ],
)
def test_text_that_only_resembles_a_language_stays_text(text):
    found = source(text, AUTO, LANGUAGES)
    assert (found.format, b"".join(found.blocks())) == (TEXT, text)


@pytest.mark.parametrize(
    ("saved", "clean"),
    [
        (BOM + PROGRAM, PROGRAM),
        (b"\r\n\r\n" + PROGRAM, PROGRAM),
        (BOM + b"\n" + IN_PJL, IN_PJL),
        (BOM + b"\n\x1b(10UHello", b"\n\x1b(10UHello"),
        (BOM + TSPL_LABEL, TSPL_LABEL),
        (LABEL.decode().encode("utf-16"), LABEL),
    ],
)
def test_what_an_editor_added_is_taken_off_for_the_printer(saved, clean):
    assert b"".join(source(saved, TEXT, LANGUAGES).repaired()) == clean
    assert source(clean, TEXT, LANGUAGES).repaired() is None


@pytest.mark.parametrize("data", [LABEL, PROGRAM, TSPL_LABEL])
def test_a_program_is_text_if_the_job_says_so(data):
    assert source(data, AUTO, LANGUAGES, print_source=True).format == TEXT
    unspoken = source(data, TEXT, [PCL5])
    assert (unspoken.format, "sent as text" in unspoken.notes[0]) == (TEXT, True)


def test_plain_text_after_pjl_is_pcl_to_a_printer_that_speaks_it():
    document = b"@PJL SET COPIES=2\nHello\f"
    assert source(document, TEXT, [PCL5]).format == PCL5
    assert b"".join(source(document, TEXT, [ZPL]).blocks()) == b"Hello\f"


def test_a_binary_document_has_no_source_to_print():
    found = source(b"%PDF-1.4\n\0\1\2", TEXT, [PCL5], print_source=True)
    assert (found.format, "Ignored prettyprint" in found.notes[0]) == (PDF, True)


def test_a_raw_document_is_whole_and_a_foreign_one_is_remarked_on():
    own, foreign = (source(BOM + IN_PJL, RAW, [language]) for language in (PCL5, ZPL))
    assert (own.format, b"".join(own.blocks()), own.notes) == (RAW, BOM + IN_PJL, ())
    assert "not the printer's language" in foreign.notes[0]
