"""Nothing that happens to the gateway's workers or its disk cuts a transfer short."""

import os
import signal
import time
from pathlib import Path
from unittest.mock import Mock

import pytest

from gateway.delivery.retirement import Retirement
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import children, gateway


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


@pytest.mark.parametrize(("event", "gunicorn"), [("SIGHUP", "-w 2"), ("a worker dies", None)])
@pytest.mark.spawns_delivery
def test_replacing_the_workers_breaks_no_transfer_and_holds_up_no_other_printer(event, gunicorn):
    with (
        SocketSink() as slow,
        FakeLpd() as other,
        gateway(slow=slow.uri(), other=other.uri(), gunicorn=gunicorn) as server,
    ):
        slow.pause()
        job_id = server.client("slow").print(bytes(BIG))
        assert slow.paused.wait(30)
        first = server.delivery_pid()
        worker = parent_of(first)
        if event == "SIGHUP":
            server.process.send_signal(signal.SIGHUP)
            os.kill(first, signal.SIGHUP)
        else:
            os.kill(worker, signal.SIGKILL)

        def has_successor():
            return any(map(children, children(server.process.pid) - {worker}))

        wait_for(has_successor, "another worker to start its delivery process")
        client = server.client("other")
        client.wait(client.print(), "completed")
        slow.resume()
        assert server.client("slow").wait(job_id, "completed")["reasons"] == ["queued-in-device"]
        assert (slow.transfers, len(slow.printed())) == (1, BIG)
        wait_for(lambda: server.delivery_pid() != first, "the new process to take over")
        client.wait(client.print(), "completed")


@pytest.mark.one_engine("it opens no spool")
def test_it_does_not_leave_while_devices_may_begin_jobs():
    slow, other = (Mock(attempt=None, listening_since=None) for _ in range(2))
    slow.attempt = Mock(began_at=time.monotonic() - 60)
    # The long transfer, during which the others go on, ends at this very moment.
    slow.take_jobs.side_effect = lambda _: setattr(slow, "attempt", None)
    retirement = Retirement(Mock(), [slow, other])
    assert not retirement.is_time_to_leave()
    other.take_jobs.assert_called_with(True)
    assert retirement.is_time_to_leave()
    other.take_jobs.assert_called_with(False)
