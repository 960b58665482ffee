"""SQLite: opening the database, connections and transactions."""

import fcntl
import mmap
import os
import sqlite3
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gateway.spool import folder, schema
from gateway.spool.engine import Engine
from gateway.spool.errors import StorageError
from gateway.spool.failures import check_writable, damage, explain, logged
from gateway.spool.inspection import Depth, connect, inspect
from gateway.spool.lockfiles import FileHolds
from gateway.spool.ownership import wait_until_unused
from gateway.spool.schema import SCHEMA_VERSION

_IDLE_READERS = 4
_OLDEST_SQLITE = (3, 35)
"""The first release with RETURNING, and with ON CONFLICT that names no column."""

_databases: "weakref.WeakSet[Database]" = weakref.WeakSet()


def _close_all() -> None:
    for database in _databases:
        database.close()


# SQLite forbids carrying a connection across a fork, as `gunicorn --preload` would.
os.register_at_fork(before=_close_all)


class Database(Engine):
    """The SQLite database of a state folder. Reads run side by side, and writes one at a time."""

    shared = False
    NOW = "((julianday('now') - 2440587.5) * 86400)"

    def __init__(self, directory: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StorageError(
                f"this Python uses SQLite {sqlite3.sqlite_version}, and the gateway needs 3.35 or "
                "later; upgrade the system's SQLite library, or use the Docker image"
            )
        self._path = directory / folder.DATABASE
        self.holds = FileHolds(directory / folder.WAITERS)
        self._readers: list[sqlite3.Connection] = []
        self._writer: sqlite3.Connection | None = None
        self._durable: bool | None = None
        self._new_job_id = 0
        # Writers queue on our own locks, which wake the next writer at once. SQLite's lock would
        # make it sleep and try again.
        self._thread_lock = threading.Lock()
        self._process_lock = os.open(directory / folder.COUNTERS, os.O_RDWR | os.O_CREAT, 0o600)
        weakref.finalize(self, os.close, self._process_lock)
        size = folder.COUNTERS_FORMAT.size
        if (present := os.fstat(self._process_lock).st_size) < size:
            os.pwrite(self._process_lock, bytes(size - present), present)
        self._counters = memoryview(mmap.mmap(self._process_lock, size)).cast("Q")
        self.fully_inspected = not folder.is_open(directory)
        """The first process to open the folder reads every page before anything is written."""
        version = self._inspect(Depth.PAGES if self.fully_inspected else Depth.TABLES)
        if version < SCHEMA_VERSION:
            self._upgrade(version)
        self._inode = self._path.stat().st_ino
        _databases.add(self)

    @property
    def revision(self) -> int:
        """A counter of the writes by all processes. Reading it costs no system call."""
        return self._counters[0]

    @property
    def printers_revision(self) -> int:
        """Like `revision`, but counts only the far fewer writes that change a printer."""
        return self._counters[1]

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
            raise logged(explain(error, self._path)) from error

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
                self._new_job_id = 0
                yield connection
                connection.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.execute("ROLLBACK")
            # A new id is also kept outside the database, so that its loss is noticed and the id is
            # not used again. Only one that this commit has synced: a power cut may undo others.
            if durable and self._new_job_id:
                self._counters[2] = self._new_job_id
            self._counters[1] += printers
            self._counters[0] += 1

    def note_job_id(self, job_id: int) -> None:
        self._new_job_id = job_id

    def empty_log(self) -> bool:
        """Empty the write-ahead log, which still holds deleted rows. False if that failed."""
        with suppress(StorageError), self._locked(), closing(self._connect()) as connection:
            # Every write waits meanwhile, so do not wait long for a reader such as a backup.
            connection.execute("PRAGMA busy_timeout = 200")
            return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        return False

    def inspect(self, depth: Depth) -> None:
        """Raise DamageError if the file is no longer the sound database that was opened."""
        try:
            if not self._inspect(depth) or self._path.stat().st_ino != self._inode:
                raise damage(self._path, "was replaced while it was in use")
        except (OSError, sqlite3.Error) as error:
            raise explain(error, self._path) from error

    def check(self, *, thorough: bool = False) -> None:
        self.inspect(Depth.PAGES if thorough else Depth.TABLES)

    def prepare_to_serve(self) -> None:
        if not self.fully_inspected:
            self.inspect(Depth.PAGES)
        check_writable(self._path)

    def close(self) -> None:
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
                raise logged(explain(error, self._path)) from error
            finally:
                fcntl.lockf(self._process_lock, fcntl.LOCK_UN)

    def _connect(self) -> sqlite3.Connection:
        connection = connect(self._path, "rw")
        connection.execute("PRAGMA foreign_keys = ON")
        # A deleted document must not linger in a free page.
        connection.execute("PRAGMA secure_delete = ON")
        return connection

    def _inspect(self, depth: Depth) -> int:
        return inspect(self._path.parent, folder.Counters(*self._counters), depth)

    def _upgrade(self, version: int) -> None:
        if version:
            wait_until_unused(
                self._path.parent,
                f"A gateway of an older release is using {self._path}, and could no longer read "
                "it after an upgrade. Stop that gateway first, or use its own ipp-gateway command.",
            )
        # SQLite gives its other files the mode of this one. An existing database is not opened
        # here: closing any descriptor of it would drop this process's locks.
        elif not self._path.exists():
            self._path.touch(mode=0o600)
        with closing(self._connect()) as connection:
            schema.upgrade(connection)
            self._counters[2] = schema.last_job_id(connection)
