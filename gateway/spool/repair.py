"""Making a sound database from what can be read of a damaged one. Nothing is deleted."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from backends.outcomes import Reach
from gateway.jobs.model import HERE, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.settings.model import Settings
from gateway.spool import Selection, Spool, folder, schema, within
from gateway.spool.errors import DamageError
from gateway.spool.failures import explain, for_administrator
from gateway.spool.inspection import Depth, connect, inspect
from gateway.spool.ownership import in_use, turn_at, wait_until_unused

# The other tables are filled by triggers, or hold nothing that has to last.
_SAVED = (
    *("jobs", "documents", "events", "printers", "tallies", "devices", "catalogue"),
    *("document_passwords", "idempotency_keys", "leftovers"),
    *("accounts", "tokens", "secrets", "nonces", "login_marks"),
)
_LAST_ID = "SELECT seq FROM sqlite_sequence WHERE name = 'jobs'"
_LOST = "The database was damaged, and the job could not be saved whole."
_HELD = "The database was repaired, so see first whether this job has printed already."


class Repair(NamedTuple):
    """What a repair saved."""

    kept_in: Path
    """The folder with the damaged database, and the documents that no saved job has."""
    jobs: int
    held: int
    accounts: int
    loose_documents: int


def examine(directory: Path) -> int:
    """Return the schema's version after a full inspection that changes nothing.

    Raises DamageError. This process must not have the spool open.
    """
    with for_administrator(directory / folder.DATABASE):
        return inspect(directory, folder.counters(directory), Depth.INDEXES)


def repair(settings: Settings) -> Repair | None:
    """Replace a damaged database. Returns None, and changes nothing, if it is sound."""
    directory = settings.state_dir
    with for_administrator(directory), turn_at(directory):
        with suppress(DamageError):
            examine(directory)
            return None
        wait_until_unused(directory, in_use(directory))
        with tempfile.TemporaryDirectory(prefix="repairing-", dir=directory) as name:
            draft = Path(name)
            _salvage(directory, draft / folder.DATABASE)
            with closing(Spool(replace(settings, state_dir=draft, keep_documents_for=0))) as spool:
                held = _hold_waiting_jobs(spool)
                jobs = len(spool.find.finished(Selection(), None) + spool.find.active(Selection()))
                accounts = len(spool.accounts.all())
            kept_in, loose = _set_aside(directory, _files_of(draft / folder.DATABASE))
            (draft / folder.DATABASE).replace(directory / folder.DATABASE)
        folder.sync(directory)
    return Repair(kept_in, jobs, held, accounts, loose)


def _salvage(directory: Path, target: Path) -> None:
    """Fill a new database from the old one."""
    source = directory / folder.DATABASE
    counters = folder.counters(directory)
    target.touch(mode=0o600)
    # SQLite would delete the log of an empty file, so an empty database is read in its place.
    readable = (folder.size_of(source) or 0) > 1
    with (
        closing(connect(source, "ro") if readable else sqlite3.connect(":memory:")) as old,
        closing(connect(target, "rw")) as new,
    ):
        # This makes SQLite read on in a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        first_version = list(_read(old, source, "PRAGMA user_version")) == [(1,)]
        schema.upgrade(new, 1 if first_version else schema.SCHEMA_VERSION)
        new.execute("BEGIN")
        for table in _SAVED:
            _copy_table(old, source, new, table)
        for row in _read(old, source, "SELECT uuid, attempts FROM gateway"):
            new.execute("UPDATE gateway SET uuid = ?, attempts = ?", row)
        ids = [counters.last_job_id, *(n for (n,) in _read(old, source, _LAST_ID))]
        # With no record of the ids, go by the count of writes: a job takes several.
        last_id = max(max(ids) or counters.writes, schema.last_job_id(new))
        new.execute("DELETE FROM sqlite_sequence")
        new.execute("INSERT INTO sqlite_sequence VALUES ('jobs', ?)", [last_id])
        for table in ("documents", "events", "idempotency_keys"):
            # A database of version 1 has no keys.
            if f"table {table}" in schema.parts(new):
                new.execute(f"DELETE FROM {table} WHERE job_id NOT IN (SELECT id FROM jobs)")
        new.execute(
            "UPDATE jobs SET stored = 0"
            " WHERE document_count != (SELECT count(*) FROM documents WHERE job_id = id)"
        )
        new.execute("DELETE FROM documents WHERE job_id IN (SELECT id FROM jobs WHERE NOT stored)")
        if not first_version:
            new.execute(
                "DELETE FROM document_passwords"
                " WHERE job_id NOT IN (SELECT id FROM jobs WHERE stored)"
            )
        new.execute("COMMIT")


def _files_of(database: Path) -> set[str]:
    with closing(connect(database, "rw")) as connection:
        return {file for (file,) in connection.execute("SELECT file FROM documents") if file}


def _copy_table(old: sqlite3.Connection, source: Path, new: sqlite3.Connection, table: str) -> None:
    """Read from both ends, so that a bad page costs only the rows on it."""
    columns = new.execute("SELECT name, pk FROM pragma_table_info(?)", [table]).fetchall()
    names = ", ".join(name for name, _ in columns)
    keys = ["rowid"] if table == "documents" else [name for name, key in columns if key]
    for direction in ("ASC", "DESC") if columns else ():
        order = ", ".join(f"{key} {direction}" for key in keys)
        new.executemany(
            f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})",
            _read(old, source, f"SELECT {names} FROM {table} ORDER BY {order}"),
        )


def _read(old: sqlite3.Connection, source: Path, query: str) -> Iterator[Any]:
    """The rows that come before any damage. Other failures, such as of the disk, are raised."""
    try:
        yield from old.execute(query)
    except sqlite3.Error as error:
        # Text that is not UTF-8 gives an error without a code.
        if hasattr(error, "sqlite_errorcode") and not isinstance(
            explain(error, source), DamageError
        ):
            raise


def _hold_waiting_jobs(spool: Spool) -> int:
    """The database may be out of date, so nothing prints until a person has looked at it."""
    held = 0
    for job in spool.find.active(Selection()):
        if job.phase not in HERE:
            continue
        if job.stored and job.phase != Phase.OPEN:
            spool.jobs.move(
                job.id,
                within(HERE),
                standing(Local.HELD, _HELD),
                durable=False,
                hold_until="indefinite",
                due_at=None,
                waiter="",
                reach=Reach.NOTHING,
                partly_printed=job.may_be_partly_on_paper,
            )
            held += 1
        else:
            lost = replace(standing(Local.BROKEN, _LOST), keep_documents=False)
            spool.jobs.move(job.id, within(HERE), lost, durable=False)
    return held


def _set_aside(directory: Path, files: set[str]) -> tuple[Path, int]:
    """Move away the old database, and the documents that housekeeping would now delete."""
    kept_in = Path(tempfile.mkdtemp(prefix=time.strftime("damaged-%Y-%m-%d-"), dir=directory))
    (kept_in / folder.DOCUMENTS).mkdir(mode=0o700)
    loose = [
        path
        for path in (directory / folder.DOCUMENTS).glob("*")
        if path.is_file() and path.name not in files
    ]
    for path in [*loose, *sorted(directory.glob(f"{folder.DATABASE}*"))]:
        shutil.move(path, kept_in / path.relative_to(directory))
    return kept_in, len(loose)
