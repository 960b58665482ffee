"""Finds the shapes that recur in a rendered side, such as letters, so that each is sent only once.

The side is cut into strips across, and each strip into pieces at its blank columns. Two pieces are
the same shape only if every dot agrees, so the page stays exactly as it was rendered.
"""

import re
from collections import Counter
from collections.abc import Container, Iterator
from itertools import groupby, islice, product
from typing import TYPE_CHECKING, NamedTuple

from gateway.convert.languages import rows

if TYPE_CHECKING:
    from PIL.Image import Image

Box = tuple[int, int, int, int]
Color = tuple[int, ...]

_LARGEST = 256
_TILE = 64
"""A piece larger than `_LARGEST` is cut into squares. Those of a rule or an even grey recur."""
_EQUAL_ROWS = 6
"""This many equal rows end a strip. Between a table's lines of text, no row is quite blank."""
_MAX_PIECES = 20_000
"""A side with more is noise, in which nothing recurs."""


class Shape(NamedTuple):
    """A small bitmap, with a set bit for ink. Each row is padded to a byte."""

    width: int
    height: int
    bits: bytes


class Mark(NamedTuple):
    """A shape in its place on a side. No other ink lies in its box."""

    box: Box
    color: Color
    shape: Shape


def recurring(side: "Image", ink: "Image", resolution: int, known: Container[Shape]) -> list[Mark]:
    """Return the marks that are worth sending as characters.

    `ink` is the side's `rows.ink`, and `known` holds the shapes that the printer has already.
    """
    # A thinner strip is a row of a halftone's dots, not a line of text.
    min_height = max(resolution // 75, 4)
    groups, room = [], _MAX_PIECES
    for boxes in _groups(ink, (0, 0, *ink.size), min_height, depth=2):
        pieces = list(islice(boxes, room))
        groups.append([mark for box in pieces if (mark := _mark(side, ink, box))])
        if not (room := room - len(pieces)):
            break
    counts = Counter(mark.shape for group in groups for mark in group)
    marks = []
    for group in groups:
        shapes = [mark.shape for mark in group]
        rare = [shape for shape in shapes if counts[shape] == 1 and shape not in known]
        # In a line of text, the few rare letters cost less as characters than as a picture.
        if 2 * _size(rare) < _size(shapes):
            marks += group
    return marks


def _size(shapes: list[Shape]) -> int:
    return sum(len(shape.bits) for shape in shapes)


def _groups(ink: "Image", area: Box, min_height: int, depth: int) -> Iterator[Iterator[Box]]:
    """Yield the pieces of each strip in an area. A tall piece, as of a column, is cut again."""
    left, _, right, _ = area
    for top, bottom in _strips(ink, area):
        if bottom - top < min_height:
            continue
        columns = bytes(ink.crop((left, top, right, bottom)).getprojection()[0])
        small = []
        for run in re.finditer(b"\1+", columns):
            box = left + run.start(), top, left + run.end(), bottom
            if max(len(run[0]), bottom - top) <= _LARGEST:
                small.append(box)
            elif depth > 1 and bottom - top > _LARGEST:
                yield from _groups(ink, box, min_height, depth - 1)
            else:
                yield _tiles(box)
        yield iter(small)


def _strips(ink: "Image", area: Box) -> Iterator[tuple[int, int]]:
    """Yield the top and bottom of each inked strip. A run of equal rows is a strip of its own."""
    part = ink if area == (0, 0, *ink.size) else ink.crop(area)
    bits, stride = part.tobytes(), rows.stride(part)
    top = y = area[1]
    for row, same in groupby(bits[at : at + stride] for at in range(0, len(bits), stride)):
        height, is_blank = len(list(same)), row == bytes(stride)
        if is_blank or height >= _EQUAL_ROWS:
            if top < y:
                yield top, y
            if not is_blank:
                yield y, y + height
            top = y + height
        y += height
    if top < y:
        yield top, y


def _tiles(box: Box) -> Iterator[Box]:
    """Cut along the side's own grid, with which a halftone is in step."""
    left, top, right, bottom = box
    across = range(left - left % _TILE, right, _TILE)
    for y, x in product(range(top - top % _TILE, bottom, _TILE), across):
        yield max(x, left), max(y, top), min(x + _TILE, right), min(y + _TILE, bottom)


def _mark(side: "Image", ink: "Image", box: Box) -> Mark | None:
    """Return the mark in a box, or None if the box is blank or has several colours."""
    if not (inked := (piece := ink.crop(box)).getbbox()):
        return None
    box = box[0] + inked[0], box[1] + inked[1], box[0] + inked[2], box[1] + inked[3]
    colors: list[Color] = [(0,)]
    if side.mode != "1":
        colors = [color for color in rows.colors(side.crop(box), 2) if color != rows.WHITE]
    if len(colors) != 1:
        return None
    piece = piece.crop(inked)
    return Mark(box, colors[0], Shape(*piece.size, piece.tobytes()))
