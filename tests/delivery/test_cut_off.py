"""A gateway that loses its way to the database frees its printers before another takes over."""

import pytest

from gateway.delivery import cut_off, heartbeat
from gateway.delivery.leasing import LeasedShare
from gateway.jobs.model import Phase
from gateway.spool.roster import LEASE_SECONDS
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
            # The next test shows that there is time for this, on a machine that is not too busy.
            evict_silent = other.spool.roster.evict_silent
            other.spool.roster.evict_silent = lambda token: [] if sink.open else evict_silent(token)
            setattr(proxy, fault, True)
            sink.resume()
            laser.running = True
            other.client("one").wait(large, "completed", "may have printed twice")
            assert "lets go of its printers" in server.log()
            other.client("laser").wait(page, "completed")
            following = other.client("laser").print(laser.document(b"next"))
            other.client("laser").wait(following, "completed")
            assert other.spool.find.job(following).outcome == "printed"
            assert (sink.printed() == LARGE, sink.peak, laser.paper) == (
                True,
                1,
                [b"page", b"next"],
            )


@pytest.mark.one_engine("it opens no spool")
def test_it_has_done_so_before_its_lease_runs_out():
    begun = heartbeat._CUT_OFF_SECONDS + heartbeat._WATCH_SECONDS
    assert begun + cut_off._HEEDING_SECONDS < LEASE_SECONDS


@pytest.mark.parametrize(
    ("other", "frees"), [("none", False), ("stopped before", True), ("stopped since", True)]
)
def test_it_frees_its_printers_for_a_gateway_that_may_come_back(cluster, monkeypatch, other, frees):
    freed, reviews, printers = [], [], {"one": {}}
    monkeypatch.setattr("gateway.delivery.leasing.free_printers", freed.append)
    if other == "stopped before":
        cluster.declare("ours", printers)  # A first start would forget the other.
        cluster.stop(cluster.start("other", printers))
    site = cluster.start("ours", printers)
    plan = LeasedShare._peers

    def peers(share, needs):
        found = plan(share, needs)
        if share._spool.identity.key == site.spool.identity.key:
            reviews.append((share, len(found)))
        return found

    monkeypatch.setattr(LeasedShare, "_peers", peers)
    if other == "stopped since":
        second = cluster.start("other", printers)
        wait_for(lambda: reviews and reviews[-1][1] == 2)
        cluster.stop(second)
    wait_for(lambda: reviews and reviews[-1][1] == 1)
    reviews[-1][0]._cut_off()
    assert bool(freed) == frees
