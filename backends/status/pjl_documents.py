"""Reading the PJL that a document brings, so that ours around it changes nothing that it prints."""

import re
from itertools import count
from typing import NamedTuple

from backends.status.channel import MAX_COMMANDS, Content

UEL = b"\x1b%-12345X"
_COMMAND = re.compile(rb"[\r\n\t ]{0,64}@PJL[ \t]*(\w*)([^\n\x1b]{0,1024})\n?", re.IGNORECASE)
_NAME = re.compile(rb'\bNAME[ \t]*=[ \t]*"([^"]*)"', re.IGNORECASE)
_COPIES = re.compile(rb"(?:QTY|COPIES)[ \t]*=[ \t]*([0-9]{1,5})", re.IGNORECASE)
_NOTHING = re.compile(rb"[\0\r\n\t ]{0,4096}(?:\x1b%-12345X|\Z)")
_MAX_NAMES = 100


class OwnPjl(NamedTuple):
    """What a document's own PJL does to a job around it."""

    unclosed: int = 0
    """Its JOB commands that have no EOJ."""
    stands_alone: bool = False
    """It would print otherwise inside a job.

    Either it has an EOJ with no JOB, or it relies on a UEL to undo a SET, which a UEL inside a job
    does not do.
    """
    names: frozenset[str] = frozenset()
    """The names under which the printer may report its own jobs."""
    copies: int = 1
    """The most copies that it has the printer make, by SET QTY or SET COPIES."""


def examine(data: Content) -> OwnPjl:
    depth, copies, stands_alone = 0, 1, False
    names: set[str] = set()
    is_set = was_reset = False
    at, counted = data.find(UEL), count()
    while at >= 0:
        if next(counted) > MAX_COMMANDS:
            return OwnPjl(stands_alone=True)
        at += len(UEL)
        was_reset |= is_set and not depth
        while (command := _COMMAND.match(data, at)) and next(counted) <= MAX_COMMANDS:
            at, word = command.end(), command[1].upper()
            if word == b"ENTER":
                break
            is_set |= word == b"SET"
            if word == b"SET" and (asked := _COPIES.match(command[2].lstrip())):
                copies = max(copies, int(asked[1]))
            if word in (b"JOB", b"EOJ", b"RESET", b"INITIALIZE"):
                is_set = was_reset = False
            if word in (b"JOB", b"EOJ"):
                stands_alone |= word == b"EOJ" and not depth
                depth = depth + 1 if word == b"JOB" else max(depth - 1, 0)
                if len(names) < _MAX_NAMES:
                    name = _NAME.search(command[2])
                    names.add(name[1].decode("latin-1") if name else "")
        stands_alone |= was_reset and not _NOTHING.match(data, at)
        at = data.find(UEL, at)
    return OwnPjl(depth, stands_alone, frozenset(names), copies)
