"""What each language puts on paper is what an independent reader shows of the source."""

import io
from functools import cache

import pypdfium2
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, ImageChops

from tests.convert import hard_pages, paper
from tests.convert.job import printer

DPI = 72
LANGUAGES = ["postscript", "pdf", "pcl5", "pclxl", "zpl", "tspl", "escpos", "ppd"]
A5 = "iso_a5_148x210mm"
PAGES = ["cropped", "rotated", "large_units", "stamps", "transparent", "cid_font"]
# Ghostscript draws neither values that have no appearance nor layers for printing, so PDFium is
# the viewer for these. The gateway leaves them to Poppler, which is neither.
BEYOND_GHOSTSCRIPT = ["filled_form", "note", "layers"]


@cache
def viewed(name):
    document = getattr(hard_pages, name)()
    if name not in BEYOND_GHOSTSCRIPT:
        png = paper.rewritten(document, "pnggray", f"-r{DPI}", "-dUseCropBox", "-dPrinted")
        return Image.open(io.BytesIO(png))
    with pypdfium2.PdfDocument(document) as viewer:
        viewer.init_forms()
        return viewer[0].render(DPI / 72, grayscale=True, optimize_mode="print").to_pil().copy()


@pytest.fixture
def printed(convert, ppds):
    """Prints a document, and gives the side in grey at `DPI`."""

    def run(document, language, **ticket):
        if language == "ppd":
            to = printer("raw", ppd=ppds / "laserjet.ppd", resolution=(150,))
        elif language in ("zpl", "tspl", "escpos"):
            to = printer(language, resolution=(203,))
        else:
            to = printer(language, media=(A5,), resolution=(150,))
        data = convert(document, to, **ticket).data
        [side] = paper.sides(data, "pcl5" if language == "ppd" else language, 150)
        size = [round(length * DPI / to.resolution[0]) for length in side.size]
        return side.convert("L").resize(size, Image.Resampling.BOX)

    return run


def stray_ink(one, other, reach):
    """The number of dark pixels in one image that have no ink near them in the other."""
    near = ImageChops.invert(paper.widened(other.point(lambda level: 255 * (level <= 200)), reach))
    return ImageChops.darker(one.point(lambda level: 255 * (level < 128)), near).histogram()[255]


def assert_shows(side, page, language, reach=2):
    """The page is in the middle of a sheet, or at the top of a roll and as wide as that."""
    if language == "escpos":
        page = page.resize((side.width, side.width * page.height // page.width))
        side, shorter = Image.new("L", page.size, 255), side
        side.paste(shorter)
    expected = Image.new("L", side.size, 255)
    expected.paste(page, ((side.width - page.width) // 2, (side.height - page.height) // 2))
    if language == "ppd":
        # A driver's raster begins at the corner of the printable area.
        (x, y, *_), (own_x, own_y, *_) = paper.ink(expected), paper.ink(side)
        assert (x - own_x, y - own_y) == pytest.approx((18, 36), abs=3)
        side = ImageChops.offset(side, x - own_x, y - own_y)
    assert paper.ink(expected)
    assert (stray_ink(expected, side, reach), stray_ink(side, expected, reach)) == (0, 0)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", PAGES + BEYOND_GHOSTSCRIPT)
def test_a_page_prints_as_a_viewer_shows_it(printed, name, language):
    side = printed(getattr(hard_pages, name)(), language)
    # Readers pad a field's text differently.
    assert_shows(side, viewed(name), language, 6 if name in BEYOND_GHOSTSCRIPT else 2)


@pytest.mark.parametrize("language", ["postscript", "pdf", "pcl5", "zpl"])
@pytest.mark.parametrize("name", ["filled_form", "stamps", "layers"])
def test_options_do_not_change_what_a_page_shows(printed, name, language):
    options = {"page_ranges": ((1, 1),), "orientation": 6, "color_mode": "monochrome"}
    side = printed(getattr(hard_pages, name)(), language, **options).rotate(180)
    assert_shows(side, viewed(name), language, 6 if name in BEYOND_GHOSTSCRIPT else 2)


@pytest.mark.parametrize("name", ["filled_form", "note", "layers", "large_units"])
def test_a_pdf_printer_is_left_nothing_to_decide(convert, name):
    [body] = paper.jobs(convert(getattr(hard_pages, name)(), "pdf").data)
    assert not [
        key for key in (b"/Annots", b"/AcroForm", b"/Properties", b"/UserUnit") if key in body
    ]


def test_postscript_keeps_vectors_and_process_black_under_an_annotation(convert):
    pdf, page = hard_pages.new(b"0 0 0 1 k " + hard_pages.BODY)
    page.Annots = [hard_pages.parsed("<</Subtype/Square/F 4/Rect[99 99 200 200]/C[0]>>")]
    data = convert(hard_pages.saved(pdf)).data
    assert b"[0 0 0 1] sc" in data
    assert b"(Invoice 17)" in data


def test_a_coloured_photograph_reaches_pclxl(convert):
    photograph = Image.merge("RGB", [Image.linear_gradient("L").rotate(90 * n) for n in range(3)])
    photograph.save(file := io.BytesIO(), "PNG", dpi=(150, 150))
    [side] = paper.sides(
        convert(file.getvalue(), printer("pclxl", color=True), resolution=150).data, "pclxl"
    )
    left, top = (side.width - 256) // 2, (side.height - 256) // 2
    for x, y in ((30, 30), (200, 60), (90, 220)):
        assert side.getpixel((left + x, top + y)) == pytest.approx(
            photograph.getpixel((x, y)), abs=8
        )


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_an_annotation_stays_in_its_place_on_a_rotated_page(convert, degrees):
    def label(annotated):
        pdf, page = hard_pages.new(b"" if annotated else b"50 90 60 20 re f", Rotate=degrees)
        page.CropBox = [10.5, 20, 250, 270.5]
        look = pdf.make_stream(b"0 0 9 9 re f", Subtype=Name.Form, BBox=[0, 0, 9, 9])
        stamp = Dictionary(Subtype=Name.Stamp, F=4, Rect=[50, 90, 110, 110], AP=Dictionary(N=look))
        page.Annots = [stamp] * annotated
        return paper.ink(paper.zpl(convert(hard_pages.saved(pdf), "zpl").data)[0])

    assert label(True) == pytest.approx(label(False), abs=1)
