"""Documents as real programs write them."""

import io
import re
import struct

import pikepdf
import pytest
from PIL import Image

from gateway.convert import engines
from tests import samples
from tests.convert import paper
from tests.convert.job import printer

A4, A5 = "iso_a4_210x297mm", "iso_a5_148x210mm"


def test_postscript_that_works_out_its_paper_size_is_rendered_only_for_other_paper(convert):
    document = paper.rewritten(samples.pdf(1), "ps2write")
    [side] = paper.rendered(convert(document, media=A5).data)
    assert (side.size, paper.numbers([side])) == (pytest.approx((210, 298), abs=1), [1])
    data = convert(document, printer(pjl=False), media=A4).data
    assert re.sub(rb"\[\{ << .*cleartomark\n", b"", data) == document


@pytest.mark.parametrize("language", ["postscript", "pdf"])
def test_postscript_that_is_landscape_already_is_not_turned_again(convert, language):
    turning = b"%%Page: 1 1\n%%PageOrientation: Landscape\n90 rotate 0 -842 translate\n"
    document = samples.postscript(1).replace(b"%%Page: 1 1\n", turning)
    [own] = paper.rendered(document)
    [side] = paper.rendered(convert(document, language, orientation=4).data)
    assert paper.squares(side) == [pytest.approx(paper.squares(own)[0], abs=0.02)]


def test_black_that_is_written_as_rgb_prints_through_a_driver_and_in_grey(convert, ppds):
    """Chromium writes all of its text so."""
    with pikepdf.open(io.BytesIO(samples.pdf(1))) as pdf:
        pdf.pages[0].contents_add(b"0 0 0 rg\n", prepend=True)
        pdf.save(saved := io.BytesIO())
    driven = convert(saved.getvalue(), printer("raw", ppd=ppds / "laserjet.ppd"))
    gray = convert(saved.getvalue(), printer(color=True), color_mode="monochrome")
    assert paper.numbers([*paper.pcl5(driven.data)[0], *paper.rendered(gray.data)]) == [1, 1]


def test_a_figure_that_does_not_end_its_page_prints(convert):
    figure = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 99 99\n9 9 30 30 rectfill\n"
    data = convert(figure, printer(pjl=False)).data
    # Ghostscript would end the page of a figure by itself, as no printer does.
    assert paper.numbers(paper.rendered(data.replace(b" EPSF-3.0", b""))) == [1]


@pytest.mark.parametrize(
    ("device", "space", "bits"),
    [("appleraster", 19, 8), ("pwgraster", 19, 16), ("pwgraster", 6, 8)],
)
def test_a_colour_raster_from_libcups_turns_grey_without_ghostscript(
    convert, monkeypatch, device, space, bits
):
    options = "-r72", f"-dcupsColorSpace={space}", f"-dcupsBitsPerColor={bits}"
    raster = paper.rewritten(samples.pdf(2, color=True), device, *options)
    monkeypatch.delattr(engines, "distil")
    sides = paper.rendered(convert(raster, printer(color=True), color_mode="monochrome").data)
    assert [paper.has_color(side) for side in sides] == [False, False]
    assert [len(paper.squares(side.crop((0, 0, 298, 100)))) for side in sides] == [1, 2]
    assert paper.ink(sides[0].crop((0, 100, 298, 421))), "the red words"


@pytest.mark.parametrize(
    ("place", "command", "expected"),
    [
        (b"%%EndSetup", b"<< /NumCopies 3 >> setpagedevice", [1, 2] * 3),
        (b"%%EndSetup", b"/#copies 2 def", [1, 2] * 2),
        (b"%%Page: 2", b"/#copies 3 def", [1, 2, 2, 2]),
        (b"%%EndSetup", b"9 dict begin /#copies 2 def", [1, 2] * 2),
        (b"%%EndSetup", b"<< /NumCopies 2 /EndPage { exch pop 2 ne } >> setpagedevice", [1, 2] * 2),
        (
            b"%%Page:",
            b"<< /NumCopies 1 >> setpagedevice << /NumCopies 2 >> setpagedevice",
            [1, 2] * 2,
        ),
    ],
)
def test_postscript_that_asks_for_copies_gets_them(convert, place, command, expected):
    """Java's print service writes the first kind."""
    result = convert(samples.postscript(2).replace(place, command + b"\n" + place), "pcl5")
    assert (paper.numbers(paper.pcl5(result.data)[0]), result.pages) == (expected, len(expected))


def with_pjl(setting, document, language):
    wrapped = samples.behind_pjl(document, language, comments=0)
    return wrapped.replace(b"@PJL ENTER", b"@PJL SET %s\r\n@PJL ENTER" % setting)


@pytest.mark.parametrize(
    ("setting", "document", "language"),
    [
        (b"QTY=2", samples.pdf(2), "PDF"),
        (b"copies = 2", samples.postscript(2), "POSTSCRIPT"),
        (b"QTY=2", samples.postscript(2).replace(b"%%EndSetup", b"/#copies 2 def"), "POSTSCRIPT"),
    ],
    ids=["PDF", "PostScript", "said twice"],
)
def test_copies_in_a_drivers_pjl_outlast_conversion(convert, setting, document, language):
    result = convert(with_pjl(setting, document, language), "pcl5")
    assert paper.numbers(paper.pcl5(result.data)[0]) == [1, 2] * 2


def test_a_documents_own_request_for_two_sides_is_not_dropped_silently(convert):
    own = samples.postscript(1).replace(b"%%EndSetup", b"<< /Duplex true >> setpagedevice")
    to = printer("pcl5", duplex=True)
    for document in own, with_pjl(b"DUPLEX=ON", samples.pdf(1), "PDF"):
        assert "two sides" in convert(document, to).notes[0]
        assert not convert(document, to, sides="two-sided-long-edge").notes


def test_the_transparent_grey_of_a_16_bit_picture_is_paper(convert):
    picture = Image.new("I;16", (200, 100), 0)
    picture.paste(Image.new("I;16", (100, 100), 300))
    [side] = paper.rendered(convert(samples.encoded(picture, "PNG", transparency=0)).data)
    left, top, right, bottom = paper.ink(side)
    assert right - left == pytest.approx(bottom - top, abs=2)


def test_a_pdf_printer_need_not_decrypt(convert):
    pdf = pikepdf.open(io.BytesIO(samples.pdf(1)))
    pdf.save(file := io.BytesIO(), encryption=pikepdf.Encryption(owner="no changes", user=""))
    data = convert(file.getvalue(), "pdf").data
    assert b"/Encrypt" not in data
    assert paper.numbers(paper.rendered(data)) == [1]


def test_a_photograph_with_a_malformed_exif_tag_prints_upright(convert):
    # Orientation 6, and a resolution of the wrong type that divides by zero.
    tags = struct.pack("<HHHIIHHII", 2, 0x112, 3, 1, 6, 0x11A, 10, 1, 38)
    exif = b"Exif\0\0II*\0\x08\0\0\0" + tags + bytes(4) + b"\xff" * 4 + bytes(4)
    photograph = samples.encoded(samples.picture().rotate(90, expand=True), "JPEG", exif=exif)
    [side] = paper.rendered(convert(photograph).data)
    assert paper.squares(side) == [pytest.approx((0.14, 0.1), abs=0.04)]


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_a_fax_whose_pixels_are_not_square_keeps_its_shape(convert, kind):
    fax = samples.encoded(Image.new("L", (408, 196)), kind, dpi=(204, 98))
    left, top, right, bottom = paper.ink(paper.rendered(convert(fax).data, 72)[0])
    assert (right - left, bottom - top) == pytest.approx((144, 144), abs=2)
