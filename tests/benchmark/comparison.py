"""The workloads that both servers run. Each returns seconds, so that less is better."""

import random
import statistics
import time
import zlib
from contextlib import contextmanager
from typing import NamedTuple

from tests import samples
from tests.benchmark.driver import Driver, end_to_end, label, many_labels, request_rate
from tests.benchmark.sink import lpd_sink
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


def _converted(port, sink, document, kind, pages):
    with Driver(port) as driver:
        start = time.monotonic()
        driver.call("laser", "print-job", document, document_format=kind)
        (arrival,) = sink.take(1)
        driver.wait_idle("laser")
    assert arrival.pages == pages, f"{arrival.pages} pages arrived"
    return arrival.at - start


def pdf_to_postscript(port, sink):
    document = samples.pdf(10)
    runs = (_converted(port, sink, document, "application/pdf", 10) for _ in range(3))
    return statistics.median(runs)


def urf_to_postscript(port, sink):
    return _converted(port, sink, samples.urf(4), "image/urf", 4)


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


class Workload(NamedTuple):
    title: str
    run: object
    target: float
    """How many times faster than cupsd the gateway is meant to be."""
    unit: str = "ms"


WORKLOADS = [
    Workload(
        "200 labels of 2 KiB to one printer, 4 clients", labels_to_one_printer, 10, "ms a job"
    ),
    Workload("400 labels over 20 printers, 4 clients", labels_to_20_printers, 2, "ms a job"),
    Workload("One label, from Print-Job to its last byte", one_label, 5),
    Workload("A 256 MiB job, end to end", large_job, 1.5),
    Workload("A 10-page PDF to PostScript, end to end", pdf_to_postscript, 2),
    Workload("4 pages of 300 dpi URF to PostScript, end to end", urf_to_postscript, 10),
    Workload("Get-Printer-Attributes, 16 connections", get_printer_attributes, 0.75, "a second"),
    Workload("Get-Jobs, 500 jobs (one just changed), four attributes", get_jobs, 0.4),
]


@contextmanager
def contenders(quick_acks):
    """The sink, and the ports of a gateway and a cupsd that have the same printers."""
    with lpd_sink(len(RAW), quick_acks) as sink:
        uris = {name: sink.uri(number) for number, name in enumerate(RAW)} | {"held": sink.uri()}
        laser = {"uri": sink.uri(), "language": "postscript"}
        with gateway(laser=laser, **uris) as ours, cupsd(conf=CUPSD_CONF) as theirs:
            for name, uri in uris.items():
                theirs.add_queue(name, uri)
            theirs.add_queue("laser", sink.uri(), "-m", "drv:///sample.drv/generic.ppd")
            for port in (ours.port, theirs.port):
                many_labels(port, sink, RAW, len(RAW))
            yield sink, ours.port, theirs.port


def compare(workloads, rounds, quick_acks):
    """Rows of a table. The two take turns, so that the machine's mood falls on both."""
    yield "Workload", "cupsd", "Gateway", "Times faster", "Target"
    with contenders(quick_acks) as (sink, ours, theirs):
        for workload in workloads:
            runs = [[workload.run(port, sink) for port in (theirs, ours)] for _ in range(rounds)]
            cups, own = map(statistics.median, zip(*runs, strict=True))
            verdict = "met" if cups / own >= workload.target else "**missed**"
            figures = (_show(seconds, workload.unit) for seconds in (cups, own))
            yield workload.title, *figures, f"{cups / own:.3g}", f"{workload.target:g}, {verdict}"


def _show(seconds, unit):
    value = 1 / seconds if unit == "a second" else seconds * 1000
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
