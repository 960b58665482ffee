"""Looking for damage in the database, without changing it."""

import sqlite3
from contextlib import closing, suppress
from enum import Enum
from pathlib import Path

from gateway.spool import folder, schema
from gateway.spool.errors import StorageError
from gateway.spool.failures import damage

_SMALLEST_DATABASE = 512


class Depth(Enum):
    """How far an inspection goes. Each value is the SQLite pragma that it runs, if any."""

    TABLES = ""
    """Every table and index exists. This takes the same short time at any size."""
    PAGES = "quick_check"
    """Every page is read too."""
    INDEXES = "integrity_check"
    """Every index is also compared with its table."""


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """Open a database that exists, in SQLite's mode "rw" or "ro".

    The last connection that can write folds the log into the database as it closes, and deletes
    the log. One in mode "ro" leaves both as they are.
    """
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=10, isolation_level=None, check_same_thread=False)


def uuid_in(directory: Path) -> str | None:
    """The gateway's UUID in a database that is not in use; None if none can be read."""
    with (
        suppress(sqlite3.Error),
        closing(connect(directory / folder.DATABASE, "ro")) as connection,
    ):
        return str(connection.execute("SELECT max(uuid) FROM gateway").fetchone()[0])
    return None


def inspect(directory: Path, counters: folder.Counters, depth: Depth) -> int:
    """Return the database's schema version, or 0 for a new folder. Raises DamageError.

    `counters` must have been read before this call.
    """
    path = directory / folder.DATABASE
    size = folder.size_of(path)
    # SQLite would take such a file for a new database, and delete its log.
    if size is None or size < _SMALLEST_DATABASE:
        sign = folder.sign_of_use(directory, counters.writes)
        if sign and size is None and not counters.writes and (directory / folder.COPIES).is_dir():
            raise StorageError(
                f"The gateway in {directory} has kept its jobs in PostgreSQL, but database is not "
                "set now. Set it again, or choose another state_dir for a gateway of its own."
            )
        if not sign and folder.size_of(directory / folder.DATABASE_LOG):
            sign = f"its log, {folder.DATABASE_LOG}, is not"
        if sign:
            raise damage(path, f"is {'missing' if size is None else 'empty'}, but {sign}")
        if size:
            raise damage(path, "is not a database")
        return 0
    # Only a first start that was killed leaves this file, and only a writer can roll it back.
    half_made = path.with_name(f"{path.name}-journal").exists()
    if half_made and not folder.sign_of_use(directory, counters.writes):
        return 0
    with closing(connect(path, "ro")) as connection:
        connection.execute("BEGIN")
        version = schema.version_of(connection)
        if version > schema.SCHEMA_VERSION:
            raise StorageError(
                f"{path} has schema version {version}, from a newer ipp-gateway; "
                f"this one reads up to version {schema.SCHEMA_VERSION}. "
                "Install the newer one again, or restore a backup from before the upgrade."
            )
        if version > 0:
            fault = _fault(connection, version, counters.last_job_id, depth)
        elif schema.parts(connection):
            fault = "has tables, but no schema version"
        else:
            sign = folder.sign_of_use(directory, counters.writes)
            fault = sign and f"is empty, but {sign}"
    if fault:
        raise damage(path, fault)
    return version


def _fault(connection: sqlite3.Connection, version: int, last_job_id: int, depth: Depth) -> str:
    found = set(schema.parts(connection))
    if missing := [part for part in schema.expected_parts(version) if part not in found]:
        return f"is damaged: it lacks the {missing[0]}"
    if depth.value:
        (verdict,) = connection.execute(f"PRAGMA {depth.value}(1)").fetchone()
        if verdict != "ok":
            return f"is damaged: {verdict.splitlines()[-1]}"
    if connection.execute("SELECT count(*) FROM gateway").fetchone() != (1,):
        return "is damaged: it has lost the gateway's own record"
    if (known := schema.last_job_id(connection)) < last_job_id:
        return (
            f"ends at job {known}, but this folder has had job {last_job_id}: "
            f"it is an older copy, or its log ({folder.DATABASE_LOG}) was lost"
        )
    return ""
