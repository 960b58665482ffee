"""Each outside program that conversion uses, and how it is called."""

import pickle
import re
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
# would drop the copies, or with -dDoNumCopies make them uncollated.
_COPIES = r"""<< /EndPage { exch pop 2 ne dup { //systemdict begin
    currentpagedevice /NumCopies 2 copy known { get } { pop pop null } ifelse
    dup null eq { pop userdict /#copies get } if cvi
    dup //state 0 get ne {
        (\ncopies: ) print currentpagedevice /PageCount get 1 add =only ( ) print dup = flush
    } if //state exch 0 exch put
end } if } bind >> setpagedevice"""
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


def lay_out(work: Workspace, source: Path, order: Order) -> tuple[Path, int]:
    """Return a PDF of sheets, and the number of sides in one copy."""
    path, outcome = run_worker(work, source, order, None)
    return path, outcome.sides


def run_worker(
    work: Workspace, source: Path, order: Order, plan: Plan | None
) -> tuple[Path, Outcome]:
    """Run our worker. Its output is a PDF of sheets, or a bitmap language without its PJL."""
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
    path, log = _pdfwrite(work, source, *paper, "-c", f"1 dict begin /state [1] def {_COPIES} end")
    for font in dict.fromkeys(re.findall(r"Substituting font Courier for (\S{1,60})\.", log)[:4]):
        work.warn(f"The font {font} is neither in the document nor installed; Courier stands in.")
    changes = re.findall(r"(?m)^copies: (\d{1,9}) (\d{1,9})$", log)
    copies = tuple((int(page), max(1, int(count))) for page, count in changes)
    if any(count > _MAX_OWN_COPIES for _, count in copies):
        raise ConversionError(
            UNPRINTABLE, f"The document itself asks for more than {_MAX_OWN_COPIES} copies."
        )
    return Distilled(path, copies)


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
    width, height = (str(round(side)) for side in plan.sheet)
    options = ["-level2", "-paperw", width, "-paperh", height, "-noshrink"]
    if last_page:
        options += ["-l", str(last_page)]
    if plan.gray:
        # A page with transparency becomes a bitmap, and this makes it a third of the size.
        options += ["-processcolorformat", "MONO8"]
    return work.run(Command([locate("pdftops"), *options, INPUT, "-"]), pdf).path
