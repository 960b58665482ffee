"""TrueType fonts reach a PostScript printer small, and within the rules of Type 42."""

import io
import re
import struct
import subprocess
from functools import cache
from itertools import accumulate
from pathlib import Path

import pytest
from pikepdf import Dictionary, Name, Pdf

from gateway.convert import routes
from gateway.convert.worker import packing, truetype, type42
from tests.convert import paper

LETTERS = range(20, 98)
"""Glyphs of DejaVu Sans."""


@cache
def dejavu():
    return Path("/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf").read_bytes()


def with_font(file, glyphs=None):
    """A PDF that shows each Latin-1 character, or else these glyphs through a CID font."""
    pdf = Pdf.new()
    about = Dictionary(FontName=Name.Whole, Flags=32, FontFile2=pdf.make_stream(file))
    font = Dictionary(Type=Name.Font, BaseFont=Name.Whole, FontDescriptor=about)
    if glyphs:
        font.Subtype, font.CIDToGIDMap = Name.CIDFontType2, Name.Identity
        font.CIDSystemInfo = Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0)
        font = Dictionary(Type=Name.Font, BaseFont=Name.Whole, DescendantFonts=[font])
        font.Subtype, font.Encoding = Name.Type0, Name("/Identity-H")
    else:
        font.Subtype, font.Encoding = Name.TrueType, Name.WinAnsiEncoding
        font.FirstChar, font.LastChar, font.Widths = 0, 255, [1000] * 256
    codes = [b"%04x" % n for n in glyphs] if glyphs else [b"%02x" % n for n in range(32, 256)]
    lines = (b"<%s> '" % b"".join(codes[at : at + 16]) for at in range(0, len(codes), 16))
    page = pdf.add_blank_page()
    page.Resources = Dictionary(Font=Dictionary(F=pdf.make_indirect(font)))
    page.Contents = pdf.make_stream(b"BT /F 28 Tf 40 TL 60 720 Td %s ET" % b" ".join(lines))
    pdf.save(saved := io.BytesIO(), compress_streams=False)
    return saved.getvalue()


def remade(change, short=False):
    """DejaVu Sans, with its first 100 outlines replaced by what `change` makes of them."""
    tables = truetype.read(dejavu())
    starts = struct.unpack_from(">101I", tables[b"loca"])
    outlines = change([tables[b"glyf"][starts[n] : starts[n + 1]] for n in range(100)])
    starts = [start >> short for start in accumulate(map(len, outlines), initial=0)]
    count = len(outlines).to_bytes(2)
    tables[b"glyf"] = b"".join(outlines)
    tables[b"loca"] = struct.pack(f">{len(starts)}{'IH'[short]}", *starts)
    tables[b"hmtx"] = tables[b"hmtx"][:400].ljust(4 * len(outlines), b"\0")
    for tag, at, value in (
        (b"maxp", 4, count),
        (b"hhea", 34, count),
        (b"head", 50, bytes([0, not short])),
    ):
        tables[tag] = tables[tag][:at] + value + tables[tag][at + 2 :]
    directory, body = struct.pack(">IH6x", 0x10000, len(tables)), b""
    for tag, table in tables.items():
        directory += struct.pack(">4s4xII", tag, 12 + 16 * len(tables) + len(body), len(table))
        body += table + bytes(-len(table) % 4)
    return directory + body


def dots(postscript):
    [side] = paper.rendered(postscript, 72)
    assert side.convert("L").histogram()[0] > 3000
    return side.tobytes()


def checksum(data):
    return sum(word for (word,) in struct.iter_unpack(">I", data + bytes(-len(data) % 4))) % 2**32


def check_rules(program):
    """What a printer demands of a font's strings and tables, and Ghostscript forgives."""
    [array] = re.findall(r"sfnts \[([^]]*)", program.decode())
    strings = [bytes.fromhex(each) for each in re.findall("<([^>]*)>", array)]
    assert all(len(each) % 2 and len(each) < 2**16 for each in strings)
    file, tables, offsets = b"".join(each[:-1] for each in strings), {}, {}
    assert checksum(file) == 0xB1B0AFBA
    for tag, stated, offset, length in struct.iter_unpack(">4sIII", file[12:][: 16 * file[5]]):
        tables[tag], offsets[tag] = file[offset : offset + length], offset
        assert offset % 4 == 0
        assert tag == b"head" or checksum(tables[tag]) == stated
    assert list(tables) == sorted({*tables, b"head", b"hhea", b"hmtx", b"maxp", b"glyf", b"loca"})
    glyphs = int.from_bytes(tables[b"maxp"][4:6])
    assert len(tables[b"hmtx"]) == 2 * (glyphs + int.from_bytes(tables[b"hhea"][34:]))
    assert max(map(int, re.findall(rb"(?m)^/c\w\w (\d+) def", program)), default=0) < glyphs
    starts = {offsets[b"glyf"] + at for at in struct.unpack(f">{glyphs + 1}I", tables[b"loca"])}
    assert set(accumulate(len(each) - 1 for each in strings[:-1])) <= {*offsets.values(), *starts}


