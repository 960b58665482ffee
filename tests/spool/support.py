"""State folders with jobs in them, and the ways in which they get damaged."""

import os
import shutil
import sqlite3
from contextlib import closing

from backends.protocol import Sighting
from gateway.delivery.evidence import evidence
from gateway.jobs.model import Local, NewJob
from gateway.jobs.outcomes import standing
from gateway.settings import Settings
from gateway.spool import Selection, Spool

LARGE = b"".join(b"line %06d\n" % number for number in range(8000))


def add(spool, data=b"page", printer="office", user="ann", title="Memo"):
    with spool.documents.receive([data]) as upload:
        new = NewJob(printer=printer, user=user, title=title)
        return spool.jobs.create(new, standing(Local.QUEUED), upload)


def titles(spool):
    return [job.title for job in spool.find.active(Selection())]


def end(spool, job, outcome, sent=None, counted=None, channel=False):
    """Take a queued job to an outcome, with the pages that were sent and counted there."""
    spool.jobs.claim(job.id, "somewhere")
    spool.jobs.move(job.id, bool, standing(Local.SENT), durable=False, pages=sent)
    columns = evidence(Sighting(outcome, pages=counted), channel)
    return spool.jobs.move(job.id, bool, standing(outcome), durable=False, **columns)


def used_folder(state, *documents):
    """A folder as a stopped gateway leaves it, with a waiting job for each document."""
    with closing(Spool(Settings(state_dir=state))) as spool:
        for data in documents:
            add(spool, data)
    return state


def crashed_folder(state, *documents):
    """Like `used_folder`, but as a crash leaves it: the jobs are only in the database's log."""
    live = used_folder(state.with_name("live"))
    with closing(Spool(Settings(state_dir=live))) as spool:
        for data in documents:
            add(spool, data)
        shutil.copytree(live, state, ignore=shutil.ignore_patterns("signals", "*-shm"))
    return state


def sql(state, statement):
    with closing(sqlite3.connect(state / "spool.db")) as database, database:
        return database.execute(statement).fetchall()


def overwrite(state, offset, data):
    descriptor = os.open(state / "spool.db", os.O_WRONLY)
    os.pwrite(descriptor, data, offset)
    os.close(descriptor)


def spoil(state, table):
    """Overwrite the first page of a table or an index."""
    sql(state, "PRAGMA wal_checkpoint(TRUNCATE)")
    [(page,)] = sql(state, f"SELECT rootpage FROM sqlite_master WHERE name = '{table}'")
    overwrite(state, (page - 1) * 4096, b"\xa5" * 4096)


def contents(state):
    """Every byte that is worth keeping, by the name of its file."""
    paths = [state / "spool.db", state / "spool.db-wal", *state.glob("documents/*")]
    return {path.name: data for path in paths if path.exists() and (data := path.read_bytes())}


def everything(folder):
    """Each name in a folder, with its mode, its time and its bytes."""
    return {
        path: (path.stat().st_mode, path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in (folder, *folder.rglob("*"))
    }
