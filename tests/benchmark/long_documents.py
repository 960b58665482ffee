"""How a conversion's time and memory grow with the number of pages."""

import struct
import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmark import documents
from tests.benchmark.driver import Driver
from tests.benchmark.usage import usage
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway

_PAGE_MARKS = {"postscript": b"\n%%Page: ", "pcl5": b"\x1b*rB\f"}


def _raster(pages):
    one = documents.phone_raster(documents.report(1), color=False)
    return b"UNIRAST\0" + struct.pack(">I", pages) + one[12:] * pages


_ROUTES = {
    "PDF to PostScript": (documents.report, "application/pdf", "postscript"),
    "PDF to PCL 5": (documents.report, "application/pdf", "pcl5"),
    "Text to PostScript": (documents.text, "text/plain", "postscript"),
    "Grey URF to PostScript": (_raster, "image/urf", "postscript"),
}


def _printed(server, device, document, kind, language):
    """Seconds until the job has arrived, and the pages in it."""
    with Driver(server.port) as driver:
        start = time.monotonic()
        driver.call(language, "print-job", document, document_format=kind)
    while not device.jobs:
        assert time.monotonic() < start + 300, "the job did not arrive"
        time.sleep(0.002)
    seconds = time.monotonic() - start
    # A new connection: the gateway has closed the idle one by now.
    with Driver(server.port) as driver:
        driver.wait_idle(language)
    return seconds, device.jobs.pop().data.count(_PAGE_MARKS[language])


def _cost(server, device, pages, make, kind, language):
    """A job's seconds, and the most MiB that the gateway and its converters held meanwhile."""
    document, peak = make(pages), 0
    with ThreadPoolExecutor() as pool:
        job = pool.submit(_printed, server, device, document, kind, language)
        while not job.done():
            peak = max(peak, usage(server.process.pid).memory)
            time.sleep(0.03)
    seconds, arrived = job.result()
    assert arrived == pages, f"{arrived} of {pages} pages arrived"
    return seconds, peak


def long_documents(options):
    yield "Conversion", "20 pages", "200 pages", "Times as long", "Peak memory: 20 pages", "200"
    for title, route in _ROUTES.items():
        make, kind, language = route
        with FakeLpd() as device:
            printer = {"uri": device.uri(reserve="none"), "language": language}
            with gateway(**{language: printer}) as server:
                # The first job starts the worker.
                _printed(server, device, make(1), kind, language)
                short, long = (_cost(server, device, pages, *route) for pages in (20, 200))
        times = f"{short[0]:.2f} s", f"{long[0]:.2f} s", f"{long[0] / short[0]:.1f}"
        yield title, *times, f"{short[1]:.0f} MiB", f"{long[1]:.0f} MiB"


STUDIES = [long_documents]
