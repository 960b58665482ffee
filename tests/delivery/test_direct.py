"""delivery = "direct": the answer comes from the device, and a failed job never prints later."""

import http.client
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import delivery


@contextmanager
def till(printer):
    with gateway(till={"uri": printer.uri(), "delivery": "direct"}) as server:
        yield server, server.client()


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_the_answer_waits_for_the_device_and_a_job_for_an_absent_one_is_gone(kind):
    printer = kind()
    with till(printer) as (_, client):
        reply = client.call("print-job", b"lost")
        assert (reply.status, "will not print later" in reply.message) == (
            "service-unavailable",
            True,
        )
        with printer:
            for count in (1, 2):
                client.print(b"receipt")
                assert printer.printed() == b"receipt" * count
        assert client.job(1)["state"] == "aborted"


def test_each_failure_has_its_own_status_and_is_not_retried():
    with FakeLpd() as printer, till(printer) as (_, client):
        printer.fail("command", "refuse", words=b"No paper\n")
        reply = client.call("print-job", b"refused")
        assert (reply.status, "No paper" in reply.message) == ("not-accepting-jobs", True)
        printer.fail("data-middle", "reset")
        assert client.call("print-job", bytes(BIG)).status == "device-error"
        printer.fail("control-end", "close")
        reply = client.ok("print-job", b"unconfirmed ")
        assert "job-completed-with-warnings" in reply.job["job-state-reasons"]
        reply = client.call("print-job", b"at once", job={"job_hold_until": "indefinite"})
        assert set(reply.unsupported) == {"job-hold-until"}
        assert (printer.transfers, printer.printed()) == (4, b"unconfirmed at once")


def test_a_job_that_outlasts_the_deadline_is_withdrawn(local):
    with FakeLpd() as printer:
        printers = {"office": {"uri": printer.uri(), "delivery": "direct"}}
        site, hasty = local(printers), local(printers, direct_timeout=2)
        with delivery(site):
            wait_for(lambda: printer.requests, "delivery to be at work")
            printer.pause()
            reply = hasty.client().call("print-job", bytes(BIG))
            assert (reply.status, "within 2 seconds" in reply.message) == (
                "service-unavailable",
                True,
            )
            printer.resume()
            site.client().print(b"next")
        assert printer.printed() == b"next"


def test_a_job_whose_request_died_with_the_gateway_never_prints():
    with FakeLpd() as printer, till(printer) as (server, client), ThreadPoolExecutor() as pool:
        printer.pause()
        requests = [pool.submit(client.print, data) for data in (bytes(BIG), bytes(BIG))]
        wait_for(lambda: printer.paused.is_set() and len(client.jobs()) == 2, "both jobs")
        server.kill()
        assert all(isinstance(r.exception(), OSError | http.client.HTTPException) for r in requests)
        printer.resume()
        server.start()
        client.print(b"next")
        assert printer.printed() == b"next"
        assert [client.job(job_id)["state"] for job_id in (1, 2)] == ["aborted"] * 2
