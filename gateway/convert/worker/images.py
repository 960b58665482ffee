"""A JPEG or PNG as a PDF page, with no more pixels than the printer can show."""

import io
import struct
import warnings
import zlib
from contextlib import suppress
from importlib import import_module
from typing import BinaryIO

from pikepdf import Dictionary, Name, Pdf
from PIL import ExifTags, Image, UnidentifiedImageError

from gateway.convert.errors import ABORTED, BROKEN, ConversionError
from gateway.convert.worker import Order, report

_MAX_DPI = 300
"""A halftone shows no more of a photograph than this, and old printers have little memory."""
_SMALL = 2**22
"""In pixels. A 4x6 label at 300 dpi has half as many."""
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
"""By Exif orientation. From 5 on, width and height change places."""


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
            if order.gray:
                image.draft("L", None)  # A JPEG's colours are then not even decoded.
            width, height = _points(image, order)
            orientation = _orientation(image)
            # The renderer reads black and white as it is, in an eighth of the bytes.
            if image.mode != "1" or image.has_transparency_data or not order.bitmap:
                image = _opaque(image, order.gray)
    except Image.DecompressionBombError as error:
        raise ConversionError(ABORTED, f"The image is too large: {error}") from error
    except UnidentifiedImageError as error:
        raise ConversionError(BROKEN, "The image's header is damaged.") from error
    except (OSError, SyntaxError, ValueError) as error:
        raise ConversionError(BROKEN, f"The image is damaged: {error}.") from error
    if orientation in _UPRIGHT:
        image = image.transpose(_UPRIGHT[orientation])
        width, height = (height, width) if orientation >= 5 else (width, height)
    # For a bitmap language the renderer scales it. Scaling twice would blur a bar code.
    if order.scaling != "none" and not order.bitmap:
        across = zip(sorted(order.sheet), sorted(image.size), strict=True)
        dots = min(order.resolution, _MAX_DPI) if lossy else order.resolution
        if (scale := max(length / 72 * dots / pixels for length, pixels in across)) < 0.9:
            image.thumbnail((max(1, image.width * scale), max(1, image.height * scale)))

    about = Dictionary(
        Type=Name.XObject,
        Subtype=Name.Image,
        Width=image.width,
        Height=image.height,
        BitsPerComponent=1 if image.mode == "1" else 8,
        ColorSpace=Name.DeviceRGB if image.mode == "RGB" else Name.DeviceGray,
    )
    data, compression = _encoded(image, order, lossy=lossy)
    if compression is not None:
        about.Filter = compression
    del image  # The stream's copies then reuse its memory. New pages cost more than copying.
    pdf = Pdf.new()
    picture = pdf.make_stream(data, about)
    page = pdf.add_blank_page().obj
    page.MediaBox = [0, 0, width, height]
    page.Resources = Dictionary(XObject=Dictionary(Picture=picture))
    page.Contents = pdf.make_stream(f"{width:f} 0 0 {height:f} 0 0 cm /Picture Do".encode())
    return pdf


def _encoded(image: Image.Image, order: Order, *, lossy: bool) -> tuple[bytes, Name | None]:
    """Return the pixels as the data of a PDF stream, and that stream's filter."""
    if order.bitmap and (image.mode == "1" or image.width * image.height < _SMALL):
        # This PDF goes no further than the renderer.
        return image.tobytes(), None
    if lossy and not order.bitmap:
        # Always re-encode: PostScript Level 2 printers cannot decode a progressive JPEG.
        image.save(buffer := io.BytesIO(), "JPEG", quality=90)
        return buffer.getvalue(), Name.DCTDecode
    return zlib.compress(image.tobytes(), 1), Name.FlateDecode


def _orientation(image: Image.Image) -> int:
    """Read only this one Exif tag. Cameras and editors leave all kinds of damage in the others."""
    image.load()
    with suppress(OSError, SyntaxError, ValueError, TypeError, struct.error):
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    return 1


def _points(image: Image.Image, order: Order) -> tuple[float, float]:
    """Return a picture's own size. Its pixels need not be square: a fax's are not."""
    across, down = map(float, image.info.get("dpi", (0, 0)))
    if not (10 < across < 10_000 and 10 < down < 10_000):
        shape = image.info.get("aspect") or image.info.get("jfif_density") or (1, 1)
        across = 96
        down = across * shape[1] / shape[0] if 0 < max(shape) <= 4 * min(shape) else across
    size = image.width * 72 / across, image.height * 72 / down
    # A label that has about one pixel for each dot was made for this printer, whatever it states.
    dot_for_dot = image.width * 72 / order.resolution, image.height * 72 / order.resolution
    room = order.sheet[:1] if order.roll else sorted(order.sheet)
    cover = max(
        side / limit
        for side, limit in zip(
            dot_for_dot if order.roll else sorted(dot_for_dot), room, strict=False
        )
    )
    if order.bitmap and across == down < order.resolution and 0.9 < cover < 1.001:
        return dot_for_dot
    if order.bitmap and cover > 1.001 and image.getcolors(2):
        report.note(
            "The picture has more pixels than the paper has dots, so the narrowest bars of a bar "
            "code may be too fine to scan."
        )
    return size


def _opaque(image: Image.Image, gray: bool) -> Image.Image:
    """Return the image as 8-bit grey or RGB, with white behind any transparent parts."""
    if image.mode.startswith("I"):
        grey = image.point(lambda level: level / 256).convert("L")
        if (clear := image.info.get("transparency")) is not None:
            is_clear = [255 * (level == clear) for level in range(2**16)]
            grey.paste(255, mask=image.convert("I").point(is_clear, "L"))
        return grey
    mode = "L" if gray or image.mode in ("1", "L", "LA") else "RGB"
    if not image.has_transparency_data:
        return image if image.mode == mode else image.convert(mode)
    image = image if image.mode in ("LA", "RGBA") else image.convert("RGBA")
    sheet = Image.new(mode, image.size, "white")
    sheet.paste(image.convert(mode), mask=image.getchannel("A"))
    return sheet
