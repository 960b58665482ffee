"""What PostgreSQL costs, with one gateway and with two. Each study gives table rows."""

import statistics
from contextlib import ExitStack

from tests.benchmark.comparison import RAW, one_label
from tests.benchmark.driver import many_labels
from tests.benchmark.growth import memory_for_a_job
from tests.benchmark.sink import lpd_sink
from tests.cli.support import as_json
from tests.peers import wait_for
from tests.peers.gateway import gateway
from tests.peers.postgres import postgres_server

SET_UPS = [("SQLite", 1), ("PostgreSQL", 1), ("PostgreSQL", 2)]


def _shares(server):
    """How many printers each gateway serves, this one first."""
    peers = sorted(as_json(server, "status")["gateways"], key=lambda peer: not peer["this"])
    return [len(peer["printers"]) for peer in peers]


def _rates(settings, count):
    """One round, on gateways that run only for it: idle ones would take from the others' time."""
    with lpd_sink(len(RAW)) as sink, ExitStack() as running:
        uris = {name: sink.uri(number) for number, name in enumerate(RAW)}
        servers = [running.enter_context(gateway(settings=settings, **uris)) for _ in range(count)]
        port, *others = (server.port for server in servers)
        many_labels(port, sink, RAW, 100, other_ports=others)
        if others:
            wait_for(lambda: _shares(servers[0]) == [len(RAW) // 2] * 2, "an even spread")
        return (
            1 / many_labels(port, sink, RAW[:1], 200, other_ports=others),
            1 / many_labels(port, sink, RAW, 400, other_ports=others),
            one_label(port, sink),
        )


def postgres_labels(options):
    yield "Database", "Gateways", "To one printer", "Over 20 printers", "One label"
    runs = {set_up: [] for set_up in SET_UPS}
    with postgres_server() as postgres:
        for _ in range(options.rounds):
            for engine, count in SET_UPS:
                settings = {} if engine == "SQLite" else {"database": postgres.new_database()}
                runs[engine, count].append(_rates(settings, count))
    for set_up, figures in runs.items():
        *rates, one = map(statistics.median, zip(*figures, strict=True))
        yield *set_up, *(f"{rate:.0f} a second" for rate in rates), f"{one * 1000:.1f} ms"


def postgres_job_size(options):
    """With two gateways, one takes the job and the other fetches it and sends it."""
    yield "Job", "Gateways", "Peak memory added", "End to end"
    for mebibytes, count in ((205, 1), (2048, 1), (2048, 2)):
        with postgres_server() as postgres, lpd_sink() as sink, ExitStack() as running:
            settings, servers = {"database": postgres.new_database()}, []
            for _ in range(count):
                servers[:0] = [running.enter_context(gateway(settings=settings, raw0=sink.uri()))]
                # So the one that started first has the printer.
                many_labels(servers[0].port, sink, RAW[:1], 20)
            *added, seconds = memory_for_a_job(servers, sink, mebibytes)
            assert _shares(servers[0]) == [0, 1][-count:], "the printer has changed hands"
            yield f"{mebibytes} MiB", count, " and ".join(added), seconds


STUDIES = [postgres_labels, postgres_job_size]
