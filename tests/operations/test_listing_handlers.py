"""Get-Jobs, Get-Job-Attributes and Get-Printer-Attributes."""

import pytest

from backends.protocol import QueueState
from gateway.jobs import clock
from gateway.jobs.model import Local
from gateway.jobs.outcomes import standing
from gateway.spool import Condition
from tests.peers.client import listed


def ids(jobs):
    return [job["job-id"] for job in jobs]


@pytest.fixture
def site(local):
    """Jobs 1 to 6. Ann has the odd ones; 1 and then 4 are cancelled; 5 is urgent; 6 is lab's."""
    site = local()
    for number in range(1, 7):
        client = site.client("lab" if number == 6 else "office", "ann" if number % 2 else "bob")
        client.print(job_name=f"secret {number}", job={"job_priority": 90 if number == 5 else 50})
    site.client().ok("cancel-job", job_id=1)
    site.client(user="bob").ok("cancel-job", job_id=4)
    return site


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [5, 2, 3]),
        ({"which": "completed"}, [4, 1]),
        ({"which": "all"}, [5, 2, 3, 4, 1]),
        ({"which": "all", "limit": 4}, [5, 2, 3, 4]),
        ({"which": "all", "limit": 2, "first_index": 3}, [3, 4]),
        ({"which": "all", "first_index": 5}, [1]),
        ({"which": "all", "first_job_id": 4}, [5, 4]),
        ({"which": "all", "my_jobs": True}, [5, 3, 1]),
        ({"my_jobs": True, "limit": 1, "user": "bob"}, [2]),
        ({"job_ids": [4, 6, 3, 99]}, [4, 3]),
    ],
)
def test_get_jobs_selects_and_orders(site, given, expected):
    assert ids(site.client().jobs(**given)) == expected


def test_the_root_lists_the_jobs_of_all_printers(site):
    assert ids(site.client("/").jobs()) == [5, 2, 3, 6]


def test_get_jobs_reports_values_that_it_cannot_use(site):
    reply = site.client().call("get-jobs", which_jobs="nice")
    assert reply.status == "attributes-or-values-not-supported"
    assert reply.unsupported == {"which-jobs": "nice"}
    reply = site.client().call("get-jobs", limit=0)
    assert (reply.unsupported, len(reply.jobs)) == ({"limit": 0}, 3)


def test_job_attributes_are_chosen_by_name_and_by_group(site):
    def names(*requested):
        reply = site.client().ok("get-job-attributes", job_id=3, requested_attributes=[*requested])
        return set(reply.job)

    assert set(site.client().ok("get-jobs").job) == {"job-id", "job-uri"}
    assert names("job-state", "copies", "unheard-of") == {"job-state", "copies"}
    assert names("job-template") == {"copies", "job-priority", "job-hold-until"}
    assert names("job-description") == names("all") - names("job-template")
    assert names("all") == set(site.client().ok("get-job-attributes", job_id=3).job)


def test_titles_and_users_are_shown_to_their_owner_alone(site, local):
    reply = site.client(user="bob").ok("get-jobs", which_jobs="all", requested_attributes="all")
    assert [job.get("job-name") for job in reply.jobs] == [None, "secret 2", None, "secret 4", None]
    assert b"ann" not in reply.body
    assert "job-name" not in site.client(user="bob").job(3)
    opened = local(show_job_names=True).client(user="bob").job(3)
    assert (opened["job-name"], opened["job-originating-user-name"]) == ("secret 3", "ann")


def test_a_list_that_was_given_to_one_caller_shows_nothing_more_to_the_next(site):
    def titles(user):
        reply = site.client(user=user).ok("get-jobs", requested_attributes="job-name")
        return [job["job-name"] for job in reply.jobs if job]

    for _ in range(2):
        assert titles("ann") == ["secret 5", "secret 3"]
        assert titles("bob") == ["secret 2"]
        assert titles("eve") == []


def test_a_repeated_list_follows_the_jobs_the_printer_and_the_clock(site, monkeypatch):
    client, now = site.client(), 1_900_000_000
    monkeypatch.setattr(clock, "now", lambda: now)
    client.ok("create-job", job={"job_hold_until": "day-time"})
    seen = []

    def look():
        jobs = client.ok("get-jobs", which_jobs="all", requested_attributes="all").jobs
        # One job alone is never taken from the cache.
        assert jobs == [client.ok("get-job-attributes", job_id=n).job for n in ids(jobs)]
        assert jobs not in seen
        seen.append(jobs)

    look()
    client.ok("hold-job", job_id=5)
    look()
    site.spool.printers.set_condition("office", Condition(queue=QueueState.STOPPED, message="Jam."))
    look()
    now += 12 * 3600
    look()


def test_the_reply_to_a_new_job_says_whether_its_printer_is_stopped(site):
    def is_stopped():
        reasons = site.client().ok("create-job").job["job-state-reasons"]
        return "printer-stopped" in listed(reasons)

    printers = site.spool.printers
    assert not is_stopped()
    printers.set_condition("office", Condition(reachable=False))
    assert is_stopped()
    printers.set_condition("office", Condition())
    printers.set_paused("office", True)
    assert is_stopped()
    # A paused printer stops only once the job under way is sent.
    site.spool.jobs.claim(2, "there")
    site.spool.jobs.move(2, bool, standing(Local.SENDING))
    assert not is_stopped()
    site.spool.jobs.move(2, bool, standing(Local.CANCELED))
    assert is_stopped()


def test_printer_attributes_are_chosen_by_name_and_by_group(site):
    def names(*requested):
        reply = site.client().ok("get-printer-attributes", requested_attributes=[*requested])
        return set(reply.printer)

    assert names("printer-name", "printer-firmware-name", "x") == {"printer-name"}
    assert "copies-supported" in names("job-template")
    assert names("printer-description") == names("all") - names("job-template")
    assert names("all", "media-col-database") - names("all") == {"media-col-database"}
    assert {"media-supported", "printer-device-id", "media-ready"} <= names("all")


def test_a_printers_uuid_is_its_own_and_survives_a_restart(local):
    before, after = (
        [local().client(n).printer()["printer-uuid"] for n in ("office", "lab")] for _ in "12"
    )
    assert before == after
    assert before[0] != before[1]


def test_printer_attributes_follow_each_change_at_once(site):
    client = site.client()
    assert client.printer()["queued-job-count"] == 3
    client.print()
    assert client.printer()["queued-job-count"] == 4
    site.spool.printers.set_condition("office", Condition(queue=QueueState.STOPPED, message="Jam."))
    printer = client.printer()
    assert (printer["printer-state"], printer["printer-state-reasons"]) == (5, "paused")
    assert printer["printer-state-message"].endswith("Jam.")
    assert "printer-stopped" in client.job(3)["reasons"]
    assert client.job(3)["job-printer-state-message"].endswith("Jam.")


@pytest.mark.parametrize("hosts", [(), ("files.example",)])
def test_exactly_the_advertised_operations_are_answered(local, hosts):
    client = local(print_uri_hosts=hosts).client()
    candidates = [*range(0x70), *range(0x4000, 0x4030)]
    answered = [op for op in candidates if client.call(op).status != "operation-not-supported"]
    assert answered == listed(client.printer()["operations-supported"])
    assert (0x03 in answered) == bool(hosts)
