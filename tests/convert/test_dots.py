"""How bars, thin lines, greys and pictures become a printer's black dots."""

import io
from itertools import groupby

import pytest
from PIL import Image, ImageFilter, ImageStat

from gateway.convert.worker import dots
from tests import samples
from tests.convert import hard_pages, paper

SMALL = (200, 200)


def runs(image, y):
    row = image.convert("L").crop((0, y, image.width, y + 1)).tobytes()
    return [len(list(same)) for _, same in groupby(row)][1:-1]


@pytest.mark.parametrize("start", [20.1, 20.22, 20.3])
def test_bars_and_gaps_keep_their_width_wherever_they_begin(convert, start):
    step = 4 * 72 / 203
    bars = b"".join(b"%f 0 %f 432 re f " % (start + n * step, step / 2 + 0.002) for n in range(40))
    [label] = paper.zpl(convert(hard_pages.plain(bars), "zpl").data)
    assert runs(label, 99) == [2] * 79


def test_a_hairline_is_not_lost(convert):
    lines = b"".join(b"%f 0 .05 432 re f " % (20 + n * 3.1) for n in range(20))
    [label] = paper.zpl(convert(hard_pages.plain(lines), "zpl").data)
    assert runs(label, 99)[::2] == [1] * 20


@pytest.mark.parametrize("language", ["zpl", "pcl5"])
def test_process_black_is_solid_and_grey_is_halftoned(convert, language):
    def shade(color):
        [side] = paper.sides(
            convert(hard_pages.plain(color + b" 9 9 270 400 re f"), language).data, language
        )
        x, y = side.width // 2, side.height // 2
        return ImageStat.Stat(side.crop((x - 96, y - 96, x + 96, y + 96)).convert("L")).mean[0]

    assert shade(b"0 0 0 1 k") == 0
    assert 40 < shade(b".35 g") < 150 < shade(b".75 g") < 230


def test_a_photograph_keeps_its_shades(convert):
    ramp = Image.linear_gradient("L").resize((812, 1218))
    [label] = paper.zpl(convert(samples.encoded(ramp, "JPEG"), "zpl").data)
    blurred = label.convert("L").filter(ImageFilter.BoxBlur(20))
    shades = [blurred.getpixel((400, y)) for y in range(300, 1150, 100)]
    assert shades == sorted(set(shades))


@pytest.mark.parametrize("language", ["zpl", "tspl"])
def test_a_picture_of_about_the_labels_dots_is_not_stretched(convert, language):
    bars = Image.frombytes("1", (800, 1200), b"\x4d\x93" * 50 * 1200)
    [label] = paper.sides(convert(samples.encoded(bars, "PNG"), language).data, language)
    assert label.crop((6, 9, 806, 1209)).tobytes() == bars.tobytes()


RULES = [20 + 9.07 * number for number in range(16)]


@pytest.mark.parametrize("language", ["zpl", "pcl5"])
@pytest.mark.parametrize(
    ("before", "rule", "after"),
    [
        (b"", b"20 %f 150 .1 re ", b"f"),
        (b"", b"20 %f 150 .1 re ", b"f*"),
        (b"20 20 m 20 20.1 l h ", b"20 %f 150 .1 re ", b"f*"),
        (b".85 G .2 w ", b"q 1 0 0 1 0 %f cm 20 0 m 170 0 l S Q ", b""),
        (b".8 g ", b"20 %f 150 .3 re f ", b""),
        (b".1 w 1 J [0 2] 0 d ", b"q 1 0 0 1 0 %f cm 20 0 m 170 0 l S Q ", b""),
        (b".1 w [.1 .5] 0 d ", b"q 1 0 0 1 0 %f cm 20 0 m 170 0 l S Q ", b""),
    ],
    ids=[
        "one path",
        "even-odd",
        "with a sliver",
        "grey stroke",
        "grey fill",
        "round dots",
        "dashes",
    ],
)
def test_every_rule_of_a_table_shows_however_it_is_drawn(convert, language, before, rule, after):
    page = hard_pages.plain(before + b"".join(rule % y for y in RULES) + after, SMALL)
    [side] = paper.sides(convert(page, language).data, language)
    left, _, right, _ = paper.ink(side)
    middle = side.crop((left + 20, 0, right - 20, side.height))
    inked = [bool(paper.ink(middle.crop((0, y, middle.width, y + 1)))) for y in range(side.height)]
    assert [is_ink for is_ink, _ in groupby(inked)].count(True) == len(RULES)


