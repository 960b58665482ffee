"""The table that compares the gateway with cupsd, and its first workloads.

Another module adds rows by a `WORKLOADS` list of its own, which `__main__.py` joins to this one.
"""

import random
import statistics
import time
import zlib
from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple

from tests import samples
from tests.benchmark import documents
from tests.benchmark.driver import Driver, end_to_end, label, many_labels, request_rate
from tests.benchmark.sink import lpd_sink
from tests.convert import paper
from tests.peers.cupsd import cupsd
from tests.peers.gateway import gateway

RAW = [f"raw{number}" for number in range(20)]
FOUR = ["job-id", "job-state", "job-name", "job-originating-user-name"]
# By default cupsd refuses its 501st job, and its privacy rule looks up a user for each job that it
# lists, which makes Get-Jobs ten times slower. The gateway keeps its own privacy rule.
CUPSD_CONF = """
MaxJobs 0
DefaultPolicy open
<Policy open>
  JobPrivateValues none
  <Limit All>
    Order deny,allow
  </Limit>
</Policy>
"""


class Printer(NamedTuple):
    """A queue that both servers get under the same name. It prints to the sink's first device."""

    name: str
    settings: dict
    """The gateway's settings for it, besides `uri`."""
    lpadmin: tuple = ()
    """The arguments that choose cupsd's driver and defaults. Without any, the queue is raw."""


class Workload(NamedTuple):
    """A row of the table."""

    title: str
    run: Callable
    """Takes a server's port and the sink, and returns seconds. `--only` knows it by its name."""
    unit: str = "ms"
    printers: tuple = ()
    """The printers that it needs besides those in `RAW`."""


LASER = Printer("laser", {"language": "postscript"}, ("-m", "drv:///sample.drv/generic.ppd"))
COLOUR_LASER = Printer("colour", LASER.settings | {"color": True}, LASER.lpadmin)
HELD = Printer("held", {})


def labels_to_one_printer(port, sink):
    return many_labels(port, sink, RAW[:1], 200)


def labels_to_20_printers(port, sink):
    return many_labels(port, sink, RAW, 400)


def one_label(port, sink):
    with Driver(port) as driver:
        return statistics.median(end_to_end(driver, sink, RAW[0]) for _ in range(9))


def large_job(port, sink, mebibytes=256):
    block, crc = random.Random(0).randbytes(2**20), 0
    for _ in range(mebibytes):
        crc = zlib.crc32(block, crc)
    with Driver(port) as driver:
        start = time.monotonic()
        driver.call(RAW[0], "print-job", block, times=mebibytes)
        (arrival,) = sink.take(1)
        driver.wait_idle(RAW[0])
    assert arrival[:2] == (mebibytes * 2**20, crc), "the job arrived damaged"
    return arrival.at - start


def converted(port, sink, printer, document, kind, **given):
    """Seconds from Print-Job to the converted job's last byte, and what arrived."""
    with Driver(port) as driver:
        start = time.monotonic()
        driver.call(printer, "print-job", document, document_format=kind, **given)
        (arrival,) = sink.take(1)
        driver.wait_idle(printer)
    return arrival.at - start, arrival


def to_postscript(port, sink, printer, document, kind, pages, jobs=1):
    """The median seconds of so many jobs, and the last one's sides, each of which has ink."""
    runs = [converted(port, sink, printer.name, document, kind) for _ in range(jobs)]
    assert {arrival.pages for _, arrival in runs} == {pages}, "pages are missing"
    sides = paper.rendered(runs[-1][1].data)
    assert [bool(paper.ink(side)) for side in sides] == [True] * pages, "a page is blank"
    return statistics.median(seconds for seconds, _ in runs), sides


def pdf_to_postscript(port, sink):
    return to_postscript(port, sink, LASER, samples.pdf(10), "application/pdf", 10, jobs=3)[0]


def report_to_postscript(port, sink):
    return to_postscript(port, sink, LASER, documents.report(10), "application/pdf", 10, jobs=3)[0]


def urf_to_postscript(port, sink):
    return to_postscript(port, sink, LASER, samples.urf(4), "image/urf", 4)[0]


