"""PCL XL sends each recurring shape once, and the page stays dot for dot what was rendered."""

import io
import random

import pikepdf
import pypdfium2
import pytest
from PIL import Image, ImageChops, ImageDraw

from gateway.convert import printer_capabilities
from gateway.convert.languages import pclxl
from gateway.convert.plan import Plan
from gateway.convert.worker import glyphs
from gateway.jobs.ticket import Ticket
from tests import samples
from tests.convert import hard_pages, paper, pclxl_reader
from tests.convert.job import printer

A5 = "iso_a5_148x210mm"
SIZE = (874, 1240)


def written(*sides):
    """Write sides, check that the same come out, and return the stream."""
    to = printer("pclxl", media=(A5,), resolution=(150,), color=True)
    plan = Plan(Ticket(), to, printer_capabilities.capabilities(to), "title", "ann")
    expected = [side.convert("RGB") for side in sides]
    data = b"".join(pclxl.LANGUAGE.write_bitmaps(sides, plan))
    for side, wanted in zip(paper.sides(data, "pclxl"), expected, strict=True):
        assert ImageChops.difference(side, wanted).getbbox() is None
    return data


def count(data, wanted):
    [body] = paper.jobs(data)
    return sum(operator == wanted for operator, _, _ in pclxl_reader.operators(body))


