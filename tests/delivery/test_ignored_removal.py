"""How a job ends when its printer gives no clear answer to a removal."""

import pytest

from gateway.jobs.model import Local
from tests.delivery.test_mishaps import Bench
from tests.peers.fake_printers import FakeLpd


@pytest.mark.parametrize("answer", [b"", b"\0", b"OK\n"])
@pytest.mark.parametrize("leaves", ["at once", "later"])
def test_a_job_that_leaves_after_an_unclear_removal_ends_flagged(
    local, monkeypatch, answer, leaves
):
    monkeypatch.setattr("backends.lpd.removal._PAUSES", ())
    with FakeLpd() as printer:
        bench = Bench(local, printer)
        bench.send()
        printer.removal = answer if leaves == "later" else lambda _: printer.jobs.clear() or answer
        bench.ask_for_removal()
        bench.remove()
        bench.look()
        printer.jobs.clear()
        bench.look()
        assert bench.job.outcome == Local.VANISHED
        assert "job-completed-with-warnings" in bench.client.job(1)["reasons"]
