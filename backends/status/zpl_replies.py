"""Reading a label printer's answers to ~HS and ~HQES (Zebra's ZPL Programming Guide).

~HS gives three strings, each between STX and ETX, of 12, 11 and 2 fields. ~HQES gives lines of
text, of which we read "ERRORS: 1 00000000 00000001".
"""

import re
from typing import NamedTuple

MAX_REST = 256
_REPLY = re.compile(
    rb"\x02(?P<first>(?:[0-9]{1,8},){11}[0-9]{1,8})\x03[\r\n]{0,4}"
    rb"\x02(?P<second>(?:[0-9A-Z]{1,8},){8}[0-9]{1,10}(?:,[0-9A-Z]{1,8}){0,4})\x03"
    rb"|ERRORS:\s{0,40}[01]\s{1,40}[0-9A-Fa-f]{8}\s{1,40}(?P<errors>[0-9A-Fa-f]{8})"
)
_NO_MEDIA = ("media-empty-error", "it is out of labels")
_NO_RIBBON = ("marker-supply-empty-error", "it is out of ribbon")
_OPEN = ("cover-open-error", "its head is open")
_HOT = ("other-error", "its head is too hot")
_ERRORS = {
    0x01: _NO_MEDIA,
    0x02: _NO_RIBBON,
    0x04: _OPEN,
    0x08: ("media-jam-error", "its cutter is jammed"),
    0x10: _HOT,
}
_PAUSED = ("other-error", "it is paused")

Faults = tuple[tuple[str, str], ...]
"""Pairs of a printer-state-reason and its words."""


class HostStatus(NamedTuple):
    """The answer to ~HS."""

    formats: int
    """How many formats wait in the buffer."""
    labels: int
    """How many labels are left of the format that is printing."""
    partial: bool
    """A format has begun to arrive."""
    paused: bool
    faults: Faults
    unpeeled: bool = False
    """In peel-off mode, a label waits to be taken. The next one does not print until then."""


class Errors(NamedTuple):
    """The answer to ~HQES."""

    faults: Faults


def read(data: bytes) -> tuple[list[HostStatus | Errors], bytes]:
    """Return the whole answers in `data`, and the rest, which goes before the next bytes."""
    replies: list[HostStatus | Errors] = []
    end = 0
    for found in _REPLY.finditer(data):
        end = found.end()
        if found["errors"]:
            bits = int(found["errors"], 16)
            replies.append(Errors(tuple(fault for bit, fault in _ERRORS.items() if bits & bit)))
        else:
            replies.append(_host_status(found["first"].split(b","), found["second"].split(b",")))
    return replies, data[end:][-MAX_REST:]


def _host_status(first: list[bytes], second: list[bytes]) -> HostStatus:
    flags = {
        _NO_MEDIA: first[1] == b"1",
        _OPEN: second[2] == b"1",
        # A printer that needs no ribbon may still say that it has none.
        _NO_RIBBON: second[3] == b"1" and second[4] == b"1",
        _HOT: first[11] == b"1",
        _PAUSED: first[2] == b"1",
    }
    faults = tuple(fault for fault, holds in flags.items() if holds)
    return HostStatus(
        formats=int(first[4]),
        labels=int(second[8]),
        partial=first[7] == b"1",
        paused=flags[_PAUSED],
        faults=faults,
        unpeeled=second[5] == b"1" and second[7] == b"1",
    )
