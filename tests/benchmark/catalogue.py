"""What many printers cost when one changes, and when all are on one host. Each gives table rows."""

import os
import signal
import sqlite3
import statistics
import time
from contextlib import closing

from tests.benchmark.driver import Driver, label
from tests.benchmark.sink import lpd_sink
from tests.benchmark.usage import usage
from tests.cli.support import ok
from tests.peers import wait_for
from tests.peers.gateway import gateway


def _children_cpu():
    """Seconds used by the commands that have ended."""
    return sum(os.times()[2:4])


def changes(options):
    """From the start of the command to a label's last byte at the printer's new address."""
    yield "Printers", "Changed by", "Until a label is there", "CPU: command", "CPU: gateway"
    for total in (10, 100, 1000):
        with lpd_sink(total - 1) as others, lpd_sink() as one, lpd_sink() as two:
            uris = {f"raw{number}": others.uri(number) for number in range(total - 1)}
            with gateway(**uris) as server:
                ok(server, "printer", "add", "added", two.uri())

                def edit(uri, server=server, uris=uris):
                    server.configure(uris | {"raw0": uri})

                def hang_up(uri, server=server):
                    before = server.log().count("Changed raw0")
                    server.process.send_signal(signal.SIGHUP)
                    while server.log().count("Changed raw0") == before:
                        time.sleep(0.01)

                def command(*words, server=server):
                    assert (done := server.run(*words)).returncode == 0, done.stderr

                ways = {
                    "SIGHUP": ("raw0", hang_up),
                    "`reload`": ("raw0", lambda uri: command("reload")),
                    "`printer set`": (
                        "added",
                        lambda uri: command("printer", "set", "added", f"uri={uri}"),
                    ),
                }
                for title, (name, change) in ways.items():
                    runs = []
                    for sink in (one, two) * options.rounds:
                        if name == "raw0":
                            edit(sink.uri())
                        runs.append(_change(server, name, change, sink))
                    wall, *cpu = map(statistics.median, zip(*runs, strict=True))
                    yield f"{total:,}", title, *(f"{each:.2f} s" for each in (wall, *cpu))


def _change(server, name, change, sink):
    cpu, commands = usage(server.process.pid).cpu, _children_cpu()
    began = time.monotonic()
    change(sink.uri())
    with Driver(server.port) as driver:
        driver.call(name, "print-job", document := label())
        seconds = sink.expect([document]) - began
        driver.wait_idle(name)
    return seconds, _children_cpu() - commands, usage(server.process.pid).cpu - cpu


def one_host(options):
    """`status` has every queue read at once, which a start alone spreads out."""
    yield "Queues on one host", "Start to first label", "CPU", "Then to read every queue", "CPU"
    for total in (1, 250, 500, 1000, 2000):
        with lpd_sink() as sink:
            uris = {f"q{n}": sink.uri().replace("/raw", f"/q{n}") for n in range(total)}
            began = time.monotonic()
            with gateway(**uris) as server, Driver(server.port) as driver:
                driver.call(f"q{total - 1}", "print-job", document := label())
                start, at_start = sink.expect([document]) - began, usage(server.process.pid).cpu
                began = time.monotonic()
                server.run("status")
                wait_for(lambda s=server, n=total: _queues_read(s) == n, "every queue", timeout=300)
                rest, cpu = time.monotonic() - began, usage(server.process.pid).cpu - at_start
                yield f"{total:,}", *(f"{each:.1f} s" for each in (start, at_start, rest, cpu))


def _queues_read(server):
    with closing(sqlite3.connect(server.state_dir / "spool.db")) as database:
        return database.execute("SELECT count(condition) FROM printers").fetchone()[0]


STUDIES = [changes, one_host]
