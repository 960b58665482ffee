"""Where plain text lands on the page."""

import subprocess
import sys

import pytest
from PIL import ImageChops

from gateway.jobs.ticket import TextOptions
from tests.convert import paper
from tests.convert.job import LETTER, printer
from tests.peers import need

LINES = [f"{n:03}{' x' * 64}|" for n in range(66)]
PAGE = "\n".join(LINES) + "\n"


def box(image):
    return ImageChops.invert(image.convert("L")).getbbox()


@pytest.mark.parametrize(
    ("separator", "ticket"),
    [
        ("\f", {"text": TextOptions(cpi=17, lpi=8)}),
        ("\f", {"text": TextOptions(cpi=16.5, lpi=6), "media": LETTER}),
        ("\f", {"text": TextOptions(cpi=12, lpi=8), "media": LETTER, "orientation": 4}),
        ("", {"text": TextOptions(cpi=17, lpi=8)}),
        ("\f", {}),
    ],
)
def test_a_report_of_132_columns_and_66_lines_keeps_its_pages(convert, separator, ticket):
    data = convert((PAGE + separator).encode() * 2, "pdf", **ticket).data
    sides = paper.rendered(data, dpi=72)
    assert ["".join(page.split()).count("|") for page in paper.words(data)] == [66, 66]
    for side in sides:
        left, top, right, bottom = box(side)
        assert min(left, top, side.width - right, side.height - bottom) >= 11


def test_pitch_and_margins_are_as_asked(convert):
    options = TextOptions(cpi=10, lpi=4, page_left=72, page_top=144)
    document = ("█" * 20 + "\n") * 8
    [side] = paper.rendered(convert(document.encode(), "pdf", text=options).data, dpi=72)
    assert box(side) == pytest.approx((72, 144, 72 + 144, 144 + 144), abs=3)


def test_a_pitch_that_had_to_change_is_noted(convert):
    result = convert(PAGE.encode(), "pdf", text=TextOptions(cpi=15))
    assert any("not 15" in note for note in result.notes)


def test_without_wrapping_lines_are_cut_and_that_is_noted(convert):
    result = convert(b"a" * 300 + b"\nb\n", "pdf", text=TextOptions(wrap=False))
    assert paper.words(result.data)[0].split() == ["a" * 87, "b"]
    assert any("cut off after 87" in note for note in result.notes)


def test_margins_that_leave_no_room_are_refused(convert):
    error = convert.refusal(b"a", "pdf", text=TextOptions(page_left=400, page_right=400))
    assert "no room" in error.message


def test_overstriking_underlines_and_emboldens_on_the_same_line(convert):
    forms = ["nun <&", "nun <&\r___", "_\bn_\bu_\bn <&", "n\bnu\bun\bn <&"]
    files = convert([f"{form}\nnext\n".encode() for form in forms], "pdf").files
    assert {tuple(paper.words(data)[0].split()) for data in files} == {("nun", "<&", "next")}
    plain, by_return, by_backspace, bold = (paper.rendered(data, dpi=150)[0] for data in files)
    assert by_return.tobytes() == by_backspace.tobytes() != plain.tobytes()
    assert box(by_return)[3] == box(bold)[3] == box(plain)[3]
    assert sum(bold.convert("L").tobytes()) < sum(plain.convert("L").tobytes())


def test_a_wrapped_number_gains_no_hyphen(convert):
    [page] = paper.words(convert(b"Z" * 200, "pdf").data)
    assert "".join(page.split()) == "Z" * 200


def test_an_address_that_nearly_fits_takes_one_label(convert):
    address = "Ann Example\nExample Trading Company Ltd.\n12 Long Street\nExampleton\nEX1 2AB\nUK\n"
    labels = printer("zpl", media=("custom_50x22mm_50x22mm",))
    [label] = paper.sides(convert(address.encode(), labels).data, "zpl")
    left, top, right, bottom = box(label)
    assert 8 < left < 0.1 * label.width < 0.9 * label.width < right < label.width - 8
    assert bottom - top > 0.7 * label.height


def test_prose_on_a_label_is_condensed_before_it_takes_a_second_one(convert):
    labels = printer("zpl", media=("custom_80x50mm_80x50mm",))
    assert convert(b"Keep this parcel upright and dry. " * 20, labels).pages == 1


@pytest.mark.parametrize(("roll", "columns"), [(80, 48), (58, 32)])
def test_a_receipt_has_the_columns_of_the_printers_own_font(convert, roll, columns):
    till = printer("escpos", media=(f"custom_roll_{roll}x200mm",))
    full, over = (
        paper.sides(convert(("█" * count).encode(), till).data, "escpos")[0]
        for count in (columns, columns + 1)
    )
    assert box(full)[2] - box(full)[0] == pytest.approx(12 * columns, abs=4)
    assert box(over)[3] - box(over)[1] > 1.8 * (box(full)[3] - box(full)[1])


NEW_FONT = """
import shutil, sys, time
from gateway.convert.worker import fonts, typeset
typeset.load_library()
time.sleep(1.05 - time.time() % 1)  # Into the next second: fontconfig compares whole ones.
shutil.copy(sys.argv[1], sys.argv[2])
sys.exit(not fonts._is_installed(b"en"))
"""


def test_a_font_that_is_installed_after_the_fork_server_began_is_found(tmp_path):
    font = subprocess.check_output([need("fc-match", "fontconfig"), "-f%{file}", ":lang=en"])
    (folder := tmp_path / "fonts").mkdir()
    (settings := tmp_path / "fonts.conf").write_text(
        f"<fontconfig><dir>{folder}</dir><cachedir>{tmp_path}/cache</cachedir></fontconfig>"
    )
    command = [sys.executable, "-c", NEW_FONT, font, folder]
    assert subprocess.run(command, env={"FONTCONFIG_FILE": str(settings)}).returncode == 0
