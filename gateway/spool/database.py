"""SQLite: connections, transactions and the schema's version."""

import fcntl
import mmap
import os
import sqlite3
import threading
import uuid
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gateway.spool.errors import SpoolFullError, StorageError

SCHEMA_VERSION = 2
_SCHEMA = ("schema.sql", "accounts.sql")
_IDLE_READERS = 4
_OLDEST_SQLITE = (3, 35)
"""The first release with RETURNING, and with ON CONFLICT that names no column."""

_databases: "weakref.WeakSet[Database]" = weakref.WeakSet()


def _close_all() -> None:
    for database in _databases:
        database.close()


# SQLite forbids carrying a connection across a fork, as `gunicorn --preload` would.
os.register_at_fork(before=_close_all)


class Database:
    """The SQLite database of a state folder. Reads run side by side, and writes one at a time."""

    def __init__(self, directory: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StorageError(
                f"this Python uses SQLite {sqlite3.sqlite_version}, and the gateway needs 3.35 or "
                "later; upgrade the system's SQLite library, or use the Docker image"
            )
        self._path = directory / "spool.db"
        # SQLite gives its other files the mode of this one. An existing database is not opened
        # here: closing any descriptor of it would drop this process's locks.
        if not self._path.exists():
            self._path.touch(mode=0o600)
        self._readers: list[sqlite3.Connection] = []
        self._writer: sqlite3.Connection | None = None
        self._durable: bool | None = None
        # Writers queue on our own locks, which wake the next writer at once. SQLite's lock would
        # make it sleep and try again.
        self._thread_lock = threading.Lock()
        self._process_lock = os.open(directory / "spool.lock", os.O_RDWR | os.O_CREAT, 0o600)
        weakref.finalize(self, os.close, self._process_lock)
        with self._locked():
            if os.fstat(self._process_lock).st_size < 16:
                os.write(self._process_lock, bytes(16))
            self._revisions = memoryview(mmap.mmap(self._process_lock, 16)).cast("Q")
            self._migrate()
        _databases.add(self)

    @property
    def revision(self) -> int:
        """A counter of the writes by all processes. Reading it costs no system call."""
        return self._revisions[0]

    @property
    def printers_revision(self) -> int:
        """Like `revision`, but counts only the far fewer writes that change a printer."""
        return self._revisions[1]

    def read(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        try:
            try:
                connection = self._readers.pop()
            except IndexError:
                connection = self._connect()
            try:
                return connection.execute(sql, parameters).fetchall()
            finally:
                if len(self._readers) < _IDLE_READERS:
                    self._readers.append(connection)
                else:
                    connection.close()
        except sqlite3.Error as error:
            raise self._failure(error) from error

    @contextmanager
    def write(
        self, *, durable: bool = True, printers: bool = False
    ) -> Iterator[sqlite3.Connection]:
        """A transaction. One that is not durable survives a crash, but not a power cut."""
        with self._locked():
            if self._writer is None:
                self._writer, self._durable = self._connect(), None
            connection = self._writer
            if durable != self._durable:
                connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._durable = durable
            connection.execute("BEGIN IMMEDIATE")
            try:
                yield connection
                connection.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.execute("ROLLBACK")
            self._revisions[1] += printers
            self._revisions[0] += 1

    def close(self) -> None:
        """Close the idle connections. They are opened again when needed."""
        with self._thread_lock:
            connections, self._readers = self._readers, []
            if self._writer:
                connections.append(self._writer)
                self._writer = None
            for connection in connections:
                connection.close()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._thread_lock:
            fcntl.lockf(self._process_lock, fcntl.LOCK_EX)
            try:
                yield
            except sqlite3.Error as error:
                raise self._failure(error) from error
            finally:
                fcntl.lockf(self._process_lock, fcntl.LOCK_UN)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._path, timeout=10, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA foreign_keys = ON")
        # A deleted document must not linger in a free page.
        connection.execute("PRAGMA secure_delete = ON")
        return connection

    def _migrate(self) -> None:
        connection = self._connect()
        try:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > SCHEMA_VERSION:
                raise StorageError(
                    f"{self._path} has schema version {version}, from a newer ipp-gateway; "
                    f"this one reads up to version {SCHEMA_VERSION}"
                )
            if version == SCHEMA_VERSION:
                return
            names = [
                f"upgrade_{step}.sql" for step in range(max(version, 1) + 1, SCHEMA_VERSION + 1)
            ]
            if version == 0:
                connection.execute("PRAGMA journal_mode = WAL")
                names[:0] = _SCHEMA
            script = "".join(Path(__file__).with_name(name).read_text() for name in names)
            # One transaction, so that a crash leaves the old version whole.
            connection.executescript(f"BEGIN; {script}")
            if version == 0:
                connection.execute("INSERT INTO gateway (uuid) VALUES (?)", [str(uuid.uuid4())])
            connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
            connection.execute("COMMIT")
        finally:
            connection.close()

    def _failure(self, error: sqlite3.Error) -> StorageError:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            return SpoolFullError("the gateway's disk is full")
        return StorageError(f"the job database failed: {error}")
