"""Cancelling, holding, restarting and the operator's operations, on jobs that are still here."""

import pytest

from gateway.identity.address import default_origin
from gateway.identity.caller import Caller, Identity
from gateway.jobs.model import HERE, Local
from gateway.jobs.outcomes import standing
from gateway.service import control, listing
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.spool import within
from gateway.spool.queries import Queries

OPERATOR = {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}


def states(client):
    return {job["job-id"]: job["job-state"] for job in client.jobs("all")}


def test_only_the_owner_cancels_a_job_and_only_once(local):
    site = local()
    job_id = site.client().print()
    for stranger in ("bob", "root", None):
        reply = site.client(user=stranger).call("cancel-job", job_id=job_id)
        assert reply.status == "not-authorized"
    site.client().ok("cancel-job", job_id=job_id)
    assert site.client().job(job_id)["reasons"] == ["job-canceled-by-user"]
    assert site.stored(job_id) == []
    assert site.client().call("cancel-job", job_id=job_id).status == "not-possible"


def test_cancel_my_jobs_takes_all_or_the_named_ones_of_its_user(local):
    site = local()
    ann, bob = site.client(), site.client(user="bob")
    first, second, others = ann.print(), ann.print(), bob.print()
    refused = ann.call("cancel-my-jobs", job_ids=[first, others])
    assert (refused.status, refused.unsupported) == ("not-possible", {"job-ids": others})
    ann.ok("cancel-my-jobs", job_ids=second)
    assert states(ann) == {first: 3, second: 7, others: 3}
    ann.ok("cancel-my-jobs")
    assert states(ann) == {first: 7, second: 7, others: 3}


def test_a_job_is_held_and_released(local):
    client = local().client()
    job_id = client.print()
    client.ok("hold-job", job_id=job_id)
    job = client.job(job_id)
    assert (job["state"], job["job-hold-until"]) == ("pending-held", "indefinite")
    assert job["reasons"] == ["job-hold-until-specified"]
    for _ in range(2):
        client.ok("release-job", job_id=job_id)
        assert client.job(job_id)["state"] == "pending"
    client.ok("cancel-job", job_id=job_id)
    for operation in ("hold-job", "release-job"):
        assert client.call(operation, job_id=job_id).status == "not-possible"


def test_a_hold_on_an_open_job_takes_effect_when_it_closes(local):
    client = local().client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("hold-job", job_id=job_id)
    client.ok("send-document", b"page", job_id=job_id, last_document=True)
    assert client.job(job_id)["reasons"] == ["job-hold-until-specified"]


@pytest.mark.parametrize(("keep", "status"), [(0, "not-possible"), (60, "ok")])
def test_a_job_restarts_only_while_its_documents_are_kept(local, keep, status):
    client = local(keep_documents_for=keep).client()
    job_id = client.print()
    assert client.call("restart-job", job_id=job_id).status == "not-possible"
    client.ok("cancel-job", job_id=job_id)
    assert ("job-restartable" in client.job(job_id)["reasons"]) == bool(keep)
    assert client.call("restart-job", job_id=job_id).status == status
    assert client.job(job_id)["state"] == ("pending" if keep else "canceled")


def test_a_job_that_never_arrived_whole_cannot_be_restarted(local):
    client = local(keep_documents_for=60).client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("send-document", b"first half", job_id=job_id, last_document=False)
    client.ok("cancel-job", job_id=job_id)
    assert client.call("restart-job", job_id=job_id).status == "not-possible"


@pytest.mark.parametrize(
    "operation", ["pause-printer", "resume-printer", "purge-jobs", "cancel-jobs"]
)
@pytest.mark.parametrize("user", ["root", "operators", "admin"])
def test_a_claimed_name_is_never_an_operator(local, operation, user):
    client = local().client(user=user, headers=OPERATOR)
    job_id = client.print()
    assert client.call(operation).status == "not-authorized"
    assert (client.job(job_id)["state"], client.printer()["printer-state"]) == ("pending", 3)


