"""Whatever is ignored, substituted or doubtful is said."""

import io
import subprocess

import pikepdf
import pytest

from tests import samples
from tests.convert import hard_pages, paper
from tests.convert.job import printer
from tests.peers import need


@pytest.mark.parametrize("language", ["postscript", "pdf", "pcl5", "zpl"])
def test_a_document_that_comes_out_blank_is_flagged_and_no_other(convert, language):
    [warning] = convert(hard_pages.plain(b"1 g 9 9 99 99 re f"), language).warnings
    assert "blank" in warning
    result = convert(hard_pages.plain(b"99 99 .5 .5 re f"), language)
    assert result.warnings == result.notes == ()


@pytest.mark.parametrize("language", ["postscript", "pdf", "zpl"])
def test_a_cjk_font_that_the_pdf_lacks_is_named(convert, language):
    result = convert(hard_pages.cid_font(embedded=False, ordering="Japan1"), language)
    [remark] = result.warnings or result.notes
    assert "Mincho" in remark
    assert ("fonts-noto-cjk" if result.warnings else "another Japanese font") in remark
    assert bool(result.warnings) != has_japanese_font()


def has_japanese_font():
    return bool(subprocess.check_output([need("fc-list", "fontconfig"), ":lang=ja"]))


def test_a_font_that_nothing_can_stand_in_for_is_a_warning(convert):
    [warning] = convert(hard_pages.cid_font(embedded=False), "pcl5").warnings
    assert "Mincho is not in the PDF" in warning


def test_a_font_that_the_page_lists_but_does_not_use_is_not_mentioned(convert):
    with pikepdf.open(io.BytesIO(hard_pages.cid_font(embedded=False))) as pdf:
        pdf.pages[0].Contents = pdf.make_stream(hard_pages.BODY)
        assert convert(hard_pages.saved(pdf), "pcl5").warnings == ()


def test_a_font_that_postscript_lacks_is_a_warning(convert):
    [warning] = convert(samples.postscript(1).replace(b"Helvetica", b"Code39"), "pcl5").warnings
    assert "Code39" in warning


def test_an_annotation_that_is_not_for_printing_is_noted(convert):
    assert "marked not to print" in convert(hard_pages.stamps()).notes[0]


def test_a_repaired_pdf_prints_and_says_so(convert):
    result = convert(samples.pdf(2).replace(b"startxref\n", b"startxref\n1"), "pdf")
    assert paper.numbers(paper.rendered(result.data)) == [1, 2]
    assert "repaired" in result.notes[0]


def test_options_that_a_passed_on_document_cannot_obey_are_noted(convert):
    result = convert(
        samples.zpl(2), printer("zpl"), orientation=4, reverse=True, copies=2, collate=False
    )
    assert "orientation-requested, outputorder" in result.notes[0]
    assert "collated" in result.notes[1]


@pytest.mark.parametrize(("flags", "is_warning"), [(32, False), (4, True)])
def test_a_missing_symbol_font_is_a_warning_and_a_latin_one_a_note(convert, flags, is_warning):
    pdf, page = hard_pages.new()
    page.Resources.Font.F = hard_pages.parsed(
        f"<</Type/Font/Subtype/TrueType/BaseFont/Free3of9/FontDescriptor<</Flags {flags}>>>>"
    )
    result = convert(hard_pages.saved(pdf), "zpl")
    assert "Free3of9" in (result.warnings if is_warning else result.notes)[0]


@pytest.mark.parametrize("language", ["pcl5", "postscript"])
@pytest.mark.parametrize("place", [b"2 400", b"300 2", b"588 400", b"300 835"])
def test_ink_in_the_printers_margins_is_noted(convert, language, place):
    page = hard_pages.plain(b"99 99 9 9 re %s 5 5 re f" % place, samples.A4)
    [note] = convert(page, language, resolution=300).notes
    assert "margins" in note


@pytest.mark.parametrize("language", ["pcl5", "postscript", "zpl"])
def test_a_page_that_is_fitted_loses_no_ink(convert, language):
    page = hard_pages.plain(b"0 0 288 432 re f")
    assert not convert(page, language, scaling="fit").notes


@pytest.mark.parametrize("language", ["zpl", "escpos"])
def test_a_page_that_overhangs_the_paper_is_noted(convert, language):
    [note] = convert(samples.pdf(1), language, scaling="none").notes
    assert "cut off" in note