def noise(size, seed=0):
    return Image.frombytes("1", size, random.Random(seed).randbytes((size[0] + 7) // 8 * size[1]))


def lettered(mode="1", colors=("black",), *, stagger=0):
    """Two columns of lines, from an alphabet of ten."""
    side, letters = Image.new(mode, SIZE, "white"), [noise((13, 11 + n), n) for n in range(10)]
    for line in range(30):
        for place in range(40):
            x, y = 20 * place + 40 * (place >= 20), 30 * line + stagger * (place >= 20)
            color = colors[place % len(colors)]
            side.paste(color, (x, y), letters[(line * 7 + place * place) % 10])
    return side


@pytest.mark.parametrize("stagger", [0, 15], ids=["lines", "columns out of step"])
def test_a_letter_is_sent_once_for_all_pages(stagger):
    side = lettered(stagger=stagger)
    data = written(side, side)
    assert (count(data, pclxl_reader.READ_CHAR), count(data, pclxl_reader.READ_IMAGE)) == (10, 0)


def test_letters_keep_their_colours_beside_a_chart():
    side = lettered("RGB", ("black", "red", "#123456"))
    for number, color in enumerate(("red", "green", "yellow", "#fefefd")):
        ImageDraw.Draw(side).ellipse((30 * number, 1000, 300 + 30 * number, 1200), color)
    assert count(written(side, side), pclxl_reader.TEXT) >= 2 * 3 * 30


def test_colours_of_one_brightness_are_told_apart():
    side = Image.new("RGB", SIZE, "white")
    side.paste((255, 0, 0), (10, 10, 20, 20))
    side.paste((76, 76, 76), (20, 10, 30, 20))
    written(side)


def test_the_rules_of_a_table_do_not_hide_its_letters():
    side = Image.new("1", SIZE, "white")
    draw = ImageDraw.Draw(side)
    for top in range(0, 1200, 60):
        draw.rectangle((0, top, SIZE[0] - 1, top + 60), outline="black")
        for left in range(10, 850, 24):
            side.paste("black", (left, top + 15), noise((20, 30)))
    assert len(written(side)) < 10_000


def test_a_full_font_leaves_shapes_to_images_and_is_then_replaced(monkeypatch):
    monkeypatch.setattr(pclxl.font, "_MAX_CHARACTERS", 4)
    data = written(lettered(), lettered())
    assert (count(data, pclxl_reader.READ_CHAR), count(data, pclxl_reader.REMOVE_FONT)) == (8, 1)


def test_a_scan_of_half_the_resolution_is_sent_at_its_own():
    side = Image.new("1", SIZE, "white")
    side.paste(noise((400, 400)).resize((800, 800)), (31, 45))
    assert len(written(side)) < 400 * 400 / 8 * 1.15


def test_large_type_is_drawn_alike_wherever_it_stands(convert):
    lines = [
        b"BT /F 30 Tf %f %f Td [(mmm) 33 (m)] TJ ET" % (20 + n / 7, 20 + 31.3 * n) for n in range(8)
    ]
    pdf, page = hard_pages.new(b"\n".join(lines))
    page.Resources.Font.F = hard_pages.parsed("<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>")
    data = convert(hard_pages.saved(pdf), printer("pclxl", media=(A5,), resolution=(300,))).data
    assert count(data, pclxl_reader.READ_IMAGE) == 0
    # Of 32 letters. PDFium's own rounding can still turn a dot.
    assert count(data, pclxl_reader.READ_CHAR) <= 3


SHOWN = {
    "spacing": rb"/F 20 Tf 3 Tc 9 Tw 80 Tz [-500 (a \(b) 300 <63 6> -200] TJ (d\145) Tj",
    "two bytes": b"/Wide 20 Tf <00410042> Tj [<00430044> 99 <0045>] TJ",
    "a font that Q brings back": b"/Wide 20 Tf q /F 20 Tf (ab) Tj Q <00410042> Tj",
    "a font of mixed lengths": b"/F 20 Tf (ab) Tj /Mixed 20 Tf <4182a042> Tj",
    "other operators": b"/F 20 Tf 20 TL (ab) ' 1 2 (c d) \" % (no) Tj\n(ef)Tj 7",
    "malformed": b"/F 20 Tf (ab) (cd) Tj [(ef) /x (g)] TJ Tj () Tj [] TJ Q (hi) Tj",
}


@pytest.mark.parametrize("name", SHOWN)
def test_separating_glyphs_changes_nothing_on_the_page(name):
    def wide(encoding):
        about = "/CIDSystemInfo<</Registry(Adobe)/Ordering(Japan1)/Supplement 2>>"
        font = f"<</Subtype/CIDFontType0/BaseFont/Helvetica{about}/W[65[500 900 700]]>>"
        return f"<</Subtype/Type0/BaseFont/Helvetica/Encoding/{encoding}/DescendantFonts[{font}]>>"

    def shown():
        pdf.save(file := io.BytesIO())
        with pypdfium2.PdfDocument(file) as document:
            return document[0].render(grayscale=True).to_pil().copy()

    pdf = pikepdf.open(io.BytesIO(samples.pdf(1, (300, 200))))
    page = pdf.pages[0]
    page.Resources.Font.Wide = hard_pages.parsed(wide("Identity-H"))
    page.Resources.Font.Mixed = hard_pages.parsed(wide("90ms-RKSJ-H"))
    content = b"BT 20.1 100.1 Td %s ET" % SHOWN[name]
    form = pdf.make_stream(content, Subtype=pikepdf.Name.Form, BBox=[0, 0, 300, 200])
    form.Resources, page.Contents = page.Resources, pdf.make_stream(b"/Own Do")
    page.Resources = pikepdf.Dictionary(XObject=pikepdf.Dictionary(Own=form))
    before = shown()
    glyphs.separate([page])
    assert form.read_bytes() != content
    assert paper.ink(before)
    assert shown() == before


def test_a_form_that_cannot_be_decoded_does_not_stop_the_page(convert):
    pdf = pikepdf.open(io.BytesIO(samples.pdf(1)))
    page, name = pdf.pages[0], pikepdf.Name
    form = pdf.make_stream(b"no deflate", Subtype=name.Form, BBox=[0, 0, 9, 9])
    form.Filter, form.Resources = name.FlateDecode, pikepdf.Dictionary(Font=page.Resources.Font)
    page.Resources.XObject = pikepdf.Dictionary(Bad=form)
    page.contents_add(b" /Bad Do")
    pdf.save(file := io.BytesIO(), stream_decode_level=pikepdf.StreamDecodeLevel.none)
    data = convert(file.getvalue(), printer("pclxl", resolution=(150,))).data
    assert paper.numbers(paper.sides(data, "pclxl")) == [1]


def test_long_text_that_is_filled_through_its_outline_stays_text(convert):
    lines = b"(%s) Tj T* " % (b"i" * 60) * 20
    pdf, page = hard_pages.new(b"BT /F 9 Tf 12 TL 7 Tr 30 280 Td %s ET 30 30 140 260 re f" % lines)
    page.Resources.Font.F = hard_pages.parsed("<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>")
    data = convert(hard_pages.saved(pdf), printer("pclxl", media=(A5,), resolution=(150,))).data
    [side] = paper.sides(data, "pclxl")
    black = side.convert("L").histogram()[0]
    assert 0.02 < black / (140 * 260 * (150 / 72) ** 2) < 0.5
