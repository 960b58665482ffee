import io

import pikepdf
import pytest
from PIL import Image

from tests import samples
from tests.convert import paper
from tests.convert.job import LETTER, LONG_EDGE, printer

DOCUMENTS = {
    **samples.BY_FORMAT,
    "image/urf": lambda: samples.urf(dpi=75),
    "image/pwg-raster": lambda: samples.pwg_raster(dpi=75),
}


@pytest.mark.parametrize(
    "language", ["postscript", "pdf", "pcl5", "pclxl", "zpl", "tspl", "escpos"]
)
@pytest.mark.parametrize("kind", DOCUMENTS)
def test_every_format_is_recognised_and_reaches_every_language(convert, kind, language):
    expected = [1] if kind in ("image/jpeg", "image/png") else [1, 2, 3]
    result = convert(DOCUMENTS[kind](), language)
    if kind == "text/plain":
        assert [bool(paper.ink(side)) for side in paper.sides(result.data, language)] == [True] * 3
    else:
        assert paper.numbers(paper.sides(result.data, language)) == expected
    untouched = kind.endswith(language) and language == "postscript"
    assert (result.copies, result.pages) == (1, None if untouched else len(expected))


@pytest.mark.parametrize(
    ("language", "document"),
    [
        ("postscript", samples.postscript()),
        ("postscript", samples.behind_pjl(samples.postscript(), "POSTSCRIPT")),
        ("pdf", samples.pdf(size=samples.LETTER)),
        ("pcl5", samples.pcl5()),
        ("pcl5", samples.behind_pjl(b"No escape at all\f", "PCL")),
        ("pclxl", samples.behind_pjl(b") HP-PCL XL;2;0\n\x41\x42", "PCLXL")),
        ("zpl", samples.zpl()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_document_in_the_printers_language_is_unchanged(convert, language, document):
    assert convert(document, printer(language, duplex=True)).data == document


def test_a_pdf_behind_a_long_pjl_header_is_found(convert):
    result = convert(samples.behind_pjl(samples.pdf(), "PDF", comments=2000))
    assert paper.numbers(paper.rendered(result.data)) == [1, 2, 3]


def test_the_content_counts_for_more_than_its_label(convert):
    result = convert(samples.pdf(2), kind="application/postscript")
    assert paper.numbers(paper.rendered(result.data)) == [1, 2]


def test_postscript_is_level_2_and_small(convert):
    data = convert(samples.urf(1)).data
    assert b"%%LanguageLevel: 2\n" in data
    assert b"FlateDecode" not in data
    assert len(data) < 50_000


def test_a_document_of_more_pages_than_pdfium_holds_at_once_is_whole(convert):
    data = convert(samples.pdf(18), printer("pcl5", resolution=(75,))).data
    assert paper.numbers(paper.sides(data, "pcl5")) == list(range(1, 19))


def test_only_the_inked_parts_of_a_side_are_sent_in_pclxl(convert):
    assert len(convert(samples.text(), "pclxl").data) < 50_000


@pytest.mark.parametrize("kind", ["black_1", "srgb_8"])
def test_each_advertised_raster_type_prints(convert, kind):
    result = convert(samples.pwg_raster(2, dpi=75, kind=kind), printer(color=True))
    sides = paper.rendered(result.data)
    assert paper.numbers(sides) == [1, 2]
    assert paper.has_color(sides[0]) == (kind == "srgb_8")


def _turned_by_exif():
    exif = Image.Exif()
    exif[0x0112] = 3
    return samples.encoded(samples.picture().rotate(180), "JPEG", exif=exif, progressive=True)


def _black_on_transparent():
    image = Image.new("RGBA", samples.picture().size, "black")
    image.putalpha(samples.picture().point(lambda level: 255 - level))
    return samples.encoded(image, "PNG")


def _sixteen_bits():
    deep = samples.picture().convert("I").point(lambda level: level * 240 + 4000)
    return samples.encoded(deep.convert("I;16"), "PNG")


@pytest.mark.parametrize(
    "make",
    [
        _turned_by_exif,
        _black_on_transparent,
        _sixteen_bits,
        lambda: samples.encoded(samples.picture().convert("CMYK"), "JPEG"),
        lambda: samples.encoded(samples.picture(dpi=400), "JPEG"),
    ],
)
def test_pictures_print_as_a_viewer_shows_them(convert, make):
    [side] = paper.rendered(convert(make()).data)
    assert paper.squares(side) == [pytest.approx((0.14, 0.1), abs=0.04)]


def test_a_picture_of_a_labels_size_keeps_every_dot(convert):
    bars = Image.frombytes("1", (812, 1218), (b"\x4d\x93" * 51) * 1218)
    [label] = paper.zpl(convert(samples.encoded(bars, "PNG"), "zpl").data)
    assert label.tobytes() == bars.tobytes()


def test_a_filled_in_field_is_printed_on_a_laid_out_page(convert):
    with pikepdf.open(io.BytesIO(samples.pdf(1))) as pdf:
        field = b"<</Subtype/Widget/FT/Tx/F 4/T(a)/V(Filled)/DA(/F 12 Tf)/Rect[99 99 300 120]>>"
        pdf.pages[0].Annots = [pdf.make_indirect(pikepdf.Object.parse(field))]
        pdf.Root.AcroForm = pikepdf.Dictionary(
            Fields=pdf.pages[0].Annots, NeedAppearances=True, DR=pdf.pages[0].Resources
        )
        pdf.save(form := io.BytesIO())
    assert "Filled" in paper.words(convert(form.getvalue(), "pdf", scaling="fit").data)[0]


def test_a_pdf_that_only_its_owner_may_edit_prints(convert):
    result = convert(samples.locked_pdf(""), page_ranges=((2, 2),))
    assert paper.numbers(paper.rendered(result.data)) == [2]


def test_a_raster_driver_gets_pages_options_and_copies(convert, ppds):
    laserjet = printer("raw", ppd=ppds / "laserjet.ppd")
    result = convert(samples.pdf(), laserjet, copies=2, page_ranges=((2, 3),), media=LETTER)
    sides, commands = paper.pcl5(result.data)
    assert paper.numbers(sides) == [2, 3, 2, 3]
    assert (commands["&lA"][0], set(commands["&lX"])) == (2, {1})
    assert (result.copies, result.pages) == (1, 4)


@pytest.mark.parametrize("make", [samples.pdf, samples.postscript])
def test_a_postscript_ppd_puts_its_own_code_in(convert, ppds, make):
    generic = printer("raw", ppd=ppds / "generic.ppd", duplex=True)
    data = convert(make(), generic, sides=LONG_EDGE).data
    assert b"%%BeginFeature: *Duplex DuplexNoTumble" in data
    assert paper.numbers(paper.rendered(data))[:3] == [1, 2, 3]


def test_a_driver_renders_many_copies_only_once(convert, ppds):
    result = convert(samples.pdf(1), printer("raw", ppd=ppds / "laserjet.ppd"), copies=50)
    assert paper.numbers(paper.pcl5(result.data)[0]) == [1]
    assert (result.copies, result.pages) == (50, 50)


def _half(document):
    return document[: len(document) // 2]


BROKEN = {
    "cut PDF": _half(samples.pdf()),
    "PDF without pages": samples.pdf(0),
    "cut JPEG": _half(samples.jpeg()),
    "cut PNG": _half(samples.png()),
    "URF a byte short": samples.urf(2, dpi=75)[:-1],
    "cut PWG Raster": _half(samples.pwg_raster(dpi=75)),
    "URF without pages": samples.urf(0),
    "PostScript with an error": samples.postscript().replace(b"(Page 3)", b"nonsense"),
    "PostScript without pages": b"%!PS\n1 2 add pop\n",
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_document_is_a_format_error(convert, name):
    assert convert.refusal(BROKEN[name], "pcl5").reason == "document-format-error"


@pytest.mark.parametrize(
    ("language", "ticket"),
    [
        ("postscript", {}),
        ("postscript", {"number_up": 2}),
        ("postscript", {"color_mode": "monochrome"}),
        ("pdf", {}),
        ("pcl5", {}),
    ],
)
def test_each_route_tells_a_locked_pdf_from_a_broken_one(convert, language, ticket):
    to = printer(language, color=True)
    assert convert.refusal(samples.locked_pdf(), to, **ticket).reason == "document-password-error"
    assert convert.refusal(BROKEN["cut PDF"], to, **ticket).reason == "document-format-error"


def test_a_document_that_is_not_what_it_claims_says_so(convert):
    error = convert.refusal(b"<html>Not found</html>", kind="application/pdf")
    assert (error.reason, "sent as application/pdf" in error.message) == (
        "document-format-error",
        True,
    )


@pytest.mark.parametrize(
    ("document", "language"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00", "postscript"),
        (samples.pcl5(), "postscript"),
        (b"\x1b@Another printer's escapes", "text"),
        (samples.pdf(1), "text"),
    ],
    ids=["zip", "pcl", "escp", "pdf"],
)
def test_a_format_with_no_route_is_unsupported(convert, document, language):
    assert convert.refusal(document, language).reason == "unsupported-document-format"
