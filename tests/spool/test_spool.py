import sqlite3
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import NoneType

import pytest

from backends.outcomes import Failure, Fate
from gateway.jobs.model import Local, NewJob, Phase
from gateway.jobs.outcomes import standing
from gateway.settings import Settings
from gateway.spool import Move, Selection, Spool, StorageError, rows, within
from tests.engines import documents_in
from tests.peers import wait_for

NEW = NewJob(printer="office", user="ann'; DROP TABLE jobs; --", title="Memo")
ALWAYS = within(set(Phase))


@pytest.fixture
def settings(tmp_path):
    return Settings(state_dir=tmp_path / "state")


@pytest.fixture
def spool(settings):
    return Spool(settings)


def add(spool, data=b"page"):
    with spool.documents.receive([data]) as upload:
        return spool.jobs.create(NEW, standing(Local.QUEUED), upload)


def test_a_job_is_read_back_whole_by_another_process_that_opens_the_folder(spool, settings):
    job = add(spool)
    other = Spool(settings)
    assert other.find.active(Selection("OFFICE", user=NEW.user)) == [job]
    assert [document.content for document in other.documents.of(job.id)] == [b"page"]
    assert other.uuid == spool.uuid


@pytest.mark.parametrize("outcome", [*Local, *Failure, *Fate])
def test_a_jobs_phase_and_outcome_are_read_back_as_enums(spool, outcome):
    where = standing(outcome)
    created = spool.jobs.create(NEW, where, None)
    for job in (created, spool.find.job(created.id)):
        assert job.phase is where.phase
        assert job.outcome is outcome


@pytest.mark.one_engine("it is about SQLite's files")
def test_an_sqlite_older_than_3_35_is_refused_with_a_sentence(settings, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(StorageError, match=r"SQLite 3\.34\.1, .* needs 3\.35 or later; upgrade"):
        Spool(settings)
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 35, 0))
    assert add(Spool(settings)).id == 1


def test_every_state_file_is_private(spool, settings):
    add(spool, bytes(100_000))
    paths = [settings.state_dir, *settings.state_dir.rglob("*")]
    assert len(paths) > 4
    assert [path for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077] == []


def test_a_job_in_the_printers_queue_can_never_go_back_to_be_sent_again(spool):
    job = add(spool)
    assert spool.jobs.claim(job.id, "there")
    assert spool.jobs.claim(job.id, "there") is None
    spool.jobs.move(job.id, ALWAYS, standing(Fate.WAITING))
    with pytest.raises(ValueError, match="cannot go from handed to queued"):
        spool.jobs.move(job.id, ALWAYS, standing(Local.QUEUED))
    assert spool.jobs.move(job.id, within({Phase.QUEUED}), standing(Local.CANCELED)) is None
    assert spool.find.job(job.id).phase == Phase.HANDED


def test_a_timeline_folds_repeats_and_is_bounded(spool):
    job = add(spool)
    for words in ["Off.", "Off.", "Off.", "Jam."]:
        spool.jobs.move(job.id, ALWAYS, standing(Failure.REFUSED, words), durable=False)
    assert [event.times for event in spool.history.timeline(job.id)] == [1, 3, 1]
    for number in range(300):
        spool.jobs.move(job.id, ALWAYS, standing(Failure.REFUSED, f"{number}"), durable=False)
    timeline = spool.history.timeline(job.id)
    assert (len(timeline), timeline[0].outcome, timeline[-1].message[-3:]) == (200, "queued", "299")


def test_pruning_keeps_the_newest_finished_jobs_and_every_unfinished_one(spool, settings):
    jobs = [add(spool, bytes(70_000)) for _ in range(5)]
    for job in jobs[1:]:
        spool.jobs.move(job.id, ALWAYS, standing(Local.EXPIRED))
    spool.retention.prune(before=0, keep=2)
    assert [job.id for job in spool.find.finished(Selection(), None)] == [5, 4]
    spool.retention.prune(before=time.time() + 1, keep=2)
    assert spool.find.finished(Selection(), None) == []
    assert len(list(documents_in(settings.state_dir).iterdir())) == 1
    assert add(spool).id == 6


def test_a_sweep_spares_an_upload_under_way_and_a_jobs_document(spool, settings):
    add(spool, bytes(70_000))
    folder = documents_in(settings.state_dir)
    (folder / "left-by-a-crash").write_bytes(b"half")
    with spool.documents.receive([bytes(70_000)]):
        spool.documents.sweep()
        assert [path.stat().st_size for path in folder.iterdir()] == [70_000] * 2
    assert len(list(folder.iterdir())) == 1


