"""The database's tables: making them, upgrading them, and knowing what each version has."""

import functools
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

SCHEMA_VERSION = 2
_FIRST_VERSION = ("schema.sql", "accounts.sql")


def upgrade(connection: sqlite3.Connection, target: int = SCHEMA_VERSION) -> None:
    """Bring a database, which may be empty, to a version.

    It is one transaction, so a crash leaves the old version whole.
    """
    version = version_of(connection)
    if version >= target:
        return
    names = [f"upgrade_{step}.sql" for step in range(max(version, 1) + 1, target + 1)]
    if version == 0:
        connection.execute("PRAGMA journal_mode = WAL")
        names[:0] = _FIRST_VERSION
    script = "".join(Path(__file__).with_name(name).read_text() for name in names)
    connection.executescript(f"BEGIN IMMEDIATE; {script}")
    if version == 0:
        connection.execute("INSERT INTO gateway (uuid) VALUES (?)", [str(uuid.uuid4())])
    connection.execute(f"PRAGMA user_version = {target}")
    connection.execute("COMMIT")


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def last_job_id(connection: sqlite3.Connection) -> int:
    """The highest id that a job has ever had."""
    row = connection.execute("SELECT seq FROM sqlite_sequence WHERE name = 'jobs'").fetchone()
    return int(row[0]) if row else 0


def parts(connection: sqlite3.Connection) -> list[str]:
    """Every table, index, trigger and column, as in "table jobs"."""
    rows = connection.execute(
        "SELECT type || ' ' || name FROM sqlite_master UNION ALL"
        " SELECT 'column ' || t.name || '.' || c.name"
        " FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    )
    return [part for (part,) in rows]


@functools.cache
def expected_parts(version: int) -> list[str]:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as model:
        upgrade(model, version)
        return parts(model)
