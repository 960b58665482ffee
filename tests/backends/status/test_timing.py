"""When a printer counts as mute, with a clock that the test moves."""

import socket
from itertools import count
from types import SimpleNamespace

import pytest

from backends.status import link, session
from backends.status.escpos import EscposChannel
from backends.status.pjl import PjlChannel
from backends.status.session import MUTE, Session
from backends.tcp.connection import Line
from backends.tcp.uri import Endpoint
from tests.backends.status.test_habits import NO_PAPER

ENDPOINT = Endpoint("printer", 9100, 10, answer_timeout=90, stall_timeout=3600, status_timeout=5)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1, monotonic=lambda: clock.now)
    for module in (link, session):
        monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(module, "TICK", 0)
    return clock


@pytest.fixture
def ends():
    """Our end of a connection, and the printer's."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        yield Line(ours, 3600, None), theirs


def troubles(line, clock, monkeypatch, each_second, *, sending):
    """What a session shows in 20 seconds. `each_second` gives the bytes that are unacknowledged."""
    shown, seconds = set(), count()
    listening = Session(line, EscposChannel(), ENDPOINT, lambda: shown.add(listening.trouble))

    def unacknowledged(_):
        clock.now += 1
        if (second := next(seconds)) == 20:
            listening.abort("It is over.")
            listening.release()
        return each_second(second)

    monkeypatch.setattr(session, "unacknowledged", unacknowledged)
    if not sending:
        listening.follow("job", lambda _: None)
        listening.release()
    listening.thread.run()
    assert clock.now > 20
    return shown - {None}


@pytest.mark.parametrize(("answer", "shown"), [(b"\x12", set()), (b"", {MUTE})])
def test_a_printer_is_not_mute_whose_answers_come_just_as_the_next_query_is_due(
    clock, ends, monkeypatch, answer, shown
):
    line, printer = ends

    def each_second(_):
        printer.sendall(answer)
        return 0

    assert troubles(line, clock, monkeypatch, each_second, sending=False) == shown


@pytest.mark.parametrize(("speed", "shown"), [(10, set()), (0, {MUTE})])
def test_a_printer_is_not_mute_that_slowly_takes_what_was_written_at_a_stroke(
    clock, ends, monkeypatch, speed, shown
):
    line, _ = ends

    def each_second(second):
        backlog = line.written - speed * second
        line.written = 1000  # By the device's thread, just after the kernel was asked.
        return backlog

    assert troubles(line, clock, monkeypatch, each_second, sending=True) == shown


def test_a_status_that_came_while_the_gateway_stood_still_is_heard_before_any_job(
    clock, ends, monkeypatch
):
    (line, printer), channel = ends, PjlChannel()
    hear = channel.hear

    def answer_in_two_parts(data, now):
        hear(data, now)
        if not data:
            printer.sendall(printer.recv(4096).splitlines()[1] + b"\r\n\f")
        elif b"ECHO" in data:
            printer.sendall(NO_PAPER)
            clock.now += 2

    monkeypatch.setattr(channel, "hear", answer_in_two_parts)
    assert link.greet(line, channel, ENDPOINT)
    assert channel.trouble
