"""Each outside program that conversion uses, and how it is called."""

import re
from pathlib import Path

import msgspec

from gateway.convert import ppd, sandbox
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.plan import Plan
from gateway.convert.sandbox import INPUT, Command, locate
from gateway.convert.worker import Order
from gateway.convert.workspace import Workspace

_PAGE_SIZE = re.compile(rb"^Page +\d+ size: +([\d.]+) x ([\d.]+) .*\nPage +\d+ rot: +(\d+)$", re.M)
# PostScript that logs the page count. Given no page, as by a PDF that it cannot open, pdfwrite
# makes a blank one and reports success.
_COUNT = r"systemdict begin (\npages: ) print currentpagedevice /PageCount get = flush"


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
    """Run our layout worker. Returns a PDF of sheets, and the number of sides in one copy."""
    files = {"order.json": msgspec.json.encode(order)}
    path, log = work.run(sandbox.python("gateway.convert.worker", files), source)
    return path, int(re.findall(r"^sides: (\d+)$", log, re.MULTILINE)[-1])


def raster_to_pdf(work: Workspace, raster: Path, content_type: str) -> Path:
    arguments = [locate("rastertopdf"), "1", "user", "title", "1", "cm-calibration"]
    return work.run(Command(arguments, environment={"CONTENT_TYPE": content_type}), raster).path


def _ghostscript(work: Workspace, source: Path, device: str, *options: str) -> Path:
    safe = ["-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-sstdout=%stderr", "-sOutputFile=%stdout"]
    command = Command(
        [locate("gs"), *safe, f"-sDEVICE={device}", *options, "-f", INPUT, "-c", _COUNT]
    )
    path, log = work.run(command, source)
    if log.endswith("\npages: 0\n"):
        raise ConversionError(BROKEN, "The document has no pages that can be read.")
    return path


def _paper(plan: Plan) -> tuple[str, str]:
    return f"-dDEVICEWIDTHPOINTS={plan.sheet[0]:f}", f"-dDEVICEHEIGHTPOINTS={plan.sheet[1]:f}"


def distil(work: Workspace, source: Path, plan: Plan) -> Path:
    """Rewrite PostScript or PDF as a new PDF, in grey if the job asks for that."""
    options = ["-dAutoRotatePages=/None", "-dEPSCrop", "-dPreserveAnnots=false", *_paper(plan)]
    if plan.must_drop_color:
        # Without colour profiles, a scanned page takes half the time.
        options += ["-sColorConversionStrategy=Gray", "-dUseFastColor"]
    return _ghostscript(work, source, "pdfwrite", *options)


def pdf_to_postscript(work: Workspace, pdf: Path, last_page: int | None, plan: Plan) -> Path:
    """Run pdftops, which centres each page on the sheet, and turns or shrinks it if needed."""
    width, height = (str(round(side)) for side in plan.sheet)
    arguments = [locate("pdftops"), "-level2", "-paperw", width, "-paperh", height]
    if last_page:
        arguments += ["-l", str(last_page)]
    if plan.gray:
        # A page with transparency becomes a bitmap, and this makes it a third of the size.
        arguments += ["-processcolorformat", "MONO8"]
    return work.run(Command([*arguments, INPUT, "-"]), pdf).path


def render(work: Workspace, sheets: Path, plan: Plan) -> Path:
    """Render a PDF of sheets as PCL 5, as PCL XL, or as bitmaps for labels."""
    options = [f"-r{plan.resolution}", *_paper(plan), "-dFIXEDMEDIA"]
    if plan.printer.language == "zpl":
        return _ghostscript(work, sheets, "pbmraw", *options)
    if plan.printer.language == "pcl5":
        device, tray = "ljet4d" if plan.sides else "ljet4", plan.tray and plan.tray.pcl5
    else:
        device, tray = "pxlmono" if plan.gray else "pxlcolor", plan.tray and plan.tray.pclxl
    if plan.sides:
        options += [f"-dDuplex={str(plan.duplex).lower()}", f"-dTumble={str(plan.tumble).lower()}"]
    if tray:
        options.append(f"-dMediaPosition={tray}")
    return _ghostscript(work, sheets, device, *options)


def drive(work: Workspace, source: Path, content_type: str, plan: Plan, driver: ppd.Ppd) -> Path:
    """Run a document through the filters of a PPD's driver."""
    command = ppd.command(driver, content_type, plan)
    return work.run(command, source).path
