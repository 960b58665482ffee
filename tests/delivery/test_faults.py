"""The promise about a job, with a fault at each step of the exchange."""

import random
from contextlib import ExitStack

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FAULTS, STEPS, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import delivery

DOCUMENT = random.Random(3).randbytes(BIG)
QUICK = {"max_retry_delay": 0.2}
TIMEOUT = 100
SENT_AGAIN = {"transfers": 2, "copies": 1, "state": "completed", "flagged": False}
REPEATED = SENT_AGAIN | {"flagged": True}
UNCONFIRMED = {"transfers": 1, "copies": 1, "state": "completed", "flagged": True}


def ending(client, job_id, printer):
    job = wait_for(lambda: (job := client.job(job_id))["job-state"] > 6 and job, timeout=60)
    assert all(printed.data == DOCUMENT for printed in printer.jobs)
    return {
        "transfers": printer.transfers,
        "copies": len(printer.jobs),
        "state": job["state"],
        "flagged": "job-completed-with-warnings" in job["reasons"],
    }


def run_matrix(local, printers, **options):
    site = local({name: {"uri": each.uri(**options)} for name, each in printers.items()}, **QUICK)
    with ExitStack() as running:
        for printer in printers.values():
            running.enter_context(printer)
        running.enter_context(delivery(site))
        ids = {name: site.client(name).print(DOCUMENT) for name in printers}
        return {name: ending(site.client(name), ids[name], printers[name]) for name in printers}


@pytest.mark.parametrize(
    ("order", "last_step"), [("data,control", "control-end"), ("control,data", "data-end")]
)
def test_each_fault_at_each_lpd_step_ends_as_promised(local, time_outs, order, last_step):
    printers, expected = {}, {}
    for step in STEPS:
        for fault in FAULTS:
            printers[name := f"{step}_{fault}"] = printer = FakeLpd()
            printer.fail(step, fault)
            time_outs.hurry(printer, printer.ignored_ports.__contains__, TIMEOUT)
            # With no answer to a whole document, nothing proves that it will not print.
            whole = step == last_step or (order == "data,control" and step != "command")
            whole = whole and step not in ("data-header", "data-middle")
            # This fake prints nothing without the control file, but many a real device does.
            unconfirmed = UNCONFIRMED | {"copies": int(step == last_step and fault != "refuse")}
            again = REPEATED if step == "data-middle" else SENT_AGAIN
            expected[name] = unconfirmed if whole else again
    results = run_matrix(local, printers, order=order, timeout=TIMEOUT, stall_timeout=TIMEOUT)
    assert {name: result for name, result in results.items() if result != expected[name]} == {}


def test_each_fault_at_each_step_on_port_9100_ends_as_promised(local, time_outs):
    expected = {
        "connect_reset": SENT_AGAIN,
        "data-middle_reset": REPEATED,
        "data-middle_close": REPEATED,
        "data-end_reset": UNCONFIRMED,
        "data-end_close": UNCONFIRMED | {"flagged": False},
    }
    printers = {name: SocketSink() for name in expected}
    for name, printer in printers.items():
        printer.fail(*name.split("_"))
    # Its reset comes within the grace, however late that is.
    early = printers["connect_reset"]
    time_outs.hold(early, lambda _: early.transfers < 2)
    assert run_matrix(local, printers) == expected


def test_an_unconfirmed_job_is_not_sent_again_until_its_owner_restarts_it():
    with FakeLpd() as printer, gateway(office=printer.uri(order="control,data")) as server:
        client = server.client()
        printer.fail("data-end", "close")
        job = client.wait(job_id := client.print(b"one"), "completed", "did not confirm")
        assert job["reasons"] == ["job-completed-with-warnings", "job-restartable"]
        server.restart()
        client.wait(client.print(b"two"), "completed")
        assert printer.printed() == b"onetwo"
        client.ok("restart-job", job_id=job_id)
        assert client.wait(job_id, "completed", "left")["reasons"] == ["job-completed-successfully"]
        assert printer.printed() == b"onetwoone"


def test_a_job_that_is_cut_every_time_is_aborted_and_the_queue_goes_on():
    with FakeLpd() as printer, gateway(office=printer.uri(), settings=QUICK) as server:
        client = server.client()
        printer.fail("data-middle", "reset", times=3)
        first, second = client.print(DOCUMENT), client.print(b"next")
        client.wait(second, "completed")
        assert "job-restartable" in client.wait(first, "aborted", "broke off each time")["reasons"]
        assert (printer.transfers, printer.printed()) == (4, b"next")


def test_a_sentence_in_place_of_the_zero_byte_is_shown_and_the_job_waits():
    with FakeLpd() as printer, gateway(office=printer.uri(), settings=QUICK) as server:
        client = server.client()
        printer.fail("command", "refuse", times=999, words=b"Printer is warming up\n")
        job_id = client.print()
        client.wait(job_id, "pending", "Printer is warming up")
        assert client.wait_printer("Printer is warming up")["printer-is-accepting-jobs"]
        wait_for(lambda: printer.transfers > 4, "more tries than a cut job would get")
        printer.heal()
        client.wait(job_id, "completed")
        assert printer.printed() == b"page\n"
        wait_for(lambda: client.printer()["printer-state-reasons"] == "none", "the reason to go")


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_jobs_wait_for_a_printer_that_is_off_and_print_once_in_order(kind):
    printer = kind()
    with gateway(office=printer.uri(), settings={"max_retry_delay": 1}) as server:
        client = server.client()
        first, second = client.print(b"one"), client.print(b"two")
        client.wait(first, "pending", "cannot be reached")
        state = client.wait_printer("cannot be reached")
        assert (state["printer-state"], state["printer-state-reasons"][0]) == (5, "offline-report")
        with printer:
            client.wait(second, "completed")
        assert printer.printed() == b"onetwo"
        assert ("queued-in-device" in client.job(first)["reasons"]) == (kind is SocketSink)


def test_a_name_that_does_not_resolve_leaves_the_job_waiting():
    # No DNS query can be made of a label this long.
    with gateway(
        office=f"lpd://{'x' * 63}.{'y' * 63}.{'z' * 63}.{'w' * 63}/raw?snmp=false"
    ) as server:
        client = server.client()
        client.wait(client.print(), "pending", "cannot be reached")


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_a_printer_that_stops_reading_gets_one_intact_copy(local, time_outs, kind):
    with kind() as printer:
        site = local({"office": {"uri": printer.uri(timeout=TIMEOUT, contimeout=TIMEOUT)}})
        client = site.client()
        printer.pause(after=BIG // 4)
        time_outs.hurry(printer, lambda _: printer.paused.is_set(), 3 * TIMEOUT)
        with delivery(site):
            client.wait(job_id := client.print(DOCUMENT), "processing", "slow to take the job")
            assert client.printer()["printer-state"] == 4
            printer.resume()
            assert ending(client, job_id, printer) == UNCONFIRMED | {"flagged": False}
