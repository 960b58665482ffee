"""What a web worker keeps in memory after it has answered Get-Jobs."""

import pytest

from gateway.jobs.list_memory import ListMemory
from gateway.jobs.model import Local
from gateway.jobs.outcomes import standing
from gateway.operations import job_attributes, ticket_attributes
from tests.spool.support import add


@pytest.fixture
def encoded(monkeypatch):
    monkeypatch.setattr(job_attributes, "_encoded", memory := ListMemory())
    return memory


def test_jobs_that_have_left_a_list_are_not_kept_encoded(local, encoded):
    site = local()
    client, stays = site.client(), add(site.spool)
    for _ in range(10):
        job = add(site.spool)
        assert len(client.jobs()) == 2
        site.spool.jobs.move(job.id, bool, standing(Local.CANCELED))
    kept = [job_id for entries, _ in encoded._lists.values() for job_id in entries]
    assert kept == [stays.id, job.id]


@pytest.mark.usefixtures("encoded")
def test_lists_that_are_asked_for_in_turn_encode_only_what_has_changed(local, monkeypatch):
    site, done, encode = local(), [], job_attributes._encode
    jobs = [add(site.spool, printer=name) for name in ("office", "office", "lab")]
    monkeypatch.setattr(
        job_attributes, "_encode", lambda job, view: done.append(job.id) or encode(job, view)
    )
    for size in (100, 200):
        done.clear()
        site.spool.jobs.amend(jobs[1].id, bool, size=size)
        site.client("office").jobs()
        site.client("office").jobs(limit=1)
        site.client("lab").jobs()
    assert done == [jobs[1].id]


def test_a_very_long_ticket_is_shown_and_not_cached(local):
    site = local()
    ranges = ",".join(f"[{page},{page}]" for page in range(1, 1000, 2))
    site.spool.jobs.amend(add(site.spool).id, bool, ticket_json=f'{{"page_ranges":[{ranges}]}}')
    ticket_attributes._encode_cached.cache_clear()
    assert len(site.client().job(1)["page-ranges"]) == 500
    assert ticket_attributes._encode_cached.cache_info().currsize == 0
