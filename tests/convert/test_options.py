import re

import pytest

from gateway.jobs.ticket import Override
from tests import samples
from tests.convert import paper, pclxl_reader
from tests.convert.job import LETTER, LONG_EDGE, SHORT_EDGE, printer

TRAYS = ("tray-1", "tray-3", "manual")
A5 = (420, 595)


def office(language="postscript", **settings):
    return printer(language, duplex=True, trays=TRAYS, **settings)


def near(x, y):
    return pytest.approx((x, y), abs=0.03)


def pjl(data):
    return dict(re.findall(r"@PJL SET (\w+)=(.*)\r\n", data.decode("latin-1")))


@pytest.mark.parametrize("use_pjl", [True, False])
@pytest.mark.parametrize("language", ["postscript", "pdf"])
def test_each_two_sided_copy_starts_on_a_new_sheet(convert, language, use_pjl):
    result = convert(samples.pdf(), office(language, pjl=use_pjl), copies=3, sides=LONG_EDGE)
    # Without PJL a PDF printer cannot be told of a second side, and does not offer one.
    gap = [0] if use_pjl or language == "postscript" else []
    assert paper.numbers(paper.rendered(result.data)) == [1, 2, 3, *gap] * 2 + [1, 2, 3]
    assert (result.copies, result.pages) == (1, 9)
    assert (b"@PJL" in result.data) == use_pjl
    assert not re.search(rb"QTY|COPIES|NumCopies|#copies", result.data)


def test_postscript_copies_keep_the_page_comments_true(convert):
    data = convert(samples.pdf(), office(), copies=2, sides=LONG_EDGE).data
    assert re.findall(rb"(?m)^%%Pages: (\d+)", data) == [b"7"]
    assert re.findall(rb"(?m)^%%Page: \d+ (\d+)", data) == [b"%d" % n for n in range(1, 8)]


def test_each_pcl5_copy_ends_with_a_reset(convert):
    result = convert(samples.pdf(), office("pcl5", pjl=False), copies=3, sides=LONG_EDGE)
    runs = [paper.pcl5(run) for run in result.data.split(b"\x1bE")]
    assert [paper.numbers(sides) for sides, _ in runs if sides] == [[1, 2, 3]] * 3
    assert {value for _, commands in runs for value in commands.get("&lX", [1])} == {1}
    assert (result.copies, result.pages) == (1, 9)


def test_each_pclxl_copy_begins_on_a_front_side(convert):
    result = convert(samples.pdf(), office("pclxl"), copies=3, sides=LONG_EDGE)
    sides = paper.pclxl(result.data)
    assert [side[pclxl_reader.SIDE] for side in sides] == [0, 1, 0] * 3
    assert paper.numbers(side["image"] for side in sides) == [1, 2, 3] * 3
    assert (result.copies, {side[pclxl_reader.COPIES] for side in sides}) == (1, {1})


def test_copies_of_several_documents_are_collated(convert):
    result = convert([samples.pdf(2), samples.postscript(1)], copies=2)
    assert [paper.numbers(paper.rendered(job)) for job in paper.jobs(result.data)] == [
        [1, 2],
        [1],
    ] * 2
    assert result.copies == 1


def test_copies_of_labels_are_collated(convert):
    assert convert(samples.zpl(2), "zpl", copies=3)[:2] == ([samples.zpl(2) * 3], 1)


def test_copies_that_cannot_share_a_stream_are_left_to_the_backend(convert):
    document = samples.postscript()
    assert convert(document, printer(pjl=False), copies=3)[:2] == ([document], 3)


def test_copies_too_large_for_the_disk_limit_are_left_to_the_backend(convert):
    convert.limit(max_conversion_output=100_000)
    result = convert(samples.pdf(), copies=500)
    assert paper.numbers(paper.rendered(result.data)) == [1, 2, 3]
    assert (result.copies, result.pages) == (500, 1500)


@pytest.mark.parametrize(
    ("sides", "tray", "expected"),
    [
        (None, None, ["false", "false", "unset", "unset"]),
        (LONG_EDGE, "tray-1", ["true", "false", "3", "false"]),
        (SHORT_EDGE, "manual", ["true", "true", "unset", "true"]),
    ],
)
def test_postscript_asks_for_the_sides_and_the_tray(convert, sides, tray, expected):
    data = convert(samples.pdf(1), office(), sides=sides, media_source=tray).data
    assert paper.page_device(data, "Duplex", "Tumble", "MediaPosition", "ManualFeed") == expected


