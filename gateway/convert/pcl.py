"""Corrects the duplex commands in Ghostscript's PCL. Correct output passes unchanged."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle

from gateway.convert.plan import Plan

# The end of a BeginPage: MediaSource, DuplexPageMode, DuplexPageSide and the operator.
_XL_SIDE = re.compile(rb"(\xf8\x26\xc0[\0\1]\xf8\x35\xc0)[\0\1](\xf8\x36\x43)")
# Long-edge commands and their short-edge replacements. On a back side, the registration offset
# across the binding edge has the opposite sign.
_SHORT_EDGE = {
    b"\x1b&l1S\x1b&l0O": b"\x1b&l2S\x1b&l0O",
    b"\f\x1b&l180u36Z": b"\f\x1b&l-180u-36Z",
}
_LONG_EDGE = re.compile(b"|".join(map(re.escape, _SHORT_EDGE)))
_LONGEST = 16


def mended(blocks: Iterable[bytes], plan: Plan) -> Iterable[bytes]:
    if plan.printer.language == "pclxl" and plan.duplex:
        # Given a PDF, Ghostscript 10.00 calls every page a front, which prints one-sided.
        sides = cycle((b"\0", b"\1"))
        return _replaced(blocks, _XL_SIDE, lambda page: page[1] + next(sides) + page[2])
    if plan.tumble:
        # Ghostscript's ljet4d device accepts Tumble, but still binds on the long edge.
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
