"""Bar codes still scan after conversion, from every kind of document."""

import io
from functools import cache

import pytest
import zxingcpp
from pikepdf import Dictionary, Name
from PIL import Image

from tests import samples
from tests.convert import hard_pages, paper
from tests.convert.job import printer

CODES = {zxingcpp.BarcodeFormat.Code128: "1Z999AA101", zxingcpp.BarcodeFormat.QRCode: "parcel/42"}
SMALL = (200, 200)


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
