"""Reading a whole state folder without changing a byte of it.

SQLite writes beside a database even to read it, and an old schema has to be upgraded before it is
of use. So what is opened is a private copy of the database. Large documents are read in place.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from gateway.spool import folder, schema
from gateway.spool.documents import Loss
from gateway.spool.errors import FolderInUseError, StorageError
from gateway.spool.failures import damage, for_administrator
from gateway.spool.inspection import Depth, connect, inspect
from gateway.spool.ownership import in_use, is_served, turn_at, wait_until_unused

_DATABASE_FILES = (folder.DATABASE, folder.DATABASE_LOG)
_LEFT_OUT = {"sqlite_sequence", "uploads"}
"""`last_job_id` stands for the first. The second lists only uploads that a crash has cut off."""


class Snapshot:
    """The content of a state folder that no gateway is using, in today's schema."""

    def __init__(self, directory: Path, copy: sqlite3.Connection, stamp: object) -> None:
        self.directory = directory
        self._copy = copy
        self._stamp = stamp
        self.last_job_id = schema.last_job_id(copy)
        self.uuid: str = self._one("SELECT uuid FROM gateway")
        self.unfinished_jobs: int = self._one(
            "SELECT count(*) FROM jobs WHERE finished_at IS NULL AND phase != 'foreign'"
        )

    def tables(self) -> dict[str, list[str]]:
        """Each table with its columns. `jobs` is first, since others refer to it."""
        query = "SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name != 'jobs', name"
        columns = "SELECT name FROM pragma_table_info(?)"
        return {
            table: [name for (name,) in self._copy.execute(columns, [table])]
            for (table,) in self._copy.execute(query)
            if table not in _LEFT_OUT
        }

    def rows(self, table: str) -> Iterator[tuple[Any, ...]]:
        return self._copy.execute(f"SELECT * FROM {table}")

    def large_documents(self) -> Iterator[Path]:
        """The files that jobs have, except those that are gone."""
        query = "SELECT DISTINCT file FROM documents WHERE file IS NOT NULL"
        paths = (self.directory / folder.DOCUMENTS / file for (file,) in self._copy.execute(query))
        return (path for path in paths if folder.size_of(path) is not None)

    def losses(self, *, finished: bool) -> Iterator[Loss]:
        """The lost documents of finished jobs, or of unfinished ones."""
        query = (
            "SELECT id, file, documents.size FROM jobs JOIN documents ON job_id = id"
            " WHERE file IS NOT NULL AND (finished_at IS NOT NULL) = ? ORDER BY id"
        )
        for job_id, file, size in self._copy.execute(query, [finished]):
            path = self.directory / folder.DOCUMENTS / file
            if (found := folder.size_of(path)) != size:
                yield Loss.of(job_id, path, size, found)

    def drivers(self) -> list[Path]:
        directory = self.directory / folder.DRIVERS
        # Not glob, which would take a folder that cannot be read for an empty one.
        return sorted(filter(Path.is_file, directory.iterdir())) if directory.exists() else []

    def check_unchanged(self) -> None:
        """Raise FolderInUseError if a program that ignores our lock has used the folder since."""
        if folder.is_open(self.directory) or _stamp_of(self.directory) != self._stamp:
            raise FolderInUseError(in_use(self.directory))

    def _one(self, query: str) -> Any:
        return self._copy.execute(query).fetchone()[0]


@contextmanager
def snapshot_of(directory: Path) -> Iterator[Snapshot]:
    """Gateways and commands wait until the block ends. Raises StorageError if one is running."""
    with for_administrator(directory / folder.DATABASE):
        if (directory / folder.COPIES).is_dir() and not (directory / folder.DATABASE).exists():
            raise StorageError(
                f"The gateway in {directory} keeps its jobs in PostgreSQL already. "
                "pg_dump and pg_restore copy them to another database."
            )
        folder.existing_database(directory)
        if is_served(directory):
            raise FolderInUseError(in_use(directory))
        with turn_at(directory):
            wait_until_unused(directory, in_use(directory))
            stamp = _stamp_of(directory)
            with closing(_open_copy(directory)) as copy:
                yield Snapshot(directory, copy, stamp)


def _open_copy(directory: Path) -> sqlite3.Connection:
    """The copy is deleted as soon as it is open, so that not even a kill leaves secrets behind."""
    with tempfile.TemporaryDirectory(prefix="ipp-gateway-") as name, ExitStack() as on_error:
        scratch = Path(name)
        _copy_files(directory, scratch)
        try:
            with for_administrator(scratch / folder.DATABASE):
                version = inspect(scratch, folder.counters(directory), Depth.INDEXES)
        except StorageError as error:
            raise type(error)(str(error).replace(name, str(directory))) from None
        if not version:
            raise damage(directory / folder.DATABASE, "is missing or empty")
        with for_administrator(scratch / folder.DATABASE):
            copy = on_error.enter_context(closing(connect(scratch / folder.DATABASE, "rw")))
            schema.upgrade(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        on_error.pop_all()
        return copy


def _copy_files(directory: Path, scratch: Path) -> None:
    for name in _DATABASE_FILES:
        if folder.size_of(directory / name) is None:
            continue
        with (directory / name).open("rb") as source:
            try:
                with (scratch / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
            except OSError as error:
                raise StorageError(
                    f"{directory / name} cannot be copied to {scratch.parent}: {error.strerror}. "
                    "Set TMPDIR to a folder that has room for it."
                ) from None


def _stamp_of(directory: Path) -> object:
    found = (path.stat() for name in _DATABASE_FILES if (path := directory / name).exists())
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in found]