def from_pdftops(pdf):
    return subprocess.check_output(["pdftops", "-level2", "-", "-"], input=pdf)


def trimmed(pdf):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packing, "_smaller", bytes)
        return b"".join(packing.packed(io.BytesIO(from_pdftops(pdf))))


@pytest.mark.usefixtures("convert")
@pytest.mark.parametrize(
    ("change", "short"),
    [
        (lambda outlines: [*outlines, *[b""] * 17_000, outlines[36]], False),
        (lambda outlines: _filled([each + bytes(2) for each in outlines]), True),
    ],
    ids=["a subset with tables of over 64 KiB", "short offsets that overflow when padded"],
)
def test_a_cid_font_keeps_the_rules_and_prints_the_same(change, short):
    program = trimmed(with_font(remade(change, short), LETTERS))
    check_rules(program)
    assert dots(program) == dots(from_pdftops(with_font(remade(list), LETTERS)))


def _filled(outlines):
    """Pad the first glyphs, until the last one ends where short offsets do."""
    spare = 2**17 - 2 - sum(map(len, outlines))
    share = spare // 80 * 4
    extras = [spare - 19 * share, *[share] * 19, *[0] * 80]
    return [each + bytes(extra) for each, extra in zip(outlines, extras, strict=True)]


@pytest.mark.usefixtures("convert")
def test_a_font_larger_than_any_packed_page_is_still_trimmed(monkeypatch):
    monkeypatch.setattr(packing, "_LARGEST", 2**19)
    program = trimmed(with_font(dejavu()))
    assert len(program) < 2**17
    check_rules(program)


def test_a_font_with_more_glyphs_than_type_42_holds_is_sent_as_outlines(convert):
    font = remade(lambda outlines: outlines + outlines[17:18] * type42.MOST_GLYPHS)
    program = convert(with_font(font, LETTERS)).data
    assert b"%%BeginResource: font" not in program
    assert dots(program)


@pytest.mark.parametrize(
    ("kept", "glyphs"), [(0, LETTERS), (9999, LETTERS), (9999, None)], ids=["empty", "CID", "8-bit"]
)
def test_a_damaged_font_is_named_and_the_page_still_prints(convert, kept, glyphs):
    result = convert(with_font(remade(list)[:kept], glyphs))
    [warning] = result.warnings
    assert warning.startswith("The font Whole is damaged")
    assert len(paper.rendered(result.data, 20)) == 1


def test_a_whole_truetype_font_is_trimmed_and_prints_the_same(convert, monkeypatch):
    """Most accented letters are made of other glyphs."""
    packed = convert(with_font(dejavu())).data
    monkeypatch.setattr(routes, "_WORTH_PACKING", 2**24)
    plain = convert(with_font(dejavu())).data
    assert len(packed) < len(plain) / 10
    [expected], [side] = paper.rendered(plain, 100), paper.rendered(packed, 100)
    assert expected.convert("L").histogram()[0] > 20_000
    assert side.tobytes() == expected.tobytes()


@pytest.mark.usefixtures("convert")
def test_a_font_that_is_not_understood_stays_whole():
    program = from_pdftops(with_font(dejavu()))
    font = re.search(rb"(?s)%!PS-TrueTypeFont.*?\n(?=%%EndResource)", program)[0]
    assert len(type42.trimmed(font)) < len(font) / 4
    for odd in (
        font.replace(b"/.notdef 0 def", b"/.notdef 65535 def"),
        font.replace(b"/.notdef 0 def", b"/.notdef 0 def /more 999 def"),
        font.replace(b"00>\n<", b"00>\n<00", 1),
        font.replace(b"00>\n<0", b"00>\n<1", 1),
    ):
        assert type42.trimmed(odd) == odd
