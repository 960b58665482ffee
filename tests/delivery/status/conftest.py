"""With `confirm`, a job ends when the printer says so. The printer's paper is the judge."""

from contextlib import contextmanager

import pytest

from backends.status import zpl
from tests.peers.local import delivery
from tests.peers.status_printers import KINDS
from tests.quick import skip_if_quick


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    skip_if_quick()  # Together they wait for most of a minute.
    monkeypatch.setattr(zpl, "SETTLE", 0.05)
    monkeypatch.setattr("backends.status.zpl._LATER", 0.05)
    monkeypatch.setattr("backends.status.escpos._ASK_EVERY", 0.05)
    monkeypatch.setattr("gateway.delivery.scheduler._TICK", 0.05)
    monkeypatch.setattr("gateway.delivery.tracker._ASKED", 0.05)


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """A printer that a busy machine holds up has neither lost power nor lacks INFO STATUS."""
    monkeypatch.setattr("backends.status.zpl._OUTAGE", 30)
    monkeypatch.setattr("backends.status.pjl._STATUS_AFTER_ECHO", 30)


@pytest.fixture(params=KINDS, ids=lambda kind: kind.channel)
def printer(request):
    with request.param() as printer:
        yield printer


@pytest.fixture
def office(local, printer):
    """Runs a gateway for the printer. Keywords are the URI's options."""

    @contextmanager
    def run(keys=None, top=None, others=None, **options):
        own = printer.settings(**{"status_timeout": 30, "turn": 30} | options) | (keys or {})
        site = local({"office": own} | (others or {}), max_retry_delay=0.05, **(top or {}))
        client = site.client()
        client.site = site
        with delivery(site):
            yield client

    return run
