"""Reads PCL XL: the operators of any stream, and the pages of one with images and bitmap fonts."""

import io
import struct

from PIL import Image

LETTER, A4, A5 = (8.5, 11), (210 / 25.4, 297 / 25.4), (148 / 25.4, 210 / 25.4)
_PAPERS = {0: LETTER, 2: A4, 16: A5}

BEGIN_SESSION, BEGIN_PAGE, END_PAGE = 0x41, 0x43, 0x44
READ_FONT_HEADER, READ_CHAR, REMOVE_FONT = 0x50, 0x53, 0x55
SET_BRUSH, SET_COLOR_SPACE, SET_FONT, TEXT, READ_IMAGE = 0x63, 0x6A, 0x6F, 0xA8, 0xB1

MEDIA, SOURCE, COPIES, SIMPLEX, DUPLEX, SIDE, UNITS = 37, 38, 49, 52, 53, 54, 137
_SPACE, _PALETTE, _GRAY, _RGB, _POINT = 3, 6, 9, 11, 76
_DEPTH, _BLOCK_HEIGHT, _INDEXED, _METHOD, _SIZE = 98, 99, 100, 101, 103
_HEIGHT, _WIDTH, _START_LINE = 107, 108, 109
_CODE, _CHAR_SIZE, _CODES, _STEPS = 162, 163, 171, 175
_BLACK = (0, 0, 0)


def operators(body):
    """Each operator, its attributes, and the data that follows it."""
    assert body.startswith(b") HP-PCL XL;")
    stream, attributes = io.BufferedReader(io.BytesIO(body.partition(b"\n")[2])), {}
    while tag := stream.read(1):
        if 0xC0 <= tag[0] <= 0xE5:
            value = _value(stream, tag[0])
        elif tag[0] == 0xF8:
            attributes[stream.read(1)[0]] = value
        else:
            data = None
            if size := {b"\xfa": 4, b"\xfb": 1}.get(stream.peek(1)[:1]):
                data = stream.read(int.from_bytes(stream.read(1 + size)[1:], "little"))
            yield tag[0], attributes, data
            attributes = {}


def _value(stream, tag):
    count = {0xC0: 1, 0xD0: 2, 0xE0: 4}.get(tag & 0xF8) or _value(stream, stream.read(1)[0])
    layout = struct.Struct(f"<{count}{'BHIhif'[tag & 7]}")
    values = layout.unpack(stream.read(layout.size))
    return values[0] if tag < 0xC8 else values


def sides(body):  # noqa: C901 (one branch for each operator)
    """For each side, its session's and its own attributes, and as "image" what it shows."""
    state, font, chosen, brush, palette = {}, None, None, _BLACK, None
    for operator, attributes, data in operators(body):
        state |= attributes
        if operator == BEGIN_SESSION:
            session = attributes
        elif operator == BEGIN_PAGE:
            size = [round(side * state[UNITS][0]) for side in _PAPERS[state[MEDIA]]]
            side, page = session | attributes, Image.new("RGB", size, "white")
            chosen, brush = None, _BLACK
        elif operator == END_PAGE:
            yield side | attributes | {"image": page}
        elif operator == SET_COLOR_SPACE:
            palette, brush = attributes.get(_PALETTE), _BLACK
        elif operator == READ_IMAGE:
            assert brush == _BLACK, "the default raster operation mixes the brush into an image"
            image = _image(state, palette, data).resize(state[_SIZE], Image.Resampling.NEAREST)
            page.paste(image.convert("RGB"), state[_POINT])
        elif operator == READ_FONT_HEADER:
            assert font is None, "the font's name is taken"
            assert data[8:18] == struct.pack(">2sI2H", b"BR", 4, *state[UNITS])
            font = {}
        elif operator == REMOVE_FONT:
            assert font is not None
            font = chosen = None
        elif operator == READ_CHAR:
            assert (data[:6], len(data)) == (bytes(6), state[_CHAR_SIZE])
            font[state[_CODE]] = Image.frombytes("1", struct.unpack(">2H", data[6:10]), data[10:])
        elif operator == SET_FONT:
            chosen = font
        elif operator == SET_BRUSH:
            brush = attributes[_RGB] if state[_SPACE] == 2 else (attributes[_GRAY],) * 3
        elif operator == TEXT:
            x, y = state[_POINT]
            for code, step in zip(attributes[_CODES], attributes[_STEPS], strict=True):
                page.paste(brush, (x, y), chosen[code])
                x += step


def _image(state, palette, data):
    size = width, height = state[_WIDTH], state[_HEIGHT]
    assert (state[_START_LINE], state[_BLOCK_HEIGHT]) == (0, height), "in one block"
    assert bool(palette) == bool(state[_INDEXED])
    depth, is_rgb = (1, 4, 8)[state[_DEPTH]], state[_SPACE] == 2
    assert palette or (is_rgb and depth == 8)
    if state[_METHOD] == 2:
        return Image.open(io.BytesIO(data), formats=["JPEG"])
    pixels, stride = unpacked(data), (width * (depth if palette else 24) + 31) // 32 * 4
    assert len(pixels) == stride * height
    if not palette:
        return Image.frombytes("RGB", size, pixels, "raw", "RGB", stride)
    assert len(palette) == 2**depth * (3 if is_rgb else 1)
    image = Image.frombytes("P", size, pixels, "raw", f"P;{depth}", stride)
    image.putpalette(palette if is_rgb else [level for level in palette for _ in "rgb"])
    return image


def unpacked(data):
    """Undo PackBits."""
    stream, result = io.BytesIO(data), bytearray()
    while code := stream.read(1):
        result += stream.read(code[0] + 1) if code[0] < 128 else stream.read(1) * (257 - code[0])
    return bytes(result)
