"""Puts a job's options and copies into PostScript, by its structuring comments (DSC 3.0)."""

import re
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from backends.text import tidy
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.formats import BLOCK, Source
from gateway.convert.plan import Plan

_LANDMARK = re.compile(rb"^%%(EndSetup$|Page: |Trailer$)", re.MULTILINE)
_PAGE = re.compile(rb"^%%Page: .*", re.MULTILINE)
_NUMBER = rb"(\d{1,6}(?:\.\d*)?)"
_PAPER = re.compile(rb"(?:/PageSize ?\[ ?|%%DocumentMedia: \S+ )" + _NUMBER + b" " + _NUMBER)
_BOX = re.compile(rb"%%BoundingBox: 0 0 " + _NUMBER + b" " + _NUMBER)
_ORIENTATION = re.compile(rb"%%(?:Page)?Orientation: *(Portrait|Landscape)")
_NESTING = re.compile(rb"(?<=[\r\n])%%(?:BeginDocument|EndDocument|EndSetup|Page:)")
_COMMENTS = re.compile(rb"[^\r\n]*[\r\n]+(?:%[^\r\n]*[\r\n]+)*+")


class Outline(NamedTuple):
    """A PostScript file from pdftops, with the offsets at which its parts begin."""

    path: Path
    end_setup: int
    first_page: int
    trailer: int
    size: int
    pages: int


def features(plan: Plan, *, defaults: bool) -> bytes:
    """Return the job's options as setpagedevice requests.

    Each is a separate request, so that a printer that lacks one feature still obeys the others.
    """
    requests = []
    if plan.sides and (defaults or plan.ticket.sides):
        requests.append(f"/Duplex {str(plan.duplex).lower()} /Tumble {str(plan.tumble).lower()}")
    if plan.tray:
        requests.append(plan.tray.postscript)
    if plan.ticket.resolution or (defaults and plan.printer.resolution):
        requests.append(f"/HWResolution [{plan.resolution} {plan.resolution}]")
    return b"".join(map(_request, requests))


def _request(keys: str) -> bytes:
    return f"[{{ << {keys} >> setpagedevice }} stopped cleartomark\n".encode()


def _string(text: str) -> bytes:
    """Return `text` as a PostScript string for a DSC comment.

    It is cut to 60 bytes: an escaped byte takes four characters, and a DSC line holds 255.
    """
    return b"(%s)" % re.sub(
        rb"[^ -~]|[()\\]", lambda odd: b"\\%03o" % odd[0][0], tidy(text, 60).encode()
    )


def _lines(path: Path, start: int, end: int) -> Iterator[bytes]:
    """Yield a part of the file in blocks that end at line ends."""
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(min(BLOCK, end - file.tell())):
            yield block + file.readline(min(BLOCK, end - file.tell()))


def outline(path: Path, check: Callable[[], None]) -> Outline:
    size = path.stat().st_size
    offset = end_setup = first_page = trailer = pages = 0
    for block in _lines(path, 0, size):
        check()
        for mark in _LANDMARK.finditer(block) if b"%%" in block else ():
            at = offset + mark.start()
            if mark[1] == b"Trailer":
                trailer = at
            elif mark[1] == b"EndSetup":
                end_setup = end_setup if pages else at
            elif end_setup:
                first_page, pages = first_page or at, pages + 1
        offset += len(block)
    if not 0 < first_page < trailer:
        raise ConversionError(BROKEN, "The document has no pages that can be read.")
    return Outline(path, end_setup, first_page, trailer, size, pages)


def finish(document: Outline, plan: Plan, copies: int) -> Iterator[bytes]:
    """Yield pdftops's output with the job's title, user, options and copies put in.

    Copies are made by repeating the pages, since a Level 2 printer collates only if it has a disk.
    """
    path = document.path
    blank = plan.duplex and document.pages % 2
    total = document.pages * copies + blank * (copies - 1)
    head = _lines(path, 0, document.end_setup)
    names = b"%%%%Title: %s\n%%%%For: %s\n" % (_string(plan.title), _string(plan.user))
    comments, end, rest = next(head).partition(b"%%EndComments")
    yield re.sub(rb"(?m)^%%(Title|Pages):.*\n", b"", comments)
    yield names + b"%%%%Pages: %d\n" % total + end + rest
    yield from head
    yield features(plan, defaults=True)
    yield from _lines(path, document.end_setup, document.first_page)
    numbers = count(1)

    def next_page(_: object = None) -> bytes:
        return b"%%%%Page: %d %d" % ((next(numbers),) * 2)

    for copy in range(copies):
        if copy and blank:
            yield next_page() + b"\nshowpage\n"
        for block in _lines(path, document.first_page, document.trailer):
            yield _PAGE.sub(next_page, block) if copies > 1 else block
    yield from _lines(path, document.trailer, document.size)


def _head(source: Source) -> bytes:
    return next(source.blocks(), b"")


def wants_other_paper(source: Source, plan: Plan) -> bool:
    """Whether a client's own PostScript might not get the paper that the job asks for."""
    if not plan.ticket.media:
        return False
    head = _head(source)
    if not (size := _PAPER.search(head)) and b"/PageSize" not in head:
        # With some PPDs, CUPS's pstops selects only the tray, and leaves the size to the document.
        return bool(plan.printer.ppd)
    # Ghostscript's PostScript works out its size on each page, and states it only as a box.
    size = size or _BOX.search(head)
    return not (size and plan.fits_either_way((float(size[1]), float(size[2]))))


def is_landscape(source: Source) -> bool:
    """Whether the document's comments say that its pages are already turned to landscape."""
    said = _ORIENTATION.search(_head(source))
    return bool(said and said[1] == b"Landscape")


def asks_for_duplex(source: Source) -> bool:
    # With `def`, it is only a procedure of a prologue, which may never be called.
    return bool(re.search(rb"/Duplex\s+true\b(?!\s+def)", _head(source)))


def lacks_a_page(source: Source) -> bool:
    """Whether this is an EPS figure without `showpage`, for which a printer prints nothing."""
    is_figure = re.match(rb"%!PS-Adobe-\S+ EPSF", _head(source))
    return bool(is_figure) and not any(b"showpage" in block for block in source.blocks())


def amend(source: Source, plan: Plan) -> Iterator[bytes]:
    """Yield a client's own PostScript with the job's options added.

    They go after the document's own setup, if it has one, so that they override it.
    """
    requests = features(plan, defaults=False)
    if plan.ticket.media and not _PAPER.search(_head(source)):
        requests = _request("/PageSize [{:.0f} {:.0f}]".format(*plan.sheet)) + requests
    at = _end_of_setup(source)
    yield from source.blocks(end=at)
    yield requests
    yield from source.blocks(start=at)


def _end_of_setup(source: Source) -> int:
    head = b"".join(source.blocks(end=min(source.end, source.start + 16 * BLOCK)))
    depth = 0
    for mark in _NESTING.finditer(head):
        depth += (mark[0] == b"%%BeginDocument") - (mark[0] == b"%%EndDocument")
        if not depth and mark[0] != b"%%EndDocument":
            return source.start + mark.start()
    begin = head.find(b"%!", 0, 4096)
    comments = _COMMENTS.match(head, begin) if begin >= 0 else None
    return source.start + (comments.end() if comments else 0)
