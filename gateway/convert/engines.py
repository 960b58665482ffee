"""Each outside program that conversion uses, and how it is called."""

import math
import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from gateway.convert import sandbox
from gateway.convert.errors import BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.plan import Plan
from gateway.convert.sandbox import INPUT, Command, locate
from gateway.convert.worker import ORDER_FILE, Order, Outcome
from gateway.convert.workspace import Output, Workspace

_PAGE_SIZE = re.compile(rb"^Page +\d+ size: +([\d.]+) x ([\d.]+) .*\nPage +\d+ rot: +(\d+)$", re.M)
# PostScript that logs the page count. Given no page, as by a PDF that it cannot open, pdfwrite
# makes a blank one and reports success.
_COUNT = r"systemdict begin (\npages: ) print currentpagedevice /PageCount get = flush"
# PostScript that logs each page at which the document changes its own number of copies. pdfwrite
# would drop the copies, or with -dDoNumCopies make them uncollated. It looks at both ends of a
# page, since a document may replace one of the two procedures, as for a watermark.
_COPIES = r"""2 dict begin /state [1] def /log { /#copies load //systemdict begin
    currentpagedevice /NumCopies 2 copy known { get } { pop pop null } ifelse
    dup null ne { exch } if pop cvi
    dup //state 0 get ne {
        (\ncopies: ) print currentpagedevice /PageCount get 1 add =only ( ) print dup = flush
    } if //state exch 0 exch put
end } bind def <<
    /BeginPage { pop //log exec } bind /EndPage { exch pop 2 ne dup //log if } bind
>> end setpagedevice"""
_MAX_OWN_COPIES = 999


def page_sizes(work: Workspace, pdf: Path) -> list[tuple[float, float]]:
    """Return each page's size in points, as a viewer shows it. Raises for a broken PDF."""
    listing = work.run(Command([locate("pdfinfo"), "-l", "999999999", INPUT]), pdf).path
    # Skip the title: it is listed first, and could imitate the lines that we look for.
    pages = listing.read_bytes().rpartition(b"\nPages: ")[2]
    sizes = [
        (float(height), float(width)) if int(turn) % 180 else (float(width), float(height))
        for width, height, turn in _PAGE_SIZE.findall(pages)
    ]
    if not sizes:
        raise ConversionError(BROKEN, "The document has no pages that can be read.")
    return sizes


def run_worker(
    work: Workspace, source: Path, order: Order, plan: Plan | None
) -> tuple[Path, Outcome]:
    """Run our worker. Its output is a PDF of sheets, or the printer's language without PJL."""
    command = sandbox.python("gateway.convert.worker", {ORDER_FILE: pickle.dumps((order, plan))})
    path, log = work.run(command._replace(forked=True), source)
    outcome = msgspec.json.decode(log.rstrip().rpartition("\n")[2], type=Outcome)
    for words in outcome.notes:
        work.note(words)
    for words in outcome.warnings:
        work.warn(words)
    return path, outcome


def raster_to_pdf(work: Workspace, raster: Path, content_type: str) -> Path:
    arguments = [locate("rastertopdf"), "1", "user", "title", "1", "cm-calibration"]
    return work.run(Command(arguments, environment={"CONTENT_TYPE": content_type}), raster).path


class Distilled(NamedTuple):
    """A PDF from Ghostscript."""

    path: Path
    copies: tuple[tuple[int, int], ...]
    """Each page at which the PostScript changed its own number of copies, and that number."""


def from_postscript(work: Workspace, source: Path, plan: Plan) -> Distilled:
    width, height = plan.sheet
    paper = f"-dDEVICEWIDTHPOINTS={width:f}", f"-dDEVICEHEIGHTPOINTS={height:f}", "-dEPSCrop"
    path, log = _pdfwrite(work, source, *paper, "-c", _COPIES)
    for font in dict.fromkeys(re.findall(r"Substituting font Courier for (\S{1,60})\.", log)[:4]):
        work.warn(f"The font {font} is neither in the document nor installed; Courier stands in.")
    return Distilled(path, tuple(_changes_of_copies(log)))


def _changes_of_copies(log: str) -> Iterator[tuple[int, int]]:
    last_page = int(end[1]) if (end := re.search(r"\npages: (\d{1,9})\n\Z", log)) else math.inf
    before = 1
    # What was logged last for a page is what held when it was shown.
    for page, logged in dict(re.findall(r"(?m)^copies: (\d{1,9}) (\d{1,9})$", log)).items():
        if int(page) <= last_page and (count := own_copies(int(logged))) != before:
            yield int(page), (before := count)


def own_copies(count: int) -> int:
    """Return the number of copies that a document itself asks for. Raises if it is too many."""
    if count > _MAX_OWN_COPIES:
        raise ConversionError(
            UNPRINTABLE, f"The document itself asks for more than {_MAX_OWN_COPIES} copies."
        )
    return max(1, count)


def distil(work: Workspace, source: Path, plan: Plan, *, outlines: bool = False) -> Path:
    """Rewrite a PDF of sheets: in grey if the job asks for that, and perhaps with text as paths."""
    # Without colour profiles, a scanned page takes half the time.
    gray = ["-sColorConversionStrategy=Gray", "-dUseFastColor"] if plan.must_drop_color else []
    return _pdfwrite(work, source, *gray, *["-dNoOutputFonts"] * outlines).path


def _pdfwrite(work: Workspace, source: Path, *options: str) -> Output:
    # Left to itself, it would turn pages, and compress bar codes as JPEG.
    faithful = ["-dAutoRotatePages=/None", "-dPreserveAnnots=false"]
    for kind in ("Color", "Gray"):
        faithful += [f"-dAutoFilter{kind}Images=false", f"-d{kind}ImageFilter=/FlateEncode"]
    return ghostscript(work, source, "pdfwrite", *faithful, *options)


def ghostscript(work: Workspace, source: Path, device: str, *options: str) -> Output:
    safe = ["-dSAFER", "-dBATCH", "-dNOPAUSE", "-sstdout=%stderr", "-sOutputFile=%stdout"]
    arguments = [locate("gs"), *safe, f"-sDEVICE={device}", *options]
    output = work.run(Command([*arguments, "-f", INPUT, "-c", _COUNT]), source)
    if output.log.endswith("\npages: 0\n"):
        raise ConversionError(BROKEN, "The document has no pages that can be read.")
    return output


def pdf_to_postscript(work: Workspace, pdf: Path, last_page: int | None, plan: Plan) -> Path:
    """Write a PDF of sheets as PostScript Level 2."""
    return work.run(Command(pdftops_command(plan, last_page)), pdf).path


def pdftops_command(plan: Plan, last_page: int | None = None) -> list[str]:
    width, height = (str(round(side)) for side in plan.sheet)
    options = ["-level2", "-paperw", width, "-paperh", height, "-noshrink"]
    if last_page:
        options += ["-l", str(last_page)]
    if plan.gray:
        # A page with transparency becomes a bitmap, and this makes it a third of the size.
        options += ["-processcolorformat", "MONO8"]
    return [locate("pdftops"), *options, INPUT, "-"]
