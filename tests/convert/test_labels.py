"""Labels and receipts: the commands around their bitmaps, and their lengths on a roll."""

import re

import pytest
from PIL import Image

from gateway.convert import check_printer
from gateway.convert.languages import rows, zpl
from tests import samples
from tests.convert import hard_pages, paper
from tests.convert.job import printer

NARROW_ROLL = "custom_58x297mm_58x297mm"


def test_each_zpl_label_undoes_what_an_earlier_one_may_have_set(convert):
    labels = convert(samples.pdf(2), "zpl").data.split(b"^XZ")[:-1]
    for command in (b"^PON", b"^PMN", b"^LRN", b"^LH0,0", b"^LS0", b"^MCY"):
        assert [label.index(command) < label.index(b"^FO") for label in labels] == [True] * 2
    assert not re.search(rb"~SD|\^MD|\^PR|\^MN", labels[0]), "the printer's own settings stay"


@pytest.mark.parametrize(
    ("language", "commands"),
    [
        ("zpl", [b"~SD09^MD0", b"^PR3", b"^MNY"]),
        (
            "tspl",
            [b"SIZE 101.6 mm,152.4 mm\r\nGAP 2.5 mm,0 mm\r\n", b"DENSITY 9\r\n", b"SPEED 3\r\n"],
        ),
    ],
)
def test_darkness_speed_gap_and_offset_are_obeyed(convert, language, commands):
    to = printer(language, darkness=9, speed=3, gap=2.5, offset_x=2, offset_y=-1)
    data, usual = (convert(hard_pages.plain(), each).data for each in (to, language))
    assert [command for command in commands if command not in data] == []
    moved, unmoved = (paper.ink(paper.sides(each, language)[0]) for each in (data, usual))
    assert [a - b for a, b in zip(moved, unmoved, strict=True)] == [16, -8, 16, -8]


def test_a_darkness_beyond_the_languages_scale_is_refused():
    with pytest.raises(ValueError, match="darkness: tspl takes 0 to 15"):
        check_printer(printer("tspl", darkness=16))


def test_copies_of_one_tspl_label_are_a_count(convert):
    result = convert(samples.pdf(1), "tspl", copies=50)
    assert (result.data.count(b"BITMAP"), result.copies, result.pages) == (1, 1, 50)
    assert result.data.endswith(b"\r\nPRINT 50,1\r\n")
    assert paper.numbers(paper.tspl(convert(samples.pdf(2), "tspl", copies=2).data)) == [1, 2] * 2


@pytest.mark.parametrize(
    ("to", "width"),
    [
        (printer("escpos"), 576),
        (printer("escpos", media=(NARROW_ROLL,)), 384),
        (printer("tspl", gap=0), 812),
        (printer("zpl", gap=0), 812),
    ],
    ids=["80 mm", "58 mm", "tspl", "zpl"],
)
@pytest.mark.parametrize("inked", [20, 2000])
def test_a_roll_is_as_long_as_the_ink(convert, to, width, inked):
    page = hard_pages.plain(b"20 %d 90 %d re f" % (3000 - inked, inked), (130, 3000))
    [side] = paper.sides(convert(page, to).data, to.language)
    _, top, _, bottom = paper.ink(side)
    assert (side.width, top) == (pytest.approx(width, abs=3), 0)
    assert bottom == pytest.approx(inked * 203 / 72, abs=1)
    assert side.height <= max(128, bottom + 9)


def test_a_page_as_wide_as_the_roll_keeps_its_size_if_the_head_reaches_its_ink(convert):
    def inked_width(left, width):
        page = hard_pages.plain(b"%d 9 %d 99 re f" % (left, width), (227, 200))
        box = paper.ink(paper.escpos(convert(page, "escpos").data)[0])
        return box[2] - box[0]

    assert inked_width(5, 180) == pytest.approx(180 * 203 / 72, abs=1)
    assert inked_width(2, 222) == pytest.approx(576, abs=3)


@pytest.mark.parametrize(("cut", "cuts"), [("page", 4), ("document", 2), ("none", 0)])
def test_a_receipt_printer_cuts_where_it_is_told(convert, cut, cuts):
    data = convert(samples.pdf(2), printer("escpos", cut=cut), copies=2).data
    assert (data[:2], data.count(b"\x1bd\4\x1dV")) == (b"\x1b@", cuts)
    assert sum(paper.numbers(paper.escpos(data))) == 6


def test_no_band_of_a_receipt_has_a_height_that_clones_garble(convert):
    # With the millimetre after the ink, this one is 128 + 144 rows long.
    [receipt] = paper.escpos(
        convert(samples.encoded(Image.new("1", (576, 272)), "PNG"), "escpos").data
    )
    assert (receipt.height, paper.ink(receipt)) == (273, (0, 0, 576, 272))


def test_a_receipts_picture_cannot_open_the_cash_drawer(convert):
    pulse = b"\x10\x14\1\0\1"
    image = Image.frombytes("1", (576, 9), pulse.ljust(72, b"\0") * 9, "raw", "1;I")
    data = convert(samples.encoded(image, "PNG"), "escpos").data
    assert (pulse in data, data.count(pulse[1:])) == (False, 9)


def test_zpl_leaves_out_wide_white_gaps_and_keeps_every_dot():
    label = Image.new("1", (812, 2600), 1)
    # The fourth is longer than one field may be.
    for top, bottom in (40, 50), (60, 61), (200, 300), (400, 2500), (2599, 2600):
        label.paste(0, (top % 7, top, 812 - bottom % 200, bottom))
    body = b"".join(zpl.fields(rows.ink_bits(label), rows.stride(label)))
    assert re.findall(rb"FO0,(\d+)\^GF", body) == [b"40", b"200", b"400", b"1380", b"2360", b"2599"]
    assert paper.zpl(b"^XA^PW812^LL2600" + body)[0].tobytes() == label.tobytes()
