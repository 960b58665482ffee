"""A gateway's processes stop or start while the database is away, and what they log meanwhile."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import BIG, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.web.console.support import Browser


def test_requests_that_wait_for_the_database_are_answered_before_a_stop(proxy):
    """A dropped connection is a 502 behind nginx, after which CUPS sends the job again."""
    settings = {"database": proxy.url, "workers": 1, "direct_timeout": "1h"}
    with SocketSink() as sink, ThreadPoolExecutor() as pool:
        till = {"uri": sink.uri(), "delivery": "direct"}
        with gateway(settings=settings, office=NOWHERE, till=till) as server:
            sink.pause()
            direct = pool.submit(server.client("till").call, "print-job", b"x" * 2 * BIG)
            wait_for(sink.paused.is_set)
            proxy.cut_commit(b"Invoice", delivered=True, then_refuse=True)
            doubtful = pool.submit(server.client("office").call, "print-job", b"Invoice")
            assert proxy.cut.wait(60)
            server.process.terminate()
            for reply in (direct.result(), doubtful.result()):
                assert (reply.status, "may or may not" in reply.message) == ("internal-error", True)


@pytest.mark.spawns_delivery
def test_a_new_delivery_process_waits_for_the_database(proxy):
    with SocketSink() as sink, gateway(settings={"database": proxy.url}, one=sink.uri()) as server:
        pid = server.delivery_pid()
        proxy.refusing = True
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: "Starting delivery failed" in server.log())
        proxy.refusing = False
        server.client().wait(server.client().print(), "completed")
        assert server.log().count("The delivery process ended") == 1


def test_refused_requests_share_one_line_of_the_log(local, proxy, monkeypatch):
    site, lines = local(database=proxy.url), []
    monkeypatch.setattr("gateway.spool.failures._logged_at", {})
    monkeypatch.setattr("logging.Logger.error", lambda _, words, *a, **k: lines.append(words % a))
    proxy.refusing = True
    for _ in range(2):
        assert site.client().call("print-job", b"page").status == "service-unavailable"
        assert site.app.test_client().get("/api/v1/jobs").status_code == 503
        assert Browser(site).get("/").status_code == 503
    assert sum(line.startswith("A request failed") for line in lines) == 1
