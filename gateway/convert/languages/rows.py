"""A bitmap's rows as bytes, in the forms that several languages share."""

import io
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from PIL.Image import Image

WHITE = (255, 255, 255)
_IS_INK = [255] * 255 + [0]
_STRIP_OFFSETS, _ROWS_PER_STRIP, _STRIP_BYTE_COUNTS = 273, 278, 279


def ink(image: "Image") -> "Image":
    """Return a 1-bit image that is set wherever this one is not white."""
    return (image.convert("L") if image.mode == "RGB" else image).point(_IS_INK, "1")


def colors(image: "Image", most: int) -> list[tuple[int, ...]]:
    """Return an RGB image's colours, or none if it has more than `most`."""
    return [cast("tuple[int, ...]", color) for _, color in image.getcolors(most) or ()]


def ink_bits(image: "Image") -> bytes:
    """Return a 1-bit image with a set bit for black. Each row is padded to a byte with white."""
    return image.tobytes("raw", "1;I")


def stride(image: "Image") -> int:
    """Return the number of bytes in one row of a 1-bit image."""
    return (image.width + 7) // 8


def packbits(data: bytes, row_length: int, rows_in_piece: int = 1) -> list[bytes]:
    """Compress rows with TIFF's PackBits, which both kinds of PCL use. No run spans two rows."""
    return _strips(data, row_length, rows_in_piece, "packbits")


def lzw(data: bytes) -> bytes:
    """Compress bytes with TIFF's LZW, which is also PostScript's."""
    return _strips(data, len(data), 1, "tiff_lzw")[0]


def _strips(data: bytes, row_length: int, rows_in_piece: int, compression: str) -> list[bytes]:
    """Pillow compresses only inside a TIFF file, so write one and return its strips."""
    # Imported late: the gateway's own processes read the table of languages, but draw nothing.
    from PIL import Image, TiffImagePlugin

    rows = Image.frombytes("L", (row_length, len(data) // row_length), data)
    strips_of = {_ROWS_PER_STRIP: rows_in_piece}
    rows.save(file := io.BytesIO(), "TIFF", compression=compression, tiffinfo=strips_of)
    file.seek(0)
    tags, tiff = TiffImagePlugin.TiffImageFile(file).tag_v2, file.getvalue()
    strips = zip(tags[_STRIP_OFFSETS], tags[_STRIP_BYTE_COUNTS], strict=True)
    return [tiff[start : start + length] for start, length in strips]
