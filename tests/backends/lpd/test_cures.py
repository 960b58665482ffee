"""A refusal comes with the cure that makes the job print."""

import re

import pytest

from backends import open_backend
from tests.backends.sending import error_of, send
from tests.peers import need_root
from tests.peers.lpd import lpd_daemon


@pytest.mark.parametrize(
    ("order", "step", "fault"),
    [
        ("data,control", "data-header", "refuse"),
        ("data,control", "data-header", "close"),
        ("data,control", "data-header", "reset"),
        ("data,control", "data-header", "silence"),
        ("data,control", "control-header", "refuse"),
        ("control,data", "control-header", "refuse"),
        ("control,data", "control-header", "close"),
        ("control,data", "control-end", "refuse"),
    ],
)
def test_a_printer_that_turns_a_file_away_may_want_the_other_order(printer, order, step, fault):
    limits = {"timeout": 0.3} if fault == "silence" else {}
    printer.fail(step, fault)
    error = error_of(send, open_backend(printer.uri(order=order, **limits)))
    assert re.findall("order=([a-z,]+)", error.cure) == [",".join(reversed(order.split(",")))]


@pytest.mark.parametrize(
    ("earlier_jobs", "step", "words"),
    [(1, "data-header", b"\1"), (0, "command", b"\1"), (0, "data-header", b"\2No disk space\n")],
)
def test_the_order_is_not_blamed_without_reason(printer, earlier_jobs, step, words):
    backend = open_backend(printer.uri())
    for _ in range(earlier_jobs):
        send(backend)
    printer.fail(step, "refuse", words=words)
    assert "order=" not in error_of(send, backend).cure


@pytest.mark.parametrize(
    "words",
    [
        "lpd: bad source port",
        "lpd: Malformed from address",
        "lpd: ill-formed FROM address.",
        "Connected from invalid port (40312)",
        "Request from a non-privileged port",
        "client port 40312 is not in range 721-731",
    ],
)
def test_a_complaint_about_the_source_port_names_the_option(printer, words):
    printer.fail("command", "refuse", times=2, words=f"{words}\n".encode())
    backend = open_backend(printer.uri())
    for error in (error_of(send, backend), error_of(backend.check)):
        assert f'wants a reserved source port: "{words}"' in error.message
        assert error.cure.startswith("Add reserve=rfc1179")


@pytest.mark.parametrize("fault", ["refuse", "close"])
def test_a_printer_that_gives_no_reason_may_want_a_reserved_port(printer, fault):
    printer.fail("command", fault)
    assert "reserve=rfc1179" in error_of(send, open_backend(printer.uri())).cure


@pytest.mark.parametrize(("reserve", "cure"), [("any", "only ports 721"), ("rfc1179", "NAT")])
def test_the_cure_is_not_an_option_that_is_set_already(printer, reserve, cure):
    need_root("binds ports below 1024")
    printer.fail("command", "refuse", words=b"lpd: bad source port\n")
    assert cure in error_of(send, open_backend(printer.uri(reserve=reserve))).cure


@pytest.mark.parametrize("kind", ["bsd", "lprng"])
def test_a_daemon_that_needs_a_queues_name_says_so(kind):
    with lpd_daemon(kind) as daemon:
        backend = open_backend(f"lpd://127.0.0.1:{daemon.port}?snmp=false")
        for error in (error_of(send, backend), error_of(backend.check)):
            assert "End the URI with the queue's name" in error.cure
        assert daemon.printed() == b""
