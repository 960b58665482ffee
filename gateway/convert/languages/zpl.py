"""Zebra's ZPL: each label is a bitmap, in the hexadecimal form that every such printer reads."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.languages import rows
from gateway.convert.languages.language import Language
from gateway.settings.media import SHORT_NAMES

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

_RUN = re.compile("({})".format("|".join(f"{digit * 3}+" for digit in "0F123456789ABCDE")))
_MAX_FIELD = 99_999
"""The most bytes that one ^GF may hold."""
_FIELD_COST = 32
"""The bytes that a further field takes. A white row inside a field takes one."""
_MAX_DOTS = 32_000
# A printer keeps these from one label to the next, and carriers' labels change them: the origin,
# units, density, shift, upside-down, mirror and reverse printing, field rotation, and whether the
# bitmap is cleared.
_PLAIN_STATE = b"^LH0,0^MUd^JMA^LS0^PON^PMN^LRN^FWN^MCY"


def _begin(width: int, height: int, plan: "Plan") -> bytes:
    if max(width, height) > _MAX_DOTS:
        raise ConversionError(UNPRINTABLE, f"A ZPL label cannot be longer than {_MAX_DOTS} dots.")
    printer, commands = plan.printer, b"^XA^PW%d^LL%d%s" % (width, height, _PLAIN_STATE)
    if printer.gap is not None:
        commands += b"^MNY" if printer.gap else b"^MNN"
    if printer.darkness is not None:
        # ^MD is added to the darkness that ~SD sets.
        commands += b"~SD%02d^MD0" % printer.darkness
    if printer.speed:
        commands += b"^PR%d" % printer.speed
    return commands + b"\n"


def _write(labels: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    for label in labels:
        yield _begin(*label.size, plan)
        yield from fields(rows.ink_bits(label), rows.stride(label))


def fields(bits: bytes, stride: int) -> Iterator[bytes]:
    """A bitmap as graphic fields, and the label's end. `stride` is the bytes in a row."""
    inked = [bits[at : at + stride].rstrip(b"\0") for at in range(0, len(bits), stride)]
    for top, bottom in _bands(inked, _MAX_FIELD // stride):
        size = (bottom - top) * stride
        yield b"^FO0,%d^GFA,%d,%d,%d," % (top, size, size, stride)
        yield _compressed(inked[top:bottom], stride).encode() + b"^FS\n"
    # A label with no field at all would not be fed.
    yield b"^FO0,0^FD ^FS^XZ\n"


def _bands(inked: Sequence[bytes], most: int) -> Iterator[tuple[int, int]]:
    """Yield the top and bottom of each stretch of rows that gets a field, of `most` rows or fewer.

    Wide white gaps are left out. `inked` has each row without the white at its end.
    """
    marks = bytes(map(bool, inked))
    for stretch in re.finditer(rb"\x01(?:\0{0,%d}\x01)*" % _FIELD_COST, marks):
        for top in range(stretch.start(), stretch.end(), most):
            yield top, min(top + most, stretch.end())


def _compressed(inked: Sequence[bytes], stride: int) -> str:
    """Return rows in ZPL's compressed hexadecimal.

    A colon repeats the row above, and a comma fills the rest of a row with white.
    """
    lines = (
        ":" if row == above else row.hex() + "," * (len(row) < stride)
        for row, above in zip(inked, [None, *inked], strict=False)
    )
    # The line ends keep a run from spanning two rows.
    pieces = _RUN.split("\n".join(lines).upper())
    pieces[1::2] = map(_counted, pieces[1::2])
    return "".join(pieces).replace("\n", "")


@lru_cache(1024)
def _counted(run: str) -> str:
    """Compress a run of one digit. In ZPL, G to Y count 1 to 19, and g to z count 20 to 400."""
    full, rest = divmod(len(run), 400)
    twenties, ones = divmod(rest, 20)
    last = chr(ord("f") + twenties) * (twenties > 0) + chr(ord("F") + ones) * (ones > 0)
    return f"z{run[0]}" * full + (last + run[0] if rest else "")


def _test_page(lines: Sequence[str], plan: "Plan") -> bytes:
    width, height = plan.dots
    edge = max(min(width, height) // 25, 4)
    unit = max(min((width - 4 * edge) // 20, (height - 4 * edge) // (len(lines) + 1)), 10)
    fields = [f"^FO{edge},{edge}^GB{width - 2 * edge},{height - 2 * edge},2^FS"]
    for number, line in enumerate(lines):
        # Escape the three characters that are special in a ^FH field, as hexadecimal.
        text = line.replace("_", "_5F").replace("^", "_5E").replace("~", "_7E")
        top = 2 * edge + number * unit * 11 // 10
        fields.append(f"^FO{2 * edge},{top}^A0N,{unit},{unit}^FH^FD{text}^FS")
    return _begin(width, height, plan) + "\n".join([*fields, "^XZ\n"]).encode()


LANGUAGE = Language(
    title="ZPL Label",
    format=formats.ZPL,
    media=(SHORT_NAMES["4x6"],),
    media_type="labels",
    margin=0,
    resolutions=(203,),
    keys=("darkness", "speed", "gap", "offset_x", "offset_y"),
    darkest=30,
    write_bitmaps=_write,
    thermal=True,
    separator=b"",
    test_page=_test_page,
)
