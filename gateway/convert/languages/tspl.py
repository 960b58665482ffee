"""TSC's TSPL, which most low-cost label printers speak: each label is one bitmap."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from gateway.convert import formats
from gateway.convert.languages import rows
from gateway.convert.languages.language import Language
from gateway.settings.media import SHORT_NAMES

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

_USUAL_GAP = 3
_INVERTED = bytes(range(255, -1, -1))


def _begin(size: tuple[int, int], plan: "Plan") -> bytes:
    """Return the commands that start a label. The printer keeps each of them from earlier jobs."""
    printer = plan.printer
    width, height = (round(dots * 25.4 / plan.resolution, 1) for dots in size)
    gap = _USUAL_GAP if printer.gap is None else printer.gap
    commands = [f"SIZE {width:g} mm,{height:g} mm", f"GAP {gap:g} mm,0 mm"]
    if printer.darkness is not None:
        commands.append(f"DENSITY {printer.darkness}")
    if printer.speed:
        commands.append(f"SPEED {printer.speed}")
    return "\r\n".join([*commands, "DIRECTION 0,0", "REFERENCE 0,0", "CLS", ""]).encode()


def _write(labels: Iterable["Image"], plan: "Plan") -> Iterator[bytes]:
    for label, equal in groupby(labels):
        yield _begin(label.size, plan)
        # A set bit is white here, and so must be the bits that pad a row.
        yield b"BITMAP 0,0,%d,%d,1," % (rows.stride(label), label.height)
        yield rows.ink_bits(label).translate(_INVERTED)
        yield b"\r\nPRINT %d,1\r\n" % sum(1 for _ in equal)


def _test_page(lines: Sequence[str], plan: "Plan") -> bytes:
    width, height = plan.dots
    # Font 3 has cells of 16 by 24 dots, and font 1 of 8 by 12.
    font, pitch = (3, 32) if width >= 640 and height >= 32 * (len(lines) + 2) else (1, 16)
    commands = [f"BOX 8,8,{width - 8},{height - 8},2"]
    for number, line in enumerate(lines):
        # Printers differ in how a string escapes these two.
        text = line.replace('"', "'").replace("\\", "/")
        commands.append(f'TEXT 24,{24 + number * pitch},"{font}",0,1,1,"{text}"')
    return _begin(plan.dots, plan) + "\r\n".join([*commands, "PRINT 1,1", ""]).encode()


LANGUAGE = Language(
    title="TSPL Label",
    format=formats.TSPL,
    media=(SHORT_NAMES["4x6"],),
    media_type="labels",
    margin=0,
    resolutions=(203,),
    keys=("darkness", "speed", "gap", "offset_x", "offset_y"),
    darkest=15,
    write_bitmaps=_write,
    thermal=True,
    repeats=True,
    separator=b"\r\n",
    test_page=_test_page,
)
