"""Turns a rendered side into black and white dots.

Only areas of grey, such as photographs, are halftoned. Grey at a sharp edge is the blur of black
and white art that was scaled or smoothed, and becomes black or white. That keeps a bar code's bars
straight and of their true width. A thin grey line is dotted, as it could fall between a halftone's
dots.
"""

import math
from collections.abc import Callable
from functools import cache

from PIL import Image, ImageChops

DotBox = tuple[int, int, int, int]

_BLACK = 48
"""Levels up to this are solid. Process black, which is meant to be, renders as 35."""
_WHITE = 246
"""Levels from this on are paper, which in a scan or a JPEG is never quite white."""
_EDGE_CONTRAST = 112
_BAND = 256
_FEW = 16
"""Fewer pixels of flat grey in a band are not worth a halftone, which is slow to make."""
_IS_PALE_INK = [255 * (128 <= level < 216) for level in range(256)]
"""Levels that rounding would drop, but that are too dark to be a JPEG's noise."""
_IS_GREY = [255 * (_BLACK < level < _WHITE) for level in range(256)]
_IS_FLAT = [255 * (contrast < _EDGE_CONTRAST) for contrast in range(256)]
_IS_PAPER = [255 * (level >= _WHITE) for level in range(256)]
_IS_POSITIVE = [0] + [255] * 255
# Dots spread on paper, so a halftone prints darker than its share of black.
_LIGHTENED = [
    round(255 * (max(level - _BLACK, 0) / (255 - _BLACK)) ** 0.7) if level < _WHITE else 255
    for level in range(256)
]


def for_printer(image: Image.Image, resolution: int, *, scatter: bool) -> Image.Image:
    """Return a 1-bit image, or the image itself if it has colour.

    `scatter` chooses error diffusion, which suits a thermal head. Toner needs clusters of dots.
    """
    if image.mode != "L":
        if _has_color(image):
            return image
        image = image.convert("L")
    result = image.convert("1", dither=Image.Dither.NONE)

    @cache
    def scattered() -> Image.Image:
        # In one piece: error diffusion that starts anew in each band leaves stripes.
        return image.point(_LIGHTENED).convert("1")

    def halftone(box: DotBox) -> Image.Image:
        if scatter:
            return scattered().crop(box)
        screen = _screen(image.width, resolution).crop(_in_band(box))
        return _above(image.crop(box).point(_LIGHTENED), screen)

    for top in range(0, image.height, _BAND):
        band = image.crop((0, top, image.width, min(top + _BAND, image.height)))
        grey = band.point(_IS_GREY, "1")
        if box := grey.getbbox():
            _paint_grey(result, image, _moved(box, 0, top), grey.crop(box), halftone)
    return result


def _has_color(image: Image.Image) -> bool:
    for top in range(0, image.height, _BAND):
        red, green, blue = image.crop((0, top, image.width, top + _BAND)).split()
        if any(any(ImageChops.difference(green, c).histogram()[9:]) for c in (red, blue)):
            return True
    return False


def _paint_grey(
    result: Image.Image,
    image: Image.Image,
    box: DotBox,
    grey: Image.Image,
    halftone: Callable[[DotBox], Image.Image],
) -> None:
    """Set the dots of `result` for the pixels of `image` in `box` that the mask `grey` marks."""
    around = _with_border(image, box)
    darkest, lightest = _nearby(around, ImageChops.darker), _nearby(around, ImageChops.lighter)
    flat = ImageChops.difference(lightest, darkest).point(_IS_FLAT, "1")
    flat = ImageChops.logical_and(flat, grey)
    edges = ImageChops.logical_xor(grey, flat)
    result.paste(_above(image.crop(box), Image.blend(darkest, lightest, 0.5)), box, edges)
    if not (part := flat.getbbox()):
        return
    box, flat = _moved(part, *box[:2]), flat.crop(part)
    area = image.crop(box)
    dotted = _above(area, _line_screen(image.width).crop(_in_band(box)))
    if flat.histogram()[255] < _FEW:
        result.paste(dotted, box, ImageChops.logical_and(flat, area.point(_IS_PALE_INK, "1")))
        return
    dots = halftone(box)
    # Ink that fills no square of 3 by 3 is a thin line.
    thin = _nearby(_with_border(lightest, part), ImageChops.darker).point(_IS_PAPER, "1")
    dots.paste(dotted, mask=thin)
    result.paste(dots, box, flat)


def _moved(box: DotBox, across: int, down: int) -> DotBox:
    return box[0] + across, box[1] + down, box[2] + across, box[3] + down


def _in_band(box: DotBox) -> DotBox:
    return _moved(box, 0, -(box[1] // _BAND * _BAND))


def _with_border(image: Image.Image, box: DotBox) -> Image.Image:
    """Crop with one more pixel on each side. Beyond the image, that repeats the image's edge."""
    box = box[0] - 1, box[1] - 1, box[2] + 1, box[3] + 1
    part = image.crop(box)
    width, height = part.size
    if box[0] < 0:
        part.paste(part.crop((1, 0, 2, height)), (0, 0))
    if box[2] > image.width:
        part.paste(part.crop((width - 2, 0, width - 1, height)), (width - 1, 0))
    if box[1] < 0:
        part.paste(part.crop((0, 1, width, 2)), (0, 0))
    if box[3] > image.height:
        part.paste(part.crop((0, height - 2, width, height - 1)), (0, height - 1))
    return part


def _above(image: Image.Image, threshold: Image.Image) -> Image.Image:
    return ImageChops.subtract(image, threshold).point(_IS_POSITIVE, "1")


def _nearby(
    image: Image.Image, pick: Callable[[Image.Image, Image.Image], Image.Image]
) -> Image.Image:
    """Pick one level from each 3 by 3 square. Pillow's MinFilter is many times slower."""
    width, height = image.width - 2, image.height - 2
    first, second, third = (image.crop((x, 0, x + width, height + 2)) for x in range(3))
    image = pick(pick(first, second), third)
    first, second, third = (image.crop((0, y, width, y + height)) for y in range(3))
    return pick(pick(first, second), third)


@cache
def _screen(width: int, resolution: int) -> Image.Image:
    """Return a band of thresholds: round dots at 45 degrees, 53 or 106 lines to the inch."""
    side = 16 if resolution > 600 else 8

    def height_at(index: int) -> float:
        x, y = (2 * math.pi * (at + 0.5) / side for at in divmod(index, side))
        return math.cos(x) * math.cos(y)

    cell = bytearray(side * side)
    for rank, index in enumerate(sorted(range(len(cell)), key=height_at)):
        cell[index] = rank * 255 // len(cell)
    return _tiled(bytes(cell), side, width)


@cache
def _line_screen(width: int) -> Image.Image:
    """Return a band of thresholds in which every row and column has all of them."""
    levels = [16 + 32 * rank for rank in (0, 4, 2, 6, 1, 5, 3, 7)]
    return _tiled(bytes(levels[(x + 3 * y) % 8] for y in range(8) for x in range(8)), 8, width)


def _tiled(cell: bytes, side: int, width: int) -> Image.Image:
    rows = ((cell[y * side :][:side] * (width // side + 1))[:width] for y in range(side))
    return Image.frombytes("L", (width, _BAND), b"".join(rows) * (_BAND // side))
