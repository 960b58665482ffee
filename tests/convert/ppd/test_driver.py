import re
import subprocess
import tempfile
from pathlib import Path

import pytest

from gateway.cli.offline_checks import about_printer
from gateway.convert import capabilities
from gateway.convert.formats import AUTO, PCL5, TEXT
from gateway.settings.media import media_name
from tests import samples
from tests.convert import paper
from tests.convert.job import LONG_EDGE, printer
from tests.convert.ppd import build, decoders
from tests.convert.ppd.build import ADDRESS_LABEL, CUSTOM, DUPLEX, option
from tests.convert.ppd.test_reading import NO_DUPLEXER, SAVED
from tests.peers import missing, need

OFFICE = build.text(
    "*ColorDevice: True",
    option("Resolution", "301x300dpi", "150dpi", "300dpi"),
    option("ARDuplex", *DUPLEX),
    option("ARCMode", "CMAuto", "CMColor", "CMBW"),
    option("InputSlot", "Auto", "Upper", "Lower", default="Lower"),
    option("MediaType", "PlainFast", "Plain", "Labels", default="Plain"),
    option("OutputBin", "Centre", "Stacker1"),
    option("OutputMode", "Photo", "Draft", "Best"),
    option("StapleLocation", "None", "UpperLeft"),
)


def features(data):
    """The PPD's choices whose code the PostScript holds."""
    return dict(re.findall(r"%%BeginFeature: \*(\w+) (\S+)", data.decode("latin-1")))


def packaged(folder, package, model):
    """A printer with a PPD from one of Debian's driver packages."""
    archive = Path("/usr/lib/cups/driver", package)
    if not archive.exists():
        missing(f"{archive} is not installed (Debian package printer-driver-{package})")
    listing = subprocess.check_output([archive, "list"], text=True)
    name = re.search(rf'"({package}:[^"]*{model}[^"]*)"', listing)[1]
    return build.printer_with(folder, subprocess.check_output([archive, "cat", name]))


@pytest.fixture
def text_only(tmp_path):
    source = "/usr/share/cups/drv/cupsfilters.drv"
    subprocess.run([need("ppdc", "cups-ppdc"), "-d", tmp_path / "all", source], check=True)
    return printer("raw", ppd=tmp_path / "all/textonly.ppd")


@pytest.mark.parametrize("repeats_defaults", [False, True])
def test_what_a_job_leaves_open_is_the_ppds_default(convert, tmp_path, repeats_defaults):
    office = build.printer_with(tmp_path, OFFICE)
    offer = capabilities(office)
    defaults = {
        "resolution": offer.resolutions[0],
        "media_source": offer.media_sources[0],
        "media_type": offer.media_types[0],
        "quality": offer.qualities[0],
        "color_mode": offer.color_modes[0],
    }
    data = convert(samples.pdf(1), office, **(defaults if repeats_defaults else {})).data
    expected = {"Resolution": "301x300dpi", "InputSlot": "Lower", "MediaType": "Plain"}
    expected |= {"OutputMode": "Photo", "ARCMode": "CMAuto", "ARDuplex": "None"}
    assert features(data).items() >= expected.items()


def test_a_jobs_choices_reach_the_driver(convert, tmp_path):
    ticket = {"resolution": 150, "media_source": "top", "media_type": "labels", "quality": 5}
    ticket |= {"color_mode": "monochrome", "sides": LONG_EDGE, "output_bin": "stacker-1"}
    data = convert(samples.pdf(1), build.printer_with(tmp_path, OFFICE), **ticket).data
    expected = {"Resolution": "150dpi", "InputSlot": "Upper", "MediaType": "Labels"}
    expected |= {"OutputMode": "Best", "ARCMode": "CMBW", "ARDuplex": "DuplexNoTumble"}
    assert features(data).items() >= {**expected, "OutputBin": "Stacker1"}.items()


def test_a_clients_postscript_gets_the_ppds_code_for_any_option(convert, tmp_path):
    office = build.printer_with(tmp_path, OFFICE)
    data = convert(samples.postscript(), office, media_type="labels").data
    assert features(data)["MediaType"] == "Labels"


def test_postscript_that_names_no_paper_gets_the_jobs(convert, ppds):
    """CUPS's generic PPD has an InputSlot, so pstops leaves its PageSize out."""
    generic = build.printer_with(convert.folder, (ppds / "generic.ppd").read_bytes())
    data = convert(
        b"%!PS\n99 99 99 99 rectfill showpage\n", generic, media="na_legal_8.5x14in"
    ).data
    assert [side.size for side in paper.rendered(data, 10)] == [(85, 140)]


def test_copies_in_pjl_outlast_the_driver(convert, tmp_path):
    wrapped = samples.behind_pjl(samples.postscript(1), "POSTSCRIPT", comments=0)
    wrapped = wrapped.replace(b"@PJL ENTER", b"@PJL SET QTY=2\r\n@PJL ENTER")
    data = convert(wrapped, build.printer_with(tmp_path, OFFICE), media_type="labels").data
    assert paper.numbers(paper.rendered(data)) == [1, 1]


def test_each_copy_is_stapled_by_itself(convert, tmp_path):
    office = build.printer_with(tmp_path, OFFICE)
    result = convert(samples.pdf(2), office, finishings=(20,), copies=3)
    assert features(result.data)["StapleLocation"] == "UpperLeft"
    assert (paper.numbers(paper.rendered(result.data)), result.copies) == ([1, 2], 3)