@pytest.mark.one_engine("it is about SQLite's files")
def test_a_database_from_a_newer_release_is_refused_and_left_alone(spool, settings):
    spool.close()
    path = settings.state_dir / "spool.db"
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)
        connection.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(StorageError, match="schema version 99, from a newer"):
        Spool(settings)
    assert path.read_bytes() == before


def test_a_state_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match=r"state_dir .*file/state cannot be used"):
        Spool(Settings(state_dir=tmp_path / "file/state"))


def test_a_list_shows_each_change_that_another_process_made(spool, settings):
    first, second = add(spool), add(spool)
    other = Spool(settings)
    assert spool.find.active(Selection()) == [first, second]
    assert not spool.printers.facts("office").paused
    renamed = other.jobs.amend(second.id, ALWAYS, title="Other")
    claimed, _ = other.jobs.claim(first.id, "there")
    other.printers.set_paused("office", True)
    assert spool.find.active(Selection()) == [claimed, renamed]
    assert (renamed, spool.printers.facts("office").paused) == (spool.find.job(second.id), True)


def test_a_list_is_whole_and_in_order_when_it_outgrows_its_cache(spool, monkeypatch):
    monkeypatch.setattr("gateway.jobs.list_memory.MAX_BYTES", 5000)
    jobs = []
    for _ in range(11):
        jobs.append(add(spool))
        assert spool.find.active(Selection()) == jobs
    assert spool.find.active(Selection(), 10) == jobs[:10]


def test_a_new_job_is_returned_just_as_it_is_stored(spool):
    bare = {"printer": "office", "user": "ann", "title": "", "created_at": 1, "queued_at": 1}
    with spool._database.write() as connection:
        job = rows.insert(connection, bare | rows.standing_columns(standing(Local.QUEUED)))
    assert [job, add(spool)] == spool.find.active(Selection())


def test_a_move_is_judged_by_the_job_as_it_stands_and_not_as_it_was_seen(spool):
    held, renamed = add(spool), add(spool)
    spool.jobs.move(held.id, ALWAYS, standing(Local.HELD))
    spool.jobs.amend(renamed.id, ALWAYS, title="Other")
    queued, end = within({Phase.QUEUED}), standing(Local.CANCELED)
    moved = spool.jobs.move_all([Move(job.id, queued, end, seen=job) for job in (held, renamed)])
    assert moved == [None, spool.find.job(renamed.id)]
    assert (moved[1].title, moved[1].phase) == ("Other", Phase.CANCELED)
    assert spool.jobs.claim(held.id, "there", seen=held) is None


def test_a_change_that_fails_takes_no_other_of_its_batch_with_it(spool):
    jobs = [add(spool) for _ in range(4)]
    waiting = spool.jobs._batches._waiting
    outcomes = [Local.HELD, Fate.PRINTED, Local.CANCELED]
    with ThreadPoolExecutor(3) as pool:
        moves = []

        def meanwhile(_):
            for job, outcome in zip(jobs[1:], outcomes, strict=True):
                moves.append(pool.submit(spool.jobs.move, job.id, ALWAYS, standing(outcome)))
            return wait_for(lambda: len(waiting) == 3, "the others to queue up")

        spool.jobs.move(jobs[0].id, meanwhile, standing(Local.HELD))
    assert [type(move.exception()) for move in moves] == [NoneType, ValueError, NoneType]
    assert [spool.find.job(job.id).phase for job in jobs] == ["held", "held", "queued", "canceled"]
    assert [event.times for event in spool.history.timeline(jobs[1].id)] == [1, 1]


def test_a_change_is_not_called_stored_if_the_thread_that_commits_it_is_ended(spool):
    first, second = add(spool), add(spool)
    waiting = spool.jobs._batches._waiting

    def end_thread(_):
        raise SystemExit

    with ThreadPoolExecutor(2) as pool:
        changes = []

        def meanwhile(_):
            changes.append(
                pool.submit(spool.jobs.move, second.id, end_thread, standing(Local.HELD))
            )
            changes.append(pool.submit(add, spool))
            return wait_for(lambda: len(waiting) == 2, "the others to queue up")

        spool.jobs.move(first.id, meanwhile, standing(Local.HELD))
    assert {type(change.exception()) for change in changes} == {SystemExit, StorageError}
    assert len(spool.find.active(Selection())) == 2


def test_a_job_that_ends_while_a_list_is_read_is_not_listed_as_ended(spool, settings, monkeypatch):
    first, second = add(spool), add(spool)
    other, read = Spool(settings), spool._database.read

    def read_then_cancel(*query):
        rows = read(*query)
        other.jobs.move(first.id, within({Phase.QUEUED}), standing(Local.CANCELED))
        return rows

    monkeypatch.setattr(spool._database, "read", read_then_cancel)
    assert spool.find.active(Selection()) == [second]
