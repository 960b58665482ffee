"""For delivery inside the test's own process: control over its time, and over its steps."""

import time
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import pytest

from backends.snmp.session import Session
from backends.tcp.connection import Line
from gateway.jobs import clock
from tests.delivery.bench import Bench
from tests.peers.fake_printers import FakeLpd


class TimeOuts:
    """The clocks of the waits for a printer. Each condition is given a connection's source port.

    A short time-out would also hit an innocent step on a busy machine, so tests set long ones.
    """

    def __init__(self, check):
        self._check = check
        self._held, self._hurried = {}, {}

    def hold(self, printer, condition):
        """No time passes while the condition is true."""
        self._held[printer.port] = condition

    def hurry(self, printer, condition, seconds):
        """While the condition is true, a wait has lasted this much longer than it really has."""
        self._hurried[printer.port] = condition, seconds

    def check(self, line, wait):
        source = target = None
        with suppress(OSError):
            source, target = line.socket.getsockname()[1], line.socket.getpeername()[1]
        if target in self._held and self._held[target](source):
            wait.since = time.monotonic()
        self._check(line, wait)
        condition, seconds = self._hurried.get(target, (None, 0))
        if condition and condition(source):
            self._check(line, replace(wait, since=wait.since - seconds))


@pytest.fixture
def time_outs(monkeypatch):
    time_outs = TimeOuts(Line._check)
    monkeypatch.setattr(Line, "_check", lambda *arguments: time_outs.check(*arguments))
    return time_outs


@pytest.fixture
def patient_snmp(monkeypatch):
    """An agent that is slow is not taken for silent: the second try of each request waits long."""

    def receive(session, asked, until, real=Session._receive):
        return real(session, asked, until + patience.seconds * (len(asked) - 1))

    patience = SimpleNamespace(seconds=30)
    monkeypatch.setattr(Session, "_receive", receive)
    return patience


@pytest.fixture
def later(monkeypatch):
    """Puts the clock of all stored times forward by some seconds."""

    def advance(seconds):
        now = clock.now
        monkeypatch.setattr(clock, "now", lambda: now() + seconds)

    return advance


@pytest.fixture
def bench(local):
    with FakeLpd() as printer:
        yield Bench(local, printer)
