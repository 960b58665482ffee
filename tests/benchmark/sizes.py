"""The bytes that each server sends for the same document. An old printer's link is slow."""

import time

from tests.benchmark import documents
from tests.benchmark.comparison import Printer
from tests.benchmark.driver import Driver
from tests.convert import paper, pclxl_reader
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway

PRINTERS = {
    "PostScript, colour": Printer(
        "postscript",
        {"language": "postscript", "color": True},
        ("-m", "drv:///sample.drv/generic.ppd"),
    ),
    "PCL 5, 300 dpi": Printer(
        "pcl5",
        {"language": "pcl5", "resolution": [300]},
        ("-m", "drv:///sample.drv/generpcl.ppd", "-o", "Resolution=300dpi"),
    ),
    "PCL XL, 600 dpi": Printer(
        "pclxl",
        {"language": "pclxl", "resolution": [600]},
        ("-m", "lsb/usr/cupsfilters/pxlmono.ppd", "-o", "Resolution=600dpi"),
    ),
    "PCL XL, 600 dpi, colour": Printer(
        "pclxl-colour",
        {"language": "pclxl", "resolution": [600], "color": True},
        ("-m", "lsb/usr/cupsfilters/pxlcolor.ppd", "-o", "Resolution=600dpi"),
    ),
}


def _documents():
    """Each one's title, bytes, format and number of pages."""
    pdf, chart = "application/pdf", documents.table_and_chart()
    yield "A black and white scan", documents.black_and_white_scan(), pdf, 1
    yield "A grey scan", documents.grey_scan(), pdf, 1
    yield "A photograph, as JPEG", documents.photograph(), "image/jpeg", 1
    yield "A photograph in a PDF", documents.photograph_in_pdf(), pdf, 1
    yield "3 pages with embedded fonts", documents.report(3), pdf, 3
    yield "A table and a chart", chart, pdf, 1
    yield "A page of plain text", documents.text(1), "text/plain", 1
    yield "The table and chart as URF", documents.phone_raster(chart, color=True), "image/urf", 1


def _sent(port, device, printer, document, kind):
    """What reaches the device, and the seconds until it has."""
    with Driver(port) as driver:
        start = time.monotonic()
        driver.call(printer.name, "print-job", document, document_format=kind)
    wait_for(lambda: device.jobs, "the job to arrive", timeout=120, longest_pause=0.02)
    seconds = time.monotonic() - start
    # A new connection: a server may have closed the idle one by now.
    with Driver(port) as driver:
        driver.wait_idle(printer.name)
    [data] = device.jobs.pop().files.values()
    return data, seconds


def _pages(data, language, *, is_ours):
    """The number of pages with ink. Those of cupsd's vector PCL XL are only counted."""
    if language == "pclxl" and not is_ours:
        [body] = paper.jobs(data)
        return sum(each == pclxl_reader.END_PAGE for each, _, _ in pclxl_reader.operators(body))
    sides = paper.sides(data, language)
    return sum(side.convert("L").getextrema()[0] < 200 for side in sides)


def bytes_sent(options):
    """The sizes do not vary, so there is one round."""
    yield "kB sent: gateway / cupsd", *PRINTERS
    with FakeLpd() as device, cupsd() as theirs:
        uri = device.uri(reserve="none")
        settings = {each.name: {"uri": uri} | each.settings for each in PRINTERS.values()}
        for each in PRINTERS.values():
            theirs.add_queue(each.name, uri, *each.lpadmin, "-o", "PageSize=A4")
        totals = {printer.name: [0, 0] for printer in PRINTERS.values()}
        with gateway(**settings) as ours:
            for title, document, kind, pages in _documents():
                cells = []
                for printer in PRINTERS.values():
                    sizes = []
                    for server, port in enumerate((ours.port, theirs.port)):
                        data, seconds = _sent(port, device, printer, document, kind)
                        found = _pages(
                            data, printer.settings["language"], is_ours=port == ours.port
                        )
                        assert found == pages, f"{title}, {printer.name}: {found} pages arrived"
                        totals[printer.name][server] += seconds
                        sizes.append(len(data))
                    cells.append(_cell(*sizes))
                yield title, *cells
    yield "Seconds for them all", *("{:.1f} / {:.1f}".format(*both) for both in totals.values())


def _cell(ours, theirs):
    cell = f"{ours / 1000:,.0f} / {theirs / 1000:,.0f}"
    return f"**{cell}**" if ours > theirs else cell


STUDIES = [bytes_sent]
