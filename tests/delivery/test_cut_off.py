"""A gateway that loses its way to the database frees its printers before another takes over."""

import pytest

from gateway.jobs.model import Phase
from tests.peers import wait_for
from tests.peers.database_proxy import proxied
from tests.peers.fake_printers import BIG, SocketSink
from tests.peers.gateway import gateway
from tests.peers.status_printers import PjlPrinter

LARGE = b"x" * 2 * BIG


@pytest.fixture
def proxy(postgres, database):
    with proxied(postgres, database) as proxy:
        yield proxy


@pytest.mark.parametrize("fault", ["silent", "refusing"])
def test_it_ends_its_connections_though_its_threads_wait_for_the_database(proxy, cluster, fault):
    with SocketSink() as sink, PjlPrinter() as laser:
        printers = {"one": {"uri": sink.uri()}, "laser": laser.settings()}
        with gateway(settings={"database": proxy.url, "workers": 1}, **printers) as server:
            sink.pause()
            laser.running = False
            large = server.client("one").print(LARGE)
            page = server.client("laser").print(laser.document(b"page"))
            wait_for(sink.paused.is_set)
            # Devices at local addresses go to another host only in a take-over.
            other = cluster.start("other", printers, host="elsewhere")
            wait_for(lambda: other.spool.find.job(page).phase == Phase.HANDED)
            wait_for(lambda: "on each gateway's machine" in server.log())
            setattr(proxy, fault, True)
            sink.resume()
            laser.running = True
            other.client("one").wait(large, "completed", "may have printed twice")
            other.client("laser").wait(page, "completed")
            following = other.client("laser").print(laser.document(b"next"))
            other.client("laser").wait(following, "completed")
            assert other.spool.find.job(following).outcome == "printed"
            assert (sink.printed() == LARGE, sink.peak, laser.paper) == (
                True,
                1,
                [b"page", b"next"],
            )