def test_postscript_asks_for_the_paper_and_the_resolution(convert):
    data = convert(samples.pdf(1), media="iso_a5_148x210mm", resolution=300).data
    assert paper.page_device(data, "PageSize", "HWResolution") == ["[420 595]", "[300 300]"]


DEVICE = {"sides": SHORT_EDGE, "media": LETTER, "media_source": "tray-3", "resolution": 600}
IN_PJL = {
    "DUPLEX": "ON",
    "BINDING": "SHORTEDGE",
    "PAPER": "LETTER",
    "MEDIASOURCE": "TRAY3",
    "RESOLUTION": "600",
}


def test_pcl5_carries_the_devices_options(convert):
    _, commands = paper.pcl5(convert(samples.pdf(1), office("pcl5"), **DEVICE).data)
    assert [set(commands[name]) for name in ("&lS", "&lA", "*tR")] == [{2}, {2}, {600}]
    assert 5 in commands["&lH"]


def test_pcl5_selects_no_paper_or_tray_for_a_back_side(convert):
    """Either command would eject the sheet."""
    data = convert(samples.pdf(2), office("pcl5", pjl=False), **DEVICE).data
    _, back = paper.pcl5(data[data.index(b"\x1b*rB\f") :].replace(b"\x1b&l0H", b""))
    assert not {"&lA", "&lH"} & set(back)
    assert (back["&lU"], back["&lZ"]) == ([-180], [0])


def test_pclxl_carries_the_devices_options(convert):
    [side] = paper.pclxl(convert(samples.pdf(1), office("pclxl"), **DEVICE).data)
    keys = pclxl_reader.DUPLEX, pclxl_reader.MEDIA, pclxl_reader.SOURCE, pclxl_reader.UNITS
    assert [side[key] for key in keys] == [0, 0, 5, (600, 600)]


def test_a_pdf_gets_its_options_in_pjl_and_is_not_rewritten(convert):
    document = samples.pdf(1, samples.LETTER)
    data = convert(document, office("pdf"), **DEVICE).data
    assert pjl(data) == {**IN_PJL, "USERNAME": '"ann"'}
    assert paper.jobs(data) == [document]


def test_the_jobs_options_follow_a_drivers_own_pjl(convert):
    document = samples.behind_pjl(samples.pcl5(), "PCL").replace(
        b"@PJL JOB", b"@PJL SET DUPLEX=OFF"
    )
    data = convert(document, office("pcl5"), **DEVICE).data
    assert pjl(data) == IN_PJL
    assert paper.jobs(data) == [samples.pcl5()]


@pytest.mark.parametrize(
    "document",
    [
        samples.postscript().replace(b"<</Page", b"<</Duplex false/Page"),
        b"%!\r% No structure\rshowpage\r",
    ],
    ids=["structured", "plain"],
)
def test_a_clients_postscript_gets_the_options_without_being_rendered(convert, document):
    data = convert(document, office(pjl=False), sides=LONG_EDGE).data
    assert paper.page_device(data, "Duplex") == ["true"]
    assert re.sub(rb"\[\{.*cleartomark\n", b"", data) == document


@pytest.mark.parametrize(
    ("document", "language"),
    [
        (samples.pdf(1), "postscript"),
        (samples.postscript(1), "postscript"),
        (samples.pdf(1), "pdf"),
    ],
    ids=["pdf-postscript", "postscript-postscript", "pdf-pdf"],
)
def test_a_page_is_shrunk_to_smaller_paper(convert, document, language):
    [side] = paper.rendered(convert(document, language, media="iso_a5_148x210mm").data)
    assert side.size == pytest.approx((210, 298), abs=1)
    assert paper.squares(side) == [near(0.125, 0.088)]


def test_a_label_has_its_size_in_dots(convert):
    zebra = printer("zpl", media=("custom_2x1in_2x1in",), resolution=(300,))
    [label] = paper.zpl(convert(samples.pdf(1, (144, 72)), zebra).data)
    assert label.size == (600, 300)