def test_bars_with_an_outline_of_no_width_keep_their_width(convert):
    bars = b"".join(b"%f 50 .7094 50 re B " % (20 + 1.4187 * number) for number in range(20))
    [label] = paper.zpl(convert(hard_pages.plain(b"0 w " + bars, SMALL), "zpl").data)
    assert set(runs(label, paper.ink(label)[1] + 9)) == {2}


def test_an_even_grey_has_no_stripes_on_a_label(convert):
    [label] = paper.zpl(convert(hard_pages.plain(b".9 g 0 0 288 432 re f"), "zpl").data)
    bands = (label.crop((0, y, label.width, y + 2)) for y in range(200, label.height - 8, 2))
    assert min(band.histogram()[0] for band in bands) > 50


@pytest.mark.parametrize("start", [20, 20.1, 20.2])
def test_a_thin_frame_between_two_rectangles_has_its_sides(convert, start):
    frame = b"1 0 0 1 %f 0 cm 0 20 150 99 re .1 20.1 149.8 98.8 re f*" % start
    [label] = paper.zpl(convert(hard_pages.plain(frame), "zpl").data)
    assert runs(label, 1000)[::2] == [1, 1]


def test_a_hairline_in_process_black_is_solid_between_greys(convert):
    page = b".5 g 9 9 9 99 re 200 9 9 99 re f 0 0 0 1 k 99 9 .3 99 re f"
    [label] = paper.zpl(convert(hard_pages.plain(page), "zpl").data)
    assert label.crop((200, 1000, 400, 1100)).histogram()[0] == 100


@pytest.mark.parametrize(("width", "noted"), [(500, False), (1200, True)])
def test_black_and_white_art_that_loses_pixels_gets_a_note(convert, width, noted):
    art = Image.new("1", (width, 200), 1)
    art.paste(0, (10, 10, 12, 190))
    art.save(file := io.BytesIO(), "PNG", dpi=(300, 300))
    assert ("too fine to scan" in "".join(convert(file.getvalue(), "escpos").notes)) == noted


@pytest.mark.parametrize("scatter", [True, False])
@pytest.mark.parametrize(("ground", "speck"), [(255, 240), (0, 55)], ids=["in a gap", "in a bar"])
def test_the_faint_noise_of_a_jpeg_leaves_no_specks(ground, speck, scatter):
    image = Image.new("L", (64, 64), ground)
    for place in range(10, 60, 10):
        image.putpixel((place, place), speck)
    assert dots.for_printer(image, 203, scatter=scatter).getcolors() == [(64 * 64, ground)]


@pytest.mark.parametrize("scatter", [True, False])
@pytest.mark.parametrize("level", [170, 200])
def test_a_pale_minus_sign_with_no_other_grey_near_it_still_prints(level, scatter):
    image = Image.new("L", (64, 64), 255)
    image.paste(level, (20, 30, 28, 31))
    assert paper.ink(dots.for_printer(image, 203, scatter=scatter))


@pytest.mark.parametrize("size", [(101, 150), (1203, 1801), (1801, 1203)])
def test_black_and_white_gives_the_same_dots_in_one_bit_as_in_eight(convert, size):
    picture = Image.linear_gradient("L").resize((67, 100)).convert("1").resize(size)
    one, eight = (
        convert(samples.encoded(picture.convert(mode), "PNG"), "zpl").data for mode in "1L"
    )
    assert len(one) > 2000
    assert one == eight
