"""What CUPS refuses, or keeps, holds up no other job."""

import pytest

from backends.cups import backend
from tests.peers.cupsd import cupsd, policy
from tests.peers.local import delivery


def only_for_boss(*operations):
    return policy(f"<Limit {' '.join(operations)}>", "Require user boss", "</Limit>")


@pytest.mark.parametrize(
    ("conf", "lpadmin", "size", "words"),
    [
        ((), "-u allow:boss", 5, "Not allowed to print"),
        ("MaxRequestSize 1m", "-E", 3_000_000, "Too Large"),
        (only_for_boss("Create-Job"), "-E", 5, "user"),
    ],
)
def test_a_job_that_is_refused_for_its_own_sake_steps_aside(local, conf, lpadmin, size, words):
    with cupsd(conf=conf) as daemon:
        daemon.run("lpadmin", "-p", "raw", *lpadmin.split())
        site = local({"office": {"uri": daemon.uri()}})
        ann, boss = site.client(), site.client(user="boss")
        _, refused, last = boss.print(b"1"), ann.print(bytes(size)), boss.print(b"2")
        with delivery(site):
            boss.wait(last, "completed")
        assert ann.wait(refused, "pending-held", words)["reasons"] == ["job-held-for-review"]
        assert " ann" not in boss.job(refused)["job-state-message"]
        assert (daemon.printed(), daemon.jobs()) == (b"12", [])


def test_a_leftover_that_cups_will_not_remove_holds_up_nobody(local, monkeypatch):
    monkeypatch.setattr(backend, "_MAX_REFUSALS", 2)
    with cupsd(conf=["MaxRequestSize 1m", *only_for_boss("Cancel-Job")]) as daemon:
        site = local({"office": {"uri": daemon.uri()}}, max_retry_delay=1)
        client = site.client()
        _, last = client.print(bytes(2_000_000)), client.print(b"next")
        with delivery(site):
            client.wait(last, "completed")
        assert [job["state"] for job in daemon.jobs()] == ["pending-held"]
        assert daemon.printed() == b"next"
