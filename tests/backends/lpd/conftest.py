import time
from itertools import count

import pytest

from backends.tcp.connection import Line
from tests.peers.fake_printers import FakeLpd


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """A peer may be slow. To see a wait run out, a test sets `timeout` in the URI."""
    for module in ("backend", "sending", "spooling"):
        monkeypatch.setattr(f"backends.lpd.{module}.BRIEFLY", 60)
    monkeypatch.setattr("backends.lpd.job_transfer._WORDS_WAIT", 60)


@pytest.fixture(autouse=True)
def _job_numbers(monkeypatch):
    """Count from 1 in each test, well away from the numbers of other hosts' jobs."""
    monkeypatch.setattr("tests.backends.sending._serials", count(1))


@pytest.fixture
def printer(monkeypatch):
    """A FakeLpd. Time-outs run only while it keeps a connection waiting on purpose."""

    def check(line, wait, real=Line._check):
        if printer.paused.is_set() or line.socket.getsockname()[1] in printer.ignored_ports:
            real(line, wait)
        else:
            wait.since = time.monotonic()

    with FakeLpd() as printer:
        monkeypatch.setattr(Line, "_check", check)
        yield printer
