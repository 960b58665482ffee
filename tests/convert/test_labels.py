"""Labels and receipts: bitmaps that scan, and the commands around them."""

import io
import re
from functools import cache
from itertools import groupby

import pytest
import zxingcpp
from pikepdf import Dictionary, Name
from PIL import Image, ImageFilter, ImageStat

from gateway.convert import check_printer
from gateway.convert.languages import rows, zpl
from gateway.convert.worker import dots
from tests import samples
from tests.convert import hard_pages, paper
from tests.convert.job import printer

CODES = {zxingcpp.BarcodeFormat.Code128: "1Z999AA101", zxingcpp.BarcodeFormat.QRCode: "parcel/42"}
SMALL = (200, 200)
NARROW_ROLL = "custom_58x297mm_58x297mm"


def modules(kind):
    code = zxingcpp.create_barcode(CODES[kind], kind)
    view = memoryview(zxingcpp.write_barcode_to_image(code, add_quiet_zones=False))
    return Image.frombytes("L", view.shape[::-1], view.tobytes())


def drawing():
    """Code 128 with bars of 10 mil, and a QR code, as a rectangle for each module."""
    bars, squares = map(modules, CODES)
    content = [
        b"%f 140 .72 40 re f" % (30.1 + 0.72 * x)
        for x in range(bars.width)
        if not bars.getpixel((x, 0))
    ]
    content += [
        b"%f %f 2 2 re f" % (40.3 + 2 * x, 100.3 - 2 * y)
        for x in range(squares.width)
        for y in range(squares.height)
        if not squares.getpixel((x, y))
    ]
    return b"\n".join(content)


def picture(dpi):
    """The drawing with smoothed edges, as a screen or a client's renderer gives it."""
    png = paper.rewritten(hard_pages.plain(drawing(), SMALL), "pnggray", f"-r{8 * dpi}")
    return Image.open(io.BytesIO(png)).reduce(8)


def tiny_pictures():
    """One pixel for each module, and a request to smooth them."""
    pdf, page = hard_pages.new(b"q 130 0 0 40 30 140 cm /A Do Q 50 0 0 50 40 50 cm /B Do", SMALL)
    keys = {"Subtype": Name.Image, "ColorSpace": Name.DeviceGray, "BitsPerComponent": 8}
    page.Resources.XObject = Dictionary(
        {
            name: pdf.make_stream(
                image.tobytes(), Width=image.width, Height=image.height, Interpolate=True, **keys
            )
            for name, image in zip(("/A", "/B"), map(modules, CODES), strict=True)
        }
    )
    return hard_pages.saved(pdf)


@cache
def source(kind, dpi):
    if kind == "pdf":
        return hard_pages.plain(drawing(), SMALL)
    if kind == "pdf with pictures":
        return tiny_pictures()
    if kind == "png":
        return samples.encoded(picture(300), "PNG", dpi=(300, 300))
    return samples.urf_of([picture(dpi)], dpi)


def scanned(image):
    """Read the dots as they are, so that the reader cannot smooth a ragged bitmap first."""
    found = zxingcpp.read_barcodes(
        image.convert("L"), try_downscale=False, binarizer=zxingcpp.Binarizer.FixedThreshold
    )
    return {code.format: code.text for code in found}


@pytest.mark.parametrize("kind", ["pdf", "pdf with pictures", "png", "raster"])
@pytest.mark.parametrize(
    ("language", "dpi"),
    [*((name, dpi) for name in ("zpl", "tspl", "escpos") for dpi in (203, 300)), ("pcl5", 300)],
)
def test_a_reader_scans_code_128_and_qr(convert, kind, language, dpi):
    result = convert(source(kind, dpi), printer(language, resolution=(dpi,)))
    [side] = paper.sides(result.data, language)
    assert scanned(side) == CODES
    # The bars are straight: no halftone frays their edges.
    left, top, right, _ = paper.ink(side)
    assert (
        len({side.crop((left, y, right, y + 1)).tobytes() for y in range(top + 3, top + 90)}) == 1
    )


def test_a_label_in_a_corner_of_a4_is_cropped_to_its_ink(convert):
    page = hard_pages.plain(b"1 0 0 1 20 400 cm 2 w 5 5 278 422 re S " + drawing(), samples.A4)
    shrunk = convert(page, "zpl")
    assert "crop_to_ink" in shrunk.notes[0]
    [label] = paper.zpl(convert(page, printer("zpl", crop_to_ink=True)).data)
    left, top, right, bottom = paper.ink(label)
    assert (right - left, bottom - top) == pytest.approx((280 * 203 / 72, 424 * 203 / 72), abs=2)
    assert scanned(label) == CODES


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


def test_zpl_leaves_out_wide_white_gaps_and_keeps_every_dot():
    label = Image.new("1", (812, 2600), 1)
    # The fourth is longer than one field may be.
    for top, bottom in (40, 50), (60, 61), (200, 300), (400, 2500), (2599, 2600):
        label.paste(0, (top % 7, top, 812 - bottom % 200, bottom))
    body = b"".join(zpl.fields(rows.ink_bits(label), rows.stride(label)))
    assert re.findall(rb"FO0,(\d+)\^GF", body) == [b"40", b"200", b"400", b"1380", b"2360", b"2599"]
    assert paper.zpl(b"^XA^PW812^LL2600" + body)[0].tobytes() == label.tobytes()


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
