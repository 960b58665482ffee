"""How the gateway's cost grows, at a usual size and at ten times that. Each gives table rows."""

import sqlite3
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from tests import samples
from tests.benchmark.comparison import FOUR, RAW, large_job
from tests.benchmark.driver import Driver, end_to_end, label, many_labels
from tests.benchmark.sink import lpd_sink
from tests.benchmark.usage import memory_by_part, usage
from tests.peers import free_port
from tests.peers.gateway import gateway

HELD = {"job_hold_until": "indefinite"}


def job_size(options):
    yield "Job", "Peak memory added", "End to end"
    for mebibytes in (205, 2048):
        with lpd_sink() as sink, gateway(raw0=sink.uri()) as server:
            yield f"{mebibytes} MiB", *memory_for_a_job([server], sink, mebibytes)


def memory_for_a_job(servers, sink, mebibytes):
    """The peak that a job sent to the first server adds to each, and the job's time."""

    def memory():
        return [usage(server.process.pid).memory for server in servers]

    many_labels(servers[0].port, sink, RAW[:1], 20)
    peaks = before = memory()
    with ThreadPoolExecutor() as pool:
        job = pool.submit(large_job, servers[0].port, sink, mebibytes)
        while not job.done():
            peaks = list(map(max, peaks, memory()))
            time.sleep(0.05)
    added = (f"{peak - start:.1f} MiB" for peak, start in zip(peaks, before, strict=True))
    return *added, f"{job.result():.1f} s"


def _multiply_history(server, jobs):
    """Copy one real finished job and its timeline, which is quicker than printing so many."""
    server.stop()
    with closing(sqlite3.connect(server.state_dir / "spool.db")) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(jobs)")][1:]
        values = ", ".join(f"{name} - n" if name == "finished_at" else name for name in names)
        database.execute(
            f"WITH RECURSIVE c(n) AS (SELECT {jobs} - 1 UNION ALL SELECT n - 1 FROM c WHERE n > 1)"
            f" INSERT INTO jobs ({', '.join(names)}) SELECT {values} FROM c, jobs WHERE id = 1"
        )
        database.execute(
            "INSERT INTO events SELECT id, number, e.outcome, e.message, first_at, last_at, times"
            " FROM events e, jobs WHERE job_id = 1 AND id > 1"
        )
    server.start()


def history(options):
    probes = {
        "Print-Job, held": lambda driver: driver.timed("raw0", "print-job", label(), job=HELD),
        "Get-Jobs, not completed": lambda driver: driver.timed(
            "raw0", "get-jobs", requested_attributes=FOUR
        ),
        "Get-Jobs, completed, limit 50": lambda driver: driver.timed(
            "raw0", "get-jobs", which_jobs="completed", limit=50, requested_attributes=FOUR
        ),
    }
    sizes = (50, 10_000, 100_000)
    yield "Finished jobs stored", *(f"{size:,}" for size in sizes)
    with lpd_sink() as sink, ExitStack() as running:
        servers = [running.enter_context(gateway(raw0=sink.uri())) for _ in sizes]
        for server, size in zip(servers, sizes, strict=True):
            many_labels(server.port, sink, RAW[:1], 1)
            _multiply_history(server, size)
        drivers = [running.enter_context(Driver(server.port)) for server in servers]
        runs = [
            [[run(driver) for driver in drivers] for run in probes.values()] for _ in range(300)
        ]
        for driver, size in zip(drivers, sizes, strict=True):
            oldest = driver.ask("raw0", "get-jobs", which_jobs="completed", first_index=size)
            assert len(oldest.jobs) == 1, f"the history does not hold {size} jobs"
    for number, title in enumerate(probes):
        base, *others = map(statistics.median, zip(*(run[number] for run in runs), strict=True))
        slower = (f"{time * 1000:.2f} ms ({time / base - 1:+.0%})" for time in others)
        yield title, f"{base * 1000:.2f} ms", *slower


def printers(options):
    idle = ("Idle, first 30 s", "Idle, next 30 s")
    yield "Printers (offline)", "Start to first label", *idle, "Memory", "One label"
    for total in (1, 100, 1000):
        offline = [f"off{number}" for number in range(total // 10)]
        with lpd_sink(total - len(offline)) as sink:
            uris = {f"raw{number}": sink.uri(number) for number in range(total - len(offline))}
            uris |= {name: f"lpd://127.0.0.1:{free_port()}/raw?snmp=false" for name in offline}
            with gateway(**uris) as server:
                with Driver(server.port) as driver:
                    for name in offline * 3:
                        driver.call(name, "print-job", label())
                server.stop()
                yield f"{total:,} ({len(offline)})", *_start_and_idle(server, sink)


def _start_and_idle(server, sink, idle=30):
    began = time.monotonic()
    server.start()
    with Driver(server.port) as driver:
        driver.call("raw0", "print-job", document := label())
        start = sink.expect([document]) - began
    loads, after = [], usage(server.process.pid)
    for _ in range(2):
        time.sleep(idle)
        before, after = after, usage(server.process.pid)
        loads.append(f"{(after.cpu - before.cpu) / idle:.1%} of a core")
    with Driver(server.port) as driver:
        one = statistics.median(end_to_end(driver, sink, "raw0") for _ in range(31))
    return f"{start:.1f} s", *loads, f"{after.memory:.0f} MiB", f"{one * 1000:.1f} ms"


def soak(options):
    """Labels, conversions, queries, cancels and an absent printer, without a pause."""
    parts = "Web server", "Delivery", "Converters"
    yield "Minute", "Jobs so far", "Memory", *parts, "Threads", "Descriptors"
    document, jobs = samples.pdf(2), 0
    with lpd_sink(4) as sink:
        uris = {name: sink.uri(number) for number, name in enumerate(RAW[:4])}
        laser = {"uri": sink.uri(), "language": "postscript"}
        absent = f"lpd://127.0.0.1:{free_port()}/raw?snmp=false"
        with gateway(laser=laser, absent=absent, **uris) as server:
            began = time.monotonic()
            for minute in range(1, options.soak_minutes + 1):
                while time.monotonic() < began + 60 * minute:
                    many_labels(server.port, sink, RAW[:4], 40)
                    with Driver(server.port) as driver:
                        driver.call("laser", "print-job", document)
                        assert sink.take(1)[0].pages == 2
                        driver.call("absent", "print-job", label())
                        driver.call("absent", "get-printer-attributes")
                        driver.call("absent", "cancel-my-jobs")
                        driver.wait_idle("laser")
                    jobs += 42
                now, sizes = usage(server.process.pid), memory_by_part(server.process.pid)
                memory = (f"{size:.1f} MiB" for size in (sum(sizes), *sizes))
                yield minute, f"{jobs:,}", *memory, now.threads, now.descriptors


STUDIES = [job_size, history, printers, soak]
