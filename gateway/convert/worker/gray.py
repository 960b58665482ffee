"""Turns the pages of a colour raster to grey. Ghostscript would take seconds for each page."""

import zlib

from pikepdf import Name, Object, Pdf
from PIL import Image

from gateway.convert.errors import UNPRINTABLE, ConversionError

_MODES = {"/DeviceRGB": "RGB", "/DeviceCMYK": "CMYK"}
_PIXELS_AT_ONCE = 2**18


def drop_color(pdf: Pdf) -> None:
    """Turn a PDF from rastertopdf to grey, in place.

    Each of its pages is one deflated image in a device colour space.
    """
    for page in pdf.pages:
        for _, image in page.Resources.XObject.items():
            if image.ColorSpace != Name.DeviceGray:
                _to_gray(image)


def _to_gray(image: Object) -> None:
    mode, depth = _MODES.get(str(image.ColorSpace)), int(image.BitsPerComponent) // 8
    if not (mode and depth):
        raise ConversionError(UNPRINTABLE, "This kind of raster cannot be turned to grey.")
    inflater, deflater = zlib.decompressobj(), zlib.compressobj(1)
    rest, result = image.read_raw_bytes(), bytearray()
    while samples := inflater.decompress(rest, _PIXELS_AT_ONCE * len(mode) * depth)[::depth]:
        strip = Image.frombytes(mode, (len(samples) // len(mode), 1), samples)
        result += deflater.compress(strip.convert("L").tobytes())
        rest = inflater.unconsumed_tail
    image.write(bytes(result + deflater.flush()), filter=Name.FlateDecode)
    image.ColorSpace, image.BitsPerComponent = Name.DeviceGray, 8
