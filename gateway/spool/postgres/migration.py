"""Copying a state folder into an empty PostgreSQL database.

It is one transaction, which is committed only after all of it has been read back and compared.
Whatever tables the folder has are copied, so a new one needs no change here.
"""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import psycopg

from gateway.spool.documents import Loss
from gateway.spool.errors import StorageError
from gateway.spool.postgres import dialect, schema
from gateway.spool.postgres.documents import CHUNK
from gateway.spool.postgres.server import Server, Session
from gateway.spool.postgres.writer import locked
from gateway.spool.snapshot import Snapshot, snapshot_of

_BATCH = 64
"""Rows in memory at a time. Each may hold a small document."""
_LOCK_SECONDS = 10
_ANSWER_SECONDS = 3600


class Migration(NamedTuple):
    """What was copied."""

    database: str
    """Its URL, without the password."""
    rows: dict[str, int]
    """The number of rows in each table. `drivers` is the number of stored PPDs."""
    unfinished_jobs: int
    next_job_id: int
    losses: list[Loss]
    """The documents of finished jobs that the folder had lost already."""


def migrate(directory: Path, url: str) -> Migration:
    """Raises StorageError, and has then copied nothing, unless the message says otherwise."""
    server = Server(url)
    with snapshot_of(directory) as source:
        if loss := next(source.losses(finished=False), None):
            raise StorageError(
                f"{loss.path}, a document of job {loss.job_id}, {loss.fault}. "
                f"Put the file back from a backup, or run `ipp-gateway cancel {loss.job_id}`."
            )
        losses = list(source.losses(finished=True))
        schema.prepare(server).close()
        with closing(server.connect()) as session:
            try:
                _begin(session)
                _refuse_data(session, source, server.name)
                rows = _copy(session, source, server.name)
            except psycopg.Error as error:
                raise _failure(server, error, "Nothing was copied.") from None
            source.check_unchanged()
            try:
                session.execute("COMMIT")
            except psycopg.Error as error:
                advice = "The copy may be complete. Run this again: it is refused if so."
                raise _failure(server, error, advice) from None
        return Migration(server.name, rows, source.unfinished_jobs, source.last_job_id + 1, losses)


def _begin(session: Session) -> None:
    # A gateway reads the table `gateway` as it starts, so none can start with the old UUID.
    locked(session, "LOCK TABLE gateway; SELECT 1", time.monotonic() + _LOCK_SECONDS)
    # The usual limits are meant for a gateway's short transactions.
    session.answer_seconds = _ANSWER_SECONDS
    session.execute(
        "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0;"
        " SET LOCAL lock_timeout = '1min'"
    )


def _refuse_data(session: Session, source: Snapshot, name: str) -> None:
    [(uuid, served)] = session.execute("SELECT uuid, catalogue_version > 0 FROM gateway")
    if uuid == source.uuid:
        raise StorageError(
            f"{source.directory} has been copied to {name} before. Nothing was changed. "
            "To copy it again, drop that database and make an empty one."
        )
    tables = [table for table in (*source.tables(), "chunks", "drivers") if table != "gateway"]
    filled = [t for t in tables if session.execute(f"SELECT 1 FROM {t} LIMIT 1".encode()).rowcount]
    if filled or served:
        sign = f"has data in the table {filled[0]}" if filled else "has been used by a gateway"
        raise StorageError(
            f"{name} {sign}. Nothing was changed. "
            "Migrate to an empty database, before any gateway is started on it."
        )


def _copy(session: Session, source: Snapshot, name: str) -> dict[str, int]:
    def compare(what: object, sent: Iterable[Sequence[Any]], query: str, *values: object) -> int:
        if (ours := _summary(sent)) != _summary(_stored(session, query, values)):
            raise StorageError(f"{what} reads back differently from {name}. Nothing was copied.")
        return ours[0]

    counts = {}
    session.execute("DELETE FROM gateway")
    for table, columns in source.tables().items():
        names = ", ".join(f'"{column}"' for column in columns)
        _fill(session, table, names, source.rows(table))
        query = f"SELECT {names} FROM {table}"
        counts[table] = compare(f"The table {table}", source.rows(table), query)
    for path in source.large_documents():
        for number, chunk in enumerate(_chunks(path)):
            session.execute("INSERT INTO chunks VALUES ($1, $2, $3)", [path.name, number, chunk])
        hashes = enumerate(hashlib.sha256(chunk).digest() for chunk in _chunks(path))
        compare(path, hashes, "SELECT number, sha256(data) FROM chunks WHERE file = $1", path.name)
    counts["drivers"] = 0
    for path in source.drivers():
        session.execute(
            "INSERT INTO drivers VALUES ($1, $2)", row := (path.name, path.read_bytes())
        )
        query = "SELECT name, content FROM drivers WHERE name = $1"
        counts["drivers"] += compare(path, [row], query, path.name)
    # Unlike setval, this is undone with the transaction.
    restart = f"ALTER TABLE jobs ALTER id RESTART WITH {source.last_job_id + 1}"
    session.execute(restart.encode())
    session.execute("UPDATE revisions SET writes = writes + 1, printer_writes = printer_writes + 1")
    return counts


def _fill(session: Session, table: str, names: str, rows: Iterator[Sequence[Any]]) -> None:
    # The totals that triggers keep are copied too, so they must not be counted again.
    session.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER".encode())
    # A COPY for each batch, since libpq would hold all that the server has not yet taken.
    while batch := list(islice(rows, _BATCH)):
        with session.cursor().copy(f"COPY {table} ({names}) FROM STDIN".encode()) as copy:
            for row in batch:
                copy.write_row(dialect.values(row))
    session.execute(f"ALTER TABLE {table} ENABLE TRIGGER USER".encode())


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(CHUNK), b"")


def _stored(session: Session, query: str, values: Sequence[object]) -> Iterator[Sequence[Any]]:
    session.execute(f"DECLARE copied NO SCROLL CURSOR FOR {query}".encode(), values, prepare=False)
    while batch := session.execute(
        f"FETCH {_BATCH} FROM copied".encode(), prepare=False
    ).fetchall():
        yield from batch
    session.execute("CLOSE copied", prepare=False)


def _summary(rows: Iterable[Sequence[Any]]) -> tuple[int, int]:
    """The number of rows, and a checksum that does not depend on their order."""
    count = total = 0
    for row in rows:
        # SQLite may give 1 where PostgreSQL gives 1.0.
        values = [int(v) if isinstance(v, float) and v.is_integer() else v for v in row]
        count += 1
        total += int.from_bytes(hashlib.sha256(ascii(values).encode()).digest())
    return count, total


def _failure(server: Server, error: psycopg.Error, advice: str) -> StorageError:
    return StorageError(f"{server.name}: {server.words_of(error)}. {advice}")
