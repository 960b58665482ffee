"""A JPEG or PNG as a PDF page, with no more pixels than the printer can show."""

import io
import warnings
import zlib
from importlib import import_module
from typing import BinaryIO

from pikepdf import Dictionary, Name, Pdf
from PIL import Image, ImageOps, UnidentifiedImageError

from gateway.convert.errors import ABORTED, BROKEN, ConversionError
from gateway.convert.worker import Order

_MAX_DPI = 300
"""A halftone shows no more of a photograph than this, and old printers have little memory."""


def load_decoders() -> None:
    """Import all the Pillow plugins that may be needed, while imports are still possible."""
    Image.preinit()
    # Pillow loads these on meeting Exif data, or a phone's second picture.
    for name in ("TiffImagePlugin", "MpoImagePlugin", "ImageMath"):
        import_module(f"PIL.{name}")


def as_pdf(file: BinaryIO, order: Order) -> Pdf:
    try:
        with warnings.catch_warnings(action="ignore"):
            image: Image.Image = Image.open(file, formats=("JPEG", "PNG"))
            lossy = image.format != "PNG"
            dpi = float(image.info.get("dpi", (0,))[0])
            image = _opaque(ImageOps.exif_transpose(image), order.gray)
    except Image.DecompressionBombError as error:
        raise ConversionError(ABORTED, f"The image is too large: {error}") from error
    except UnidentifiedImageError as error:
        raise ConversionError(BROKEN, "The image's header is damaged.") from error
    except (OSError, SyntaxError, ValueError) as error:
        raise ConversionError(BROKEN, f"The image is damaged: {error}.") from error
    width, height = (pixels * 72 / (dpi if 10 < dpi < 10_000 else 96) for pixels in image.size)
    if order.scaling != "none":
        across = zip(sorted(order.sheet), sorted(image.size), strict=True)
        dots = min(order.resolution, _MAX_DPI) if lossy else order.resolution
        if (scale := max(length / 72 * dots / pixels for length, pixels in across)) < 0.9:
            image.thumbnail((max(1, image.width * scale), max(1, image.height * scale)))

    pdf = Pdf.new()
    if lossy:
        # Always re-encode: PostScript Level 2 printers cannot decode a progressive JPEG.
        image.save(buffer := io.BytesIO(), "JPEG", quality=90)
    picture = pdf.make_stream(
        buffer.getvalue() if lossy else zlib.compress(image.tobytes()),
        Type=Name.XObject,
        Subtype=Name.Image,
        Filter=Name.DCTDecode if lossy else Name.FlateDecode,
        Width=image.width,
        Height=image.height,
        BitsPerComponent=8,
        ColorSpace=Name.DeviceGray if image.mode == "L" else Name.DeviceRGB,
    )
    page = pdf.add_blank_page().obj
    page.MediaBox = [0, 0, width, height]
    page.Resources = Dictionary(XObject=Dictionary(Picture=picture))
    page.Contents = pdf.make_stream(f"{width:f} 0 0 {height:f} 0 0 cm /Picture Do".encode())
    return pdf


def _opaque(image: Image.Image, gray: bool) -> Image.Image:
    """Return the image as 8-bit grey or RGB, with white behind any transparent parts."""
    if image.mode.startswith("I"):
        return image.point(lambda level: level / 256).convert("L")
    mode = "L" if gray or image.mode in ("1", "L", "LA") else "RGB"
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert(mode)
