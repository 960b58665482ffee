"""Functions of release 0.1.0 that the gateway no longer calls, kept for programs that do.

Most made bitmap languages from Ghostscript's output. `gateway.convert.languages` does that now.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle
from pathlib import Path

from gateway.convert import engines
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.languages.zpl import fields
from gateway.convert.plan import Plan
from gateway.convert.worker import Order
from gateway.convert.workspace import Workspace

_HEADER = re.compile(rb"P4\n(?:#.*\n)?([1-9]\d{0,4}) ([1-9]\d{0,4})\n")
# The end of a BeginPage: MediaSource, DuplexPageMode, DuplexPageSide and the operator.
_XL_SIDE = re.compile(rb"(\xf8\x26\xc0[\0\1]\xf8\x35\xc0)[\0\1](\xf8\x36\x43)")
# On a back side, the registration offset across the binding edge counts the other way.
_SHORT_EDGE = {
    b"\x1b&l1S\x1b&l0O": b"\x1b&l2S\x1b&l0O",
    b"\f\x1b&l180u36Z": b"\f\x1b&l-180u-36Z",
}
_LONG_EDGE = re.compile(b"|".join(map(re.escape, _SHORT_EDGE)))
_LONGEST = 16


def lay_out(work: Workspace, source: Path, order: Order) -> tuple[Path, int]:
    """Return a PDF of sheets, and the number of sides in one copy."""
    path, outcome = engines.run_worker(work, source, order, None)
    return path, outcome.sides


def render(work: Workspace, sheets: Path, plan: Plan) -> Path:
    """A PDF of sheets as PCL 5, as PCL XL, or as bitmaps for labels."""
    options = [
        f"-r{plan.resolution}",
        f"-dDEVICEWIDTHPOINTS={plan.sheet[0]:f}",
        f"-dDEVICEHEIGHTPOINTS={plan.sheet[1]:f}",
        "-dFIXEDMEDIA",
    ]
    if plan.printer.language == "zpl":
        return engines.ghostscript(work, sheets, "pbmraw", *options).path
    if plan.printer.language == "pcl5":
        device, tray = "ljet4d" if plan.sides else "ljet4", plan.tray and plan.tray.pcl5
    else:
        device, tray = "pxlmono" if plan.gray else "pxlcolor", plan.tray and plan.tray.pclxl
    if plan.sides:
        options += [f"-dDuplex={str(plan.duplex).lower()}", f"-dTumble={str(plan.tumble).lower()}"]
    if tray:
        options.append(f"-dMediaPosition={tray}")
    return engines.ghostscript(work, sheets, device, *options).path


def labels(bitmaps: Path) -> Iterator[bytes]:
    """One label for each image of a PBM file."""
    with bitmaps.open("rb") as file:
        while head := file.read(256):
            if not (header := _HEADER.match(head)):
                raise ConversionError(BROKEN, "A page could not be rendered at the label's size.")
            file.seek(header.end() - len(head), 1)
            width, height = int(header[1]), int(header[2])
            stride = (width + 7) // 8
            yield b"^XA^PW%d^LL%d^LH0,0\n" % (width, height)
            yield from fields(file.read(stride * height), stride)


def mended(blocks: Iterable[bytes], plan: Plan) -> Iterable[bytes]:
    """Correct the two-sided commands in the PCL that `render` gave."""
    if plan.printer.language == "pclxl" and plan.duplex:
        # Given a PDF, Ghostscript 10.00 calls every page a front, which prints one-sided.
        sides = cycle((b"\0", b"\1"))
        return _replaced(blocks, _XL_SIDE, lambda page: page[1] + next(sides) + page[2])
    if plan.tumble:
        # Its ljet4d device takes Tumble, and binds the long edge all the same.
        return _replaced(blocks, _LONG_EDGE, lambda command: _SHORT_EDGE[command[0]])
    return blocks


def _replaced(
    blocks: Iterable[bytes], pattern: re.Pattern[bytes], new: Callable[[re.Match[bytes]], bytes]
) -> Iterator[bytes]:
    held = b""
    for block in blocks:
        data, done = held + block, 0
        for match in pattern.finditer(data):
            yield data[done : match.start()] + new(match)
            done = match.end()
        safe = max(done, len(data) - _LONGEST)
        yield data[done:safe]
        held = data[safe:]
    yield held