@pytest.mark.parametrize(
    ("orientation", "corner"), [(4, (0.088, 0.688)), (5, (0.912, 0.312)), (6, (0.875, 0.91))]
)
def test_orientation_turns_the_page(convert, orientation, corner):
    [side] = paper.rendered(convert(samples.pdf(1), orientation=orientation).data)
    assert paper.squares(side) == [near(*corner)]


@pytest.mark.parametrize("ticket", [{}, {"orientation": 4}, {"page_ranges": ((1, 1),)}])
def test_a_wide_page_is_turned_once_and_keeps_its_size(convert, ticket):
    [side] = paper.rendered(convert(samples.pdf(1, (842, 595)), **ticket).data)
    assert paper.squares(side) == [near(0.125, 0.912)]


def test_a_raster_that_its_client_turned_is_not_turned_again(convert):
    [side] = paper.rendered(convert(samples.urf(1, dpi=75), orientation=4).data)
    assert paper.squares(side) == [near(0.125, 0.088)]


def test_an_override_turns_only_its_own_page_of_its_own_document(convert):
    override = Override(pages=((2, 2),), documents=((2, 2),), orientation=6)
    files = convert([samples.pdf(2), samples.pdf(2)], overrides=(override,)).files
    sides = [side for data in files for side in paper.rendered(data)]
    assert [paper.squares(side)[0][1] > 0.5 for side in sides] == [False, False, False, True]


@pytest.mark.parametrize("make", [samples.pdf, samples.postscript])
def test_page_ranges_choose_pages(convert, make):
    result = convert(make(6), page_ranges=((2, 3), (5, 5), (9, 2**31 - 1)))
    assert (paper.numbers(paper.rendered(result.data)), result.pages) == ([2, 3, 5], 3)


def test_page_ranges_leave_no_trace_of_other_pages_in_a_pdf(convert):
    data = convert(samples.pdf(), "pdf", page_ranges=((2, 2),)).data
    assert [text.strip() for text in paper.words(data)] == ["Page 2"]
    assert data.count(b"/Type /Page ") == 1


def test_page_ranges_past_the_end_are_refused(convert):
    error = convert.refusal(samples.urf(2, dpi=75), page_ranges=((3, 9),))
    assert error.reason == "document-unprintable-error"
    assert "2 pages" in error.message


def test_page_ranges_on_a_clients_pcl_are_refused_and_not_ignored(convert):
    assert "page-ranges" in convert.refusal(samples.pcl5(), "pcl5", page_ranges=((1, 1),)).message


def test_four_up_reads_across_and_then_down(convert):
    result = convert(samples.pdf(6), number_up=4, page_ranges=((2, 6),))
    first, second = paper.rendered(result.data)
    cells = [first.crop((x, y, x + 149, y + 210)) for y in (0, 210) for x in (0, 149)]
    assert (paper.numbers([*cells, second]), result.pages) == ([2, 3, 4, 5, 6], 2)


def test_two_up_turns_the_sheet(convert):
    [side] = paper.rendered(convert(samples.pdf(2), number_up=2).data)
    halves = [side.crop((0, top, side.width, top + 210)) for top in (210, 0)]
    assert paper.numbers(halves) == [1, 2]


@pytest.mark.parametrize(
    ("size", "scaling", "points"),
    [
        (A5, "auto", 21),
        (A5, "fit", 28.5),
        ((300, 800), "fill", 29.75),
        ((842, 1191), "auto-fit", 29.75),
        ((700, 900), "none", 35),
    ],
)
def test_scaling_sets_the_size_on_paper(convert, size, scaling, points):
    square = samples.pdf(1, size).replace(b"(Page 1)", b"(      )")
    if scaling == "fill":
        # The page's top is cut off, so the square moves to the middle.
        square = square.replace(b"30 755 15", b"30 400 15")
    [side] = paper.rendered(convert(square, scaling=scaling).data, dpi=144)
    left, _, right, _ = paper.ink(side)
    assert (right - left) / 2 == pytest.approx(points, abs=1)