def test_an_operator_pauses_resumes_and_purges_one_printer(local):
    site = local(auth="proxy", trusted_proxies=("127.0.0.1",))
    boss, ann = site.client(headers=OPERATOR), site.client(headers={"X-Remote-User": "ann"})
    boss.ok("pause-printer")
    printer = ann.printer()
    assert (printer["printer-state"], printer["printer-state-reasons"]) == (5, "paused")
    boss.ok("cancel-job", job_id=(job_id := ann.print()))
    assert "job-canceled-by-operator" in ann.job(job_id)["reasons"]
    ann.print()
    lab = site.client("lab", headers=OPERATOR)
    last = lab.print()
    boss.ok("purge-jobs")
    boss.ok("resume-printer")
    assert (ann.jobs("all"), ann.printer()["printer-state"], states(lab)) == ([], 3, {last: 3})
    assert ann.print() == last + 1


def test_identify_shows_in_the_log_and_in_the_state_message(local, capsys):
    client = local().client()
    client.ok("identify-printer", message="over\nhere")
    assert client.printer()["printer-state-message"] == "Asked to identify itself: over here"
    assert 'printer=office user=ann message="Asked to identify' in capsys.readouterr().err
    reply = client.call("identify-printer", identify_actions=["sound", "display"])
    assert reply.unsupported == {"identify-actions": "sound"}


def test_cancelling_several_jobs_passes_over_one_that_ended_meanwhile(local):
    site = local()
    client, gateway = site.client(), Gateway(site.settings)
    listed = [gateway.spool.find.job(client.print()) for _ in range(2)]
    client.ok("cancel-job", job_id=listed[0].id)
    actor = Actor(site.settings, Caller(default_origin(site.settings)), "ann")
    control.cancel(gateway, actor, listed)
    assert client.jobs() == []


def operator_of(site):
    gateway = Gateway(site.settings)
    boss = Identity("boss", frozenset({"operators"}))
    return gateway, Actor(site.settings, Caller(default_origin(site.settings), boss))


def test_the_job_that_is_being_sent_is_cancelled_last_or_the_next_would_start(local, monkeypatch):
    site = local()
    gateway, boss = operator_of(site)
    ids = [site.client().print() for _ in range(3)]
    site.spool.jobs.move(ids[1], within(HERE), standing(Local.SENDING))
    order, move = [], gateway.spool.jobs.move
    monkeypatch.setattr(
        gateway.spool.jobs, "move", lambda *args: order.append(args[0]) or move(*args)
    )
    control.cancel(gateway, boss, listing.jobs(gateway, boss, gateway.printers.default))
    assert order == [ids[2], ids[0], ids[1]]


def test_emptying_a_queue_whose_only_job_ends_meanwhile_is_no_error(local, monkeypatch):
    site = local()
    cancel = control.cancel

    def too_late(gateway, actor, jobs, *args, **options):
        site.spool.jobs.move(jobs[0].id, within(HERE), standing(Local.GAVE_UP))
        cancel(gateway, actor, jobs, *args, **options)

    monkeypatch.setattr(control, "cancel", too_late)
    site.client().print()
    site.client().ok("cancel-my-jobs")
    named = site.client().call("cancel-my-jobs", job_ids=site.client().print())
    assert named.status == "not-possible"
    site.client().print()
    gateway, boss = operator_of(site)
    control.purge(gateway, boss, gateway.printers.default)
    assert site.client().jobs("all") == []


def test_a_hold_until_no_known_time_is_refused(local):
    site = local()
    gateway, boss = operator_of(site)
    job_id = site.client().print()
    with pytest.raises(IppError, match="held until 'soon'"):
        control.hold(gateway, boss, site.spool.find.job(job_id), "soon")


@pytest.mark.parametrize("limit", [None, 3])
def test_a_job_that_ends_while_all_are_listed_is_listed_once(local, monkeypatch, limit):
    client = local().client()
    old, ending, waiting = client.print(), client.print(), client.print()
    client.ok("cancel-job", job_id=old)
    finished = Queries.finished

    def after_one_has_ended(*arguments):
        client.ok("cancel-job", job_id=ending)
        return finished(*arguments)

    monkeypatch.setattr(Queries, "finished", after_one_has_ended)
    assert [job["job-id"] for job in client.jobs("all", limit=limit)] == [ending, waiting, old]