def test_the_driver_is_told_of_a_duplexer_only_if_there_is_one(convert, tmp_path):
    duplex = option("Duplex", *DUPLEX, default="DuplexNoTumble")
    content = build.text(duplex, option("Option1", "False", "True"), NO_DUPLEXER)
    for fitted, choice in ((False, "None"), (True, "DuplexNoTumble")):
        data = convert(samples.pdf(2), build.printer_with(tmp_path, content, duplex=fitted)).data
        assert features(data).items() >= {"Duplex": choice, "Option1": str(fitted)}.items()


@pytest.mark.parametrize("size", ["80x50mm", "62x100mm"])
def test_a_custom_size_prints_on_that_paper(convert, tmp_path, size):
    points = tuple(float(side) * 72 / 25.4 for side in size[:-2].split("x"))
    custom = build.printer_with(tmp_path, build.text(CUSTOM))
    [side] = paper.rendered(
        convert(samples.pdf(1, points), custom, media=media_name(size)).data, 144
    )
    [original] = paper.rendered(samples.pdf(1, points), 144)
    assert side.size == pytest.approx(original.size, abs=2)
    assert paper.ink(side) == pytest.approx(paper.ink(original), abs=3)


@pytest.mark.parametrize("saved", ["CR", "UTF-16", "Shift-JIS"])
def test_the_driver_reads_a_ppd_however_it_was_saved(convert, tmp_path, saved):
    office = build.printer_with(tmp_path, SAVED[saved][1])
    data = convert(samples.pdf(2), office, sides=LONG_EDGE).data
    assert features(data)["Duplex"] == "DuplexNoTumble"


def test_dymos_own_driver_prints_without_waiting_for_the_printer(convert, tmp_path):
    data = convert(samples.pdf(1, (79, 252)), packaged(tmp_path, "dymo", "lw300")).data
    assert data.count(b"\x1bA") < 10
    # The page's square is 7.9 points from the left edge, of which the margin takes 4.32.
    left, _, _, bottom = paper.ink(decoders.dymo(data))
    assert (left, bottom) == pytest.approx((15, (126 - 16.56) * 300 / 72), abs=7)


def test_epsons_driver_prints_the_page(convert, tmp_path):
    data = convert(
        samples.pdf(3), packaged(tmp_path, "escpr", "XP-240"), page_ranges=((3, 3),)
    ).data
    assert paper.numbers([decoders.escpr(data)]) == [3]


def test_a_text_only_driver_takes_text_and_says_that_it_takes_no_more(convert, text_only):
    assert convert(b"Hello\nworld\n", text_only).data.split() == [b"Hello", b"world"]
    assert capabilities(text_only).formats == (AUTO, TEXT)
    assert convert.refusal(samples.pdf(1), text_only).reason == "unsupported-document-format"
    [finding] = about_printer(text_only)
    assert (finding.level, "only plain text" in finding.message) == ("note", True)


@pytest.mark.parametrize("kind", [AUTO, PCL5])
def test_pcl_is_passed_on_only_to_a_printer_that_speaks_it(convert, ppds, kind):
    laserjet, epson = (printer("raw", ppd=ppds / f"{name}.ppd") for name in ("laserjet", "epson24"))
    result = convert(samples.pcl5(), laserjet, kind, media_source="manual")
    assert (result.data, "media-source" in result.notes[0]) == (samples.pcl5(), True)
    assert convert.refusal(samples.pcl5(), epson, kind).reason == "unsupported-document-format"


def test_zpl_is_passed_on_to_a_zebra(convert, ppds):
    assert convert(samples.zpl(), printer("raw", ppd=ppds / "zebra.ppd")).data == samples.zpl()


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ('*cupsFilter: "application/vnd.cups-raster 0 /bin/false"', "driver failed"),
        ('*cupsFilter: "application/vnd.acme 0 -"', "No filter to convert"),
        ("a line without its asterisk", "on line"),
    ],
)
def test_check_says_why_a_driver_cannot_print(convert, tmp_path, part, cause):
    [finding] = about_printer(build.printer_with(tmp_path, build.text(part)))
    assert (finding.level, cause in finding.message) == ("failed", True), finding


def test_an_error_that_the_driver_survives_is_a_warning(convert, tmp_path):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        (script := Path(folder, "rastertoacme")).write_text(
            "#!/bin/sh\necho 'ERROR: Page 2 is too complex' >&2\nwc -c\n"
        )
        script.chmod(0o755)
        part = f'*cupsFilter: "application/vnd.cups-raster 0 {script}"'
        acme = build.printer_with(tmp_path, build.text(part))
        result, [finding] = convert(samples.pdf(1), acme), about_printer(acme)
    assert "Page 2 is too complex" in result.warnings[0]
    assert (finding.level, finding.message) == ("warning", result.warnings[0])


def test_check_passes_a_working_driver_and_mentions_its_absent_duplexer(convert, ppds):
    [finding] = about_printer(printer("raw", ppd=ppds / "laserjet.ppd"))
    assert (finding.level, "duplex = true" in finding.cure) == ("note", True)


def test_a_picture_fills_the_area_within_each_edges_own_margin(convert, tmp_path):
    label = build.printer_with(tmp_path, build.text(sizes={"w79h252": ADDRESS_LABEL}))
    black = samples.encoded(samples.picture().point(lambda _: 0).resize((71, 231)), "PNG")
    [side] = paper.rendered(convert(black, label, scaling="fit").data, 72)
    assert paper.ink(side) == pytest.approx((4, 17, 75, 248), abs=1)


def test_a_line_of_text_is_whole_on_a_dymo_label(convert, ppds):
    dymo = printer("raw", ppd=ppds / "dymo.ppd")
    label = decoders.dymo(convert(b"HH\n", dymo).data)
    left, top, right, bottom = paper.ink(label)
    assert min(left, top) > 0
    # A capital of 8 points or more is over 23 dots high, and two are wider than that.
    assert min(right - left, bottom - top) > 23