@pytest.mark.parametrize(
    ("make", "language", "mode"),
    [
        (samples.pdf, "postscript", "color"),
        (samples.pdf, "postscript", "monochrome"),
        (samples.pdf, "pdf", "monochrome"),
        (samples.jpeg, "postscript", "color"),
        (samples.jpeg, "postscript", "monochrome"),
    ],
)
def test_colour_is_kept_or_dropped_as_asked(convert, make, language, mode):
    data = convert(make(1, color=True), printer(language, color=True), color_mode=mode).data
    [side] = paper.rendered(data)
    assert (paper.has_color(side), paper.numbers([side])) == (mode == "color", [1])


@pytest.mark.parametrize("mode", ["color", "monochrome"])
def test_pclxl_has_red_only_in_colour(convert, mode):
    data = convert(samples.pdf(1, color=True), printer("pclxl", color=True), color_mode=mode).data
    assert paper.has_color(paper.pclxl(data)[0]["image"]) == (mode == "color")


HOSTILE = 'é" \r\n@PJL DEFAULT COPIES=9\n\x1b%-12345X) showpage (\\' + "—" * 200


def test_a_title_and_a_user_stay_text(convert):
    data = convert(samples.pdf(1), title=HOSTILE, user=HOSTILE).data
    header, _, body = data.partition(b"%!PS")
    name, user, *rest = header.decode().splitlines()
    assert re.fullmatch(r'\x1b%-12345X@PJL JOB NAME="e[^"\x1b]{1,79}"', name)
    assert re.fullmatch(r'@PJL SET USERNAME="e[^"\x1b]{1,79}"', user)
    assert not any("DEFAULT" in line for line in rest)
    assert len(re.findall(rb"(?m)^%%(?:Title|For): \(\\303\\251[ -'*-~]{1,236}\)$", body)) == 2
    assert paper.numbers(paper.rendered(data)) == [1]


def test_an_accounting_title_arrives_unchanged(convert):
    data = convert(samples.pdf(1), title="DEPT=42/A-7").data
    assert b'NAME="DEPT=42/A-7"' in data
    assert b"%%Title: (DEPT=42/A-7)\n" in data


@pytest.mark.parametrize("language", ["postscript", "pdf", "pclxl"])
@pytest.mark.parametrize(
    ("ticket", "expected"),
    [
        ({"page_set": "odd"}, [1, 3]),
        ({"page_set": "even", "page_ranges": ((2, 3),)}, [3]),
        ({"reverse": True, "copies": 2}, [3, 2, 1, 3, 2, 1]),
        ({"reverse": True, "sides": LONG_EDGE}, [0, 3, 2, 1]),
        ({"collate": False, "copies": 2}, [1, 1, 2, 2, 3, 3]),
        ({"collate": False, "copies": 2, "sides": LONG_EDGE}, [1, 2, 1, 2, 3, 0, 3, 0]),
    ],
    ids=str,
)
def test_sides_are_chosen_and_ordered_as_asked(convert, language, ticket, expected):
    result = convert(samples.pdf(), office(language, resolution=(150,)), **ticket)
    assert (paper.numbers(paper.sides(result.data, language)), result.copies) == (expected, 1)


def test_reverse_order_starts_with_the_last_document(convert):
    files = convert([samples.pdf(1), samples.pdf(2)], reverse=True).files
    assert [paper.numbers(paper.rendered(data)) for data in files] == [[2, 1], [1]]


@pytest.mark.parametrize("language", ["postscript", "pdf", "zpl", "tspl"])
def test_a_custom_size_is_the_size_of_the_side(convert, language):
    data = convert(samples.pdf(1), language, media="custom_80x50mm_80x50mm").data
    [side] = paper.sides(data, language, 203)
    assert side.size == pytest.approx((639, 400), abs=2)


@pytest.mark.parametrize(("duplex", "commands"), [(True, [0]), (False, None)])
def test_pcl5_is_one_sided_unless_asked(convert, duplex, commands):
    data = convert(samples.pdf(2), printer("pcl5", duplex=duplex)).data
    assert paper.pcl5(data)[1].get("&lS") == commands


def test_names_in_pjl_are_ascii(convert):
    data = convert(samples.pdf(1), "pcl5", title="News \u2014 Firefox \u65e5", user="Ren\xe9").data
    assert b'@PJL JOB NAME="News - Firefox ?"\r\n@PJL SET USERNAME="Rene"\r\n' in data
