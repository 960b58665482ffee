import gzip
import subprocess
import sys

import pytest

from gateway.convert import (
    capabilities,
    check_printer,
    installed,
    missing_tools,
    raster_types,
    urf_supported,
)
from tests import samples
from tests.convert.job import AUTO, LETTER, printer

pytestmark = pytest.mark.usefixtures("convert")


@pytest.fixture
def without(monkeypatch):
    def hide(name, find=installed.find):
        monkeypatch.setattr(installed, "find", lambda tool: None if tool == name else find(tool))

    return hide


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"PIL", "pikepdf", "lxml", "pypdfium2"}
    code = f"import sys, gateway.convert; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []


def test_a_complete_host_offers_every_format():
    assert set(capabilities(printer()).formats) == {AUTO, *samples.BY_FORMAT}
    assert missing_tools(printer()) == []


def test_a_line_printer_offers_only_text():
    offer = capabilities(printer("text"))
    assert (offer.formats, offer.page_ranges) == ((AUTO, "text/plain"), False)
    assert raster_types(offer) == urf_supported(offer) == ()


def test_a_missing_tool_is_named_and_its_formats_are_not_offered(without, convert):
    without("rastertopdf")
    offer = capabilities(printer())
    assert set(samples.BY_FORMAT) - set(offer.formats) == {"image/urf", "image/pwg-raster"}
    assert raster_types(offer) == urf_supported(offer) == ()
    [message] = missing_tools(printer())
    assert "rastertopdf is not installed (Debian package cups-filters-core-drivers)" in message
    assert "without rastertopdf" in convert.refusal(samples.urf(1, dpi=75)).message


def test_with_no_engine_a_printer_still_takes_its_own_language(without, convert):
    without("pdftocairo")
    assert capabilities(printer("pcl5")).formats == (AUTO, "application/vnd.hp-pcl")
    assert convert(samples.pcl5(), "pcl5").data == samples.pcl5()


def test_the_raster_attributes_follow_the_printers_settings():
    plain, rich = capabilities(printer("pcl5")), capabilities(printer(color=True, duplex=True))
    assert raster_types(plain) == ("black_1", "sgray_8")
    assert set(raster_types(rich)) - set(raster_types(plain)) == {"srgb_8"}
    assert set(urf_supported(rich)) - set(urf_supported(plain)) == {"SRGB24", "DM1"}
    assert "RS300-600" in urf_supported(plain)


def test_a_ppd_gives_the_capabilities(ppds, tmp_path):
    packed = tmp_path / "laserjet.ppd.gz"
    packed.write_bytes(gzip.compress((ppds / "laserjet.ppd").read_bytes().replace(b"\n", b"\r\n")))
    offer = capabilities(printer("raw", ppd=packed))
    assert (offer.media[0], offer.resolutions[0]) == (LETTER, 300)
    assert "manual" in offer.media_sources
    assert "LaserJet" in offer.make_and_model


def test_a_ppd_whose_driver_is_missing_offers_only_the_printers_language(ppds, tmp_path):
    path = tmp_path / "odd.ppd"
    path.write_bytes((ppds / "laserjet.ppd").read_bytes().replace(b"rastertohp", b"rastertoodd"))
    assert capabilities(printer("raw", ppd=path)).formats == (AUTO, "application/vnd.hp-pcl")
    assert "rastertoodd is not installed" in missing_tools(printer("raw", ppd=path))[0]


@pytest.mark.parametrize(
    ("language", "settings", "message"),
    [
        ("text", {"encoding": "klingon"}, "encoding: 'klingon'"),
        ("pcl5", {"resolution": (203,)}, "resolution: pcl5 does not have 203"),
        ("pclxl", {"media": ("custom_1x1in_1x1in",)}, "media: pclxl does not have"),
        ("postscript", {"trays": ("attic",)}, "trays: postscript does not have 'attic'"),
        ("pcl6", {}, "language: 'pcl6' is not one of raw, pdf, .*; did you mean pclxl"),
        ("zpl", {"resolution": (9,)}, "resolution: 9 is not between"),
    ],
)
def test_a_setting_that_cannot_work_is_named(language, settings, message):
    with pytest.raises(ValueError, match=message):
        check_printer(printer(language, **settings))


def test_a_file_that_is_no_ppd_is_named(tmp_path):
    (path := tmp_path / "page.ppd").write_text("<html>")
    with pytest.raises(ValueError, match=r"page\.ppd is not a PPD"):
        check_printer(printer("raw", ppd=path))
