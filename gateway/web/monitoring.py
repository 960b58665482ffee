"""/healthz and /metrics. docs/monitoring.md describes both."""

import json
import logging
from collections.abc import Iterator
from itertools import accumulate

from flask import Blueprint, Response, request
from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from gateway.ipp import PrinterState
from gateway.jobs import clock
from gateway.jobs.model import Counter
from gateway.printers import Printer
from gateway.service.context import Gateway
from gateway.spool import Spool
from gateway.spool.history import DELIVERY_BUCKETS
from gateway.web.console.visitor import visitor
from gateway.web.health import Health

log = logging.getLogger(__name__)

_OUTCOMES = ("completed", "unconfirmed", "canceled", "aborted")


def monitoring(gateway: Gateway) -> Blueprint:
    routes = Blueprint("monitoring", __name__)
    health = Health(gateway.spool, gateway.printers)

    @routes.get("/healthz")
    def healthz() -> Response:
        checks, warnings = health.report()
        failed = "failed" in checks.values() or (warnings and "strict" in request.args)
        body, status = json.dumps(checks | warnings), 503 if failed else 200
        return Response(f"{body}\n", status, mimetype="application/json")

    @routes.get("/metrics")
    def metrics() -> Response:
        registry = CollectorRegistry()
        registry.register(_Metrics(gateway.spool, visitor().printers()))
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(registry), content_type=content_type)

    return routes


class _Metrics(Collector):
    """The Prometheus collector for the given printers.

    Every figure is read from the spool, so all workers agree, and a restart loses none.
    """

    def __init__(self, spool: Spool, printers: list[Printer]) -> None:
        self._spool = spool
        self._printers = printers

    def collect(self) -> Iterator[Metric]:
        yield from self._totals()
        yield from self._states()
        yield self._supplies()
        alive = self._spool.signals.delivery_alive()
        yield GaugeMetricFamily("ipp_gateway_delivery_up", "Whether delivery is alive.", alive)

    def _totals(self) -> Iterator[Metric]:
        jobs = CounterMetricFamily(
            "ipp_gateway_jobs", "Jobs that have ended.", labels=["printer", "outcome"]
        )
        pages = CounterMetricFamily(
            "ipp_gateway_pages",
            "Pages of the jobs that have ended, by who counted them.",
            labels=["printer", "counted_by"],
        )
        times = HistogramMetricFamily(
            "ipp_gateway_delivery_seconds",
            "From a job's being queued until its printer had it.",
            labels=["printer"],
        )
        tallies = {(t.printer.lower(), t.kind, t.label): t for t in self._spool.history.tallies()}
        bounds = [floatToGoString(bound) for bound in DELIVERY_BUCKETS]  # type: ignore[no-untyped-call]
        for printer in self._printers:
            key = printer.name.lower()
            for outcome in _OUTCOMES:
                tally = tallies.get((key, "finished", outcome))
                jobs.add_metric([printer.name, outcome], tally.jobs if tally else 0)
            for counter in Counter:
                tally = tallies.get((key, "pages", counter))
                pages.add_metric([printer.name, counter], tally.pages if tally else 0)
            found = [tallies.get((key, "delivered", str(bound))) for bound in DELIVERY_BUCKETS]
            counts = accumulate(tally.jobs if tally else 0 for tally in found)
            seconds = sum(tally.seconds for tally in found if tally)
            times.add_metric([printer.name], list(zip(bounds, counts, strict=True)), seconds)
        yield from (jobs, pages, times)

    def _states(self) -> Iterator[Metric]:
        depth = _gauge("queue_depth", "Unfinished jobs, held ones and other hosts' included.")
        age = _gauge("oldest_job_age_seconds", "Age of our oldest unfinished job; 0 with none.")
        up = _gauge("printer_up", "Whether the last contact succeeded; absent before the first.")
        stopped = _gauge("printer_stopped", "Whether anything keeps the printer from printing.")
        paused = _gauge("printer_paused", "Whether an operator has paused the printer.")
        stuck = _gauge("queue_stuck", "Whether jobs wait and nothing has moved for stuck_after.")
        stalls = self._spool.progress.stalls()
        oldest = {name.lower(): at for name, at in self._spool.find.oldest_active().items()}
        now = clock.now()
        for printer in self._printers:
            labels, record, status = [printer.name], printer.record, printer.status
            depth.add_metric(labels, record.queued)
            age.add_metric(labels, max(now - oldest.get(printer.name.lower(), now), 0))
            stopped.add_metric(labels, status.state is PrinterState.STOPPED)
            paused.add_metric(labels, record.paused)
            stuck.add_metric(labels, printer.name.lower() in stalls)
            if status.up is not None:
                up.add_metric(labels, status.up)
        yield from (depth, age, up, stopped, paused, stuck)

    def _supplies(self) -> Metric:
        levels = _gauge("supply_level_ratio", "How full a supply is.", "index", "supply", "kind")
        for printer in self._printers:
            report = printer.record.report
            for index, supply in enumerate(report.supplies if report else (), 1):
                if supply.level >= 0:
                    labels = [printer.name, str(index), supply.name, supply.kind]
                    levels.add_metric(labels, supply.level / 100)
        return levels


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"ipp_gateway_{name}", meaning, labels=["printer", *labels])
