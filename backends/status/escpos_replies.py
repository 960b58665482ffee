"""Reading a receipt printer's answers (Epson's ESC/POS Command Reference: DLE EOT, GS ( H).

A status is one byte of the form 0xx1xx10. A process id is 37 22, four characters and 00. Other
blocks that a document may have asked for begin with one of a few headers, and end with 00.
"""

import re
from typing import NamedTuple

_REPLY = re.compile(
    rb"\x37\x22(?P<id>[\x20-\x7e]{4})\0"
    rb"|[\x35\x37\x3b\x3d\x5f][\x1f-\xff]{0,100}(?:\0|(?P<unfinished>\Z))"
    rb"|(?P<status>[%s])" % re.escape(bytes(b for b in range(256) if b & 0x93 == 0x12))
)
_CAUSES = {
    0x04: ("cover-open-error", "its cover is open"),
    0x20: ("media-empty-error", "it is out of paper"),
    0x40: ("other-error", "it has a fault, such as a jammed cutter or a hot head"),
}


class Printed(NamedTuple):
    """All that was sent before this process id has printed."""

    id: bytes


class Offline(NamedTuple):
    """The answer to DLE EOT 2: pairs of a printer-state-reason and its words, if any."""

    causes: tuple[tuple[str, str], ...]


def read(data: bytes) -> tuple[list[Printed | Offline], bytes]:
    """Return the whole answers in `data`, and the rest, which goes before the next bytes."""
    replies: list[Printed | Offline] = []
    # XON and XOFF, from a serial printer behind a print server, may fall inside a block.
    for found in _REPLY.finditer(data.translate(None, b"\x11\x13")):
        if found["unfinished"] is not None:
            return replies, found[0]
        if found["id"]:
            replies.append(Printed(found["id"]))
        elif status := found["status"]:
            replies.append(Offline(tuple(why for bit, why in _CAUSES.items() if status[0] & bit)))
    return replies, b""
