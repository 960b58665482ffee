"""The spool keeps nothing in memory for jobs, printers and failures that have gone."""

import gc
from contextlib import closing

import pytest

from gateway.jobs.model import Job, Local
from gateway.jobs.outcomes import standing
from gateway.settings import Settings
from gateway.spool import Selection, Spool, StorageError, failures, list_cache
from tests.spool.support import add


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(Settings(state_dir=tmp_path / "state"))) as spool:
        yield spool


def jobs_held_by(cache):
    """The ids of all the jobs that can be reached from a ListCache, other than by its database."""
    found, seen = [], {id(cache._database)}
    waiting = list(vars(cache).values())
    while waiting:
        if id(item := waiting.pop()) in seen or isinstance(item, type):
            continue
        seen.add(id(item))
        if isinstance(item, Job):
            found.append(item.id)
        else:
            waiting += gc.get_referents(item)
    return sorted(found)


def test_jobs_that_have_changed_or_left_a_list_are_not_kept(spool):
    stays = add(spool)
    for number in range(10):
        job = add(spool)
        spool.jobs.amend(stays.id, bool, title=str(number))
        assert len(spool.find.active(Selection())) == 2
        spool.jobs.move(job.id, bool, standing(Local.CANCELED))
        assert len(spool.find.finished(Selection(), 1)) == 1
    assert jobs_held_by(spool.find._active) == [stays.id, job.id]
    assert jobs_held_by(spool.find._finished) == [job.id]


def test_lists_that_are_read_in_turn_read_only_what_has_changed(spool, monkeypatch):
    jobs = [add(spool, printer=name) for name in ("office", "office", "lab")]
    read, as_job = [], list_cache.as_job
    monkeypatch.setattr(list_cache, "as_job", lambda row: read.append(row[0]) or as_job(row))
    for title in "ab":
        read.clear()
        spool.jobs.amend(jobs[1].id, bool, title=title)
        spool.find.active(Selection("office"))
        spool.find.active(Selection("lab"))
    assert read == [jobs[1].id]


def test_the_records_of_removed_printers_are_not_kept(spool):
    for name in "abc":
        spool.printers.get(name)
        spool.printers.forget(name)
    spool.printers.get("office")
    assert list(spool.printers._cache) == ["office"]


def test_a_failure_is_remembered_only_while_it_is_kept_out_of_the_log(monkeypatch):
    monkeypatch.setattr(failures, "_logged_at", {})
    monkeypatch.setattr(failures, "_REPEAT_SECONDS", 0)
    for number in range(3):
        failures.logged(StorageError(f"job {number} cannot be read"))
    assert list(failures._logged_at) == ["job 2 cannot be read"]
