"""Small jobs that need converting: a label as a picture or a PDF, and a page of text.

cupsd has its stock Zebra driver, and its generic PostScript one.
"""

import re
import statistics

import zxingcpp
from PIL import Image

from tests.benchmark import everyday
from tests.benchmark.comparison import LASER, Printer, Workload, contenders, converted
from tests.convert import paper

ZEBRA = Printer(
    "zebra", {"language": "zpl"}, ("-m", "drv:///sample.drv/zebra.ppd", "-o", "PageSize=w288h432")
)
_JOBS = 7
"""Each round takes the median of this many, sent one after the other."""


def _label(data):
    """The one label in this ZPL. CUPS stores its bitmap in the printer, and then recalls it."""
    assert data.rstrip().endswith(b"^XZ"), "the label is cut short"
    if stored := re.search(r"~DG[^,]*,(\d+),(\d+),([^^]*)", data.decode()):
        size, stride = int(stored[1]), int(stored[2])
        bits = b"".join(paper.zpl_rows(stored[3], 2 * stride))
        return Image.frombytes("1", (8 * stride, size // stride), bits, "raw", "1;I")
    [label] = paper.zpl(data)
    return label


def _scanned(label):
    return {code.text for code in zxingcpp.read_barcodes(label.convert("L"))}


def _check_label(data):
    label = _label(data)
    assert label.height == 1218, f"the label has {label.height} rows"
    assert paper.ink(label)[3] > 1100, "the label's last lines are missing"
    assert everyday.TRACKING in _scanned(label), "the tracking number does not scan"


def _check_page(data):
    [page] = paper.rendered(data)
    left, top, right, bottom = paper.ink(page)
    assert (right - left) * (bottom - top) > page.width * page.height / 2, "the page is not full"


def _median(port, sink, printer, document, kind, check):
    runs = [converted(port, sink, printer.name, document, kind) for _ in range(_JOBS)]
    for data in {arrival.data for _, arrival in runs[:: _JOBS - 1]}:
        check(data)
    return statistics.median(seconds for seconds, _ in runs)


def png_to_zpl(port, sink):
    return _median(port, sink, ZEBRA, everyday.label_png(), "image/png", _check_label)


def smooth_png_to_zpl(port, sink):
    picture = everyday.label_png(300, smooth=True)
    return _median(port, sink, ZEBRA, picture, "image/png", _check_label)


def pdf_to_zpl(port, sink):
    return _median(port, sink, ZEBRA, everyday.label_pdf(), "application/pdf", _check_label)


def text_to_postscript(port, sink):
    return _median(port, sink, LASER, everyday.page_of_text(), "text/plain", _check_page)


WORKLOADS = [
    Workload("A 4x6 PNG to ZPL, black and white at 203 dpi", png_to_zpl, printers=(ZEBRA,)),
    Workload("A 4x6 PNG to ZPL, grey at 300 dpi", smooth_png_to_zpl, printers=(ZEBRA,)),
    Workload("A one-page 4x6 PDF to ZPL", pdf_to_zpl, printers=(ZEBRA,)),
    Workload("A page of text to PostScript", text_to_postscript, printers=(LASER,)),
]


def label_bytes(options):
    """The ZPL that each server sends for the same label, and how many of its bar codes scan."""
    yield "Label", "cupsd's bytes", "Codes that scan", "Gateway's bytes", "Codes that scan"
    documents = [
        ("PNG, black and white at 203 dpi", everyday.label_png(), "image/png"),
        ("PNG, grey at 300 dpi", everyday.label_png(300, smooth=True), "image/png"),
        ("PDF", everyday.label_pdf(), "application/pdf"),
    ]
    with contenders([ZEBRA]) as (sink, ours, theirs):
        for title, document, kind in documents:
            cells = []
            for port in (theirs, ours):
                _, arrival = converted(port, sink, ZEBRA.name, document, kind)
                read = _scanned(_label(arrival.data)) & everyday.CODES
                cells += f"{arrival.size:,}", f"{len(read)} of {len(everyday.CODES)}"
            yield title, *cells


STUDIES = [label_bytes]