def colour_urf_to_postscript(port, sink):
    document = samples.urf(4, color=True)
    seconds, sides = to_postscript(port, sink, COLOUR_LASER, document, "image/urf", 4)
    assert all(map(paper.has_color, sides)), "a page has lost its colour"
    return seconds


def get_printer_attributes(port, sink):
    return 1 / request_rate(port, "laser", "get-printer-attributes")


def get_jobs(port, sink):
    """A job is changed before each query, so that neither server can repeat an old reply."""
    with Driver(port) as driver:
        for _ in range(500 - len(driver.ask("held", "get-jobs").jobs)):
            driver.call("held", "print-job", label(), job={"job_hold_until": "indefinite"})
        jobs = driver.ask("held", "get-jobs", requested_attributes=FOUR).jobs
        assert [set(FOUR) <= set(job) for job in jobs] == [True] * 500
        times = []
        for job in jobs[:100]:
            driver.call("held", "hold-job", job_id=job["job-id"], job_hold_until="indefinite")
            times.append(driver.timed("held", "get-jobs", requested_attributes=FOUR))
        return statistics.median(times)


WORKLOADS = [
    Workload("200 labels of 2 KiB to one printer, 4 clients", labels_to_one_printer, "ms a job"),
    Workload("400 labels over 20 printers, 4 clients", labels_to_20_printers, "ms a job"),
    Workload("One label, from Print-Job to its last byte", one_label),
    Workload("A 256 MiB job, end to end", large_job),
    Workload("A 10-page PDF to PostScript, end to end", pdf_to_postscript, printers=(LASER,)),
    Workload("The same, full of text in four fonts", report_to_postscript, printers=(LASER,)),
    Workload(
        "4 pages of 300 dpi URF to PostScript, end to end", urf_to_postscript, printers=(LASER,)
    ),
    Workload("The same in colour", colour_urf_to_postscript, printers=(COLOUR_LASER,)),
    Workload(
        "Get-Printer-Attributes, 16 connections", get_printer_attributes, "a second", (LASER,)
    ),
    Workload("Get-Jobs, 500 jobs (one just changed), four attributes", get_jobs, printers=(HELD,)),
]


@contextmanager
def contenders(printers, quick_acks=False):
    """The sink, and the ports of a gateway and a cupsd that both have `RAW` and these printers."""
    printers = {printer.name: printer for printer in printers}
    with lpd_sink(len(RAW), quick_acks) as sink:
        raw = {name: sink.uri(number) for number, name in enumerate(RAW)}
        others = {name: {"uri": sink.uri()} | each.settings for name, each in printers.items()}
        with gateway(**raw, **others) as ours, cupsd(conf=CUPSD_CONF) as theirs:
            for name, uri in raw.items():
                theirs.add_queue(name, uri)
            for name, printer in printers.items():
                theirs.add_queue(name, sink.uri(), *printer.lpadmin)
            for port in (ours.port, theirs.port):
                many_labels(port, sink, RAW, len(RAW))
            yield sink, ours.port, theirs.port


def compare(workloads, rounds, quick_acks):
    """Rows of a table. The two take turns, so that the machine's mood falls on both."""
    yield "Workload", "cupsd", "Gateway", "Times faster (lowest to highest round)"
    printers = [printer for workload in workloads for printer in workload.printers]
    with contenders(printers, quick_acks) as (sink, ours, theirs):
        for workload in workloads:
            runs = [[workload.run(port, sink) for port in (theirs, ours)] for _ in range(rounds)]
            yield workload.title, *figures(runs, workload.unit)


def figures(runs, unit):
    """A row's cells from each round's (peer's, gateway's) seconds: two medians and their ratio."""
    peer, own = map(statistics.median, zip(*runs, strict=True))
    ratios = [theirs / ours for theirs, ours in runs]
    ratio = f"{peer / own:.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
    return _show(peer, unit), _show(own, unit), ratio


def _show(seconds, unit):
    value = 1 / seconds if unit == "a second" else seconds * 1000
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
