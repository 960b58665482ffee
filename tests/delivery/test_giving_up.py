"""An operator can end any job, and is told that it may still print."""

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon

OPERATOR = {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}
SETTINGS = {"auth": "proxy", "trusted_proxies": ["127.0.0.1"]}
OWNER = {"X-Remote-User": "ann"}


def by_command(server, job_id):
    assert server.run("cancel", "--force", job_id).returncode == 0


def by_cancel_job(server, job_id):
    server.client(headers=OPERATOR).ok("cancel-job", job_id=job_id, purge_job=True)


@pytest.mark.parametrize("give_up", [by_command, by_cancel_job])
def test_a_job_that_is_listed_on_a_dead_printer_can_be_given_up(give_up):
    with lpd_daemon("bsd") as daemon, gateway(office=daemon.uri(), settings=SETTINGS) as server:
        owner = server.client(headers=OWNER)
        daemon.hold()
        alive, dead, purged = (owner.print(data) for data in (b"1", b"2", b"3"))
        owner.wait(purged, "pending", "own queue")
        give_up(server, alive)
        assert owner.job(alive)["state"] == "canceled"

        daemon.stop()
        refusal = owner.call("cancel-job", job_id=dead, purge_job=True)
        assert (refusal.status, "give it up" in refusal.message) == ("service-unavailable", True)
        give_up(server, dead)
        assert "job-restartable" in owner.wait(dead, "aborted", "may still print")["reasons"]
        server.client(headers=OPERATOR).ok("purge-jobs")
        assert owner.jobs("all") == []


def test_giving_up_a_job_whose_answer_never_comes_frees_the_queue():
    hasty = SETTINGS | {"cancel_timeout": 1}
    with SocketSink() as printer, gateway(office=printer.uri(), settings=hasty) as server:
        owner = server.client(headers=OWNER)
        owner.wait(owner.print(b"one"), "completed")
        printer.fail("data-end", "silence")
        stuck, waiting = owner.print(b"two"), owner.print(b"three")
        wait_for(lambda: len(printer.jobs) == 2, "the whole job")
        by_command(server, stuck)
        owner.wait(waiting, "completed")
        assert (owner.job(stuck)["state"], printer.printed()) == ("aborted", b"onetwothree")
