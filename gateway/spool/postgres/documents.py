"""Large documents as chunks in the database, with a copy on each machine that reads them.

Converters and backends read files, so a gateway writes an upload to its own disk too, and any
other fetches it when it is needed. Each chunk is a statement of its own, outside the writers' lock.
Chunks belong to an upload while it has a row in `uploads`, and then to a document. Chunks that have
neither row can never get one again, so any gateway may delete them.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway.spool import lockfiles
from gateway.spool.documents import Documents, Upload
from gateway.spool.engine import Connection
from gateway.spool.errors import DatabaseAwayError, StorageError
from gateway.spool.failures import using
from gateway.spool.folder import size_of
from gateway.spool.postgres.database import Postgres
from gateway.spool.room import Room

CHUNK = 512 * 1024
_DELETED_AT_ONCE = 64
_UNOWNED = """
    NOT EXISTS (SELECT FROM documents WHERE documents.file = chunks.file)
    AND NOT EXISTS (SELECT FROM uploads WHERE uploads.file = chunks.file)
"""


class _SharedRoom(Room):
    """Counts the uploads of all gateways."""

    def _is_arriving(self, file: str) -> bool:
        return self._database.holds.is_held(file)


class SharedDocuments(Documents):
    """The documents of gateways that share a database."""

    def __init__(self, database: Postgres, directory: Path, max_bytes: int) -> None:
        super().__init__(database, directory, max_bytes, _SharedRoom)
        self._postgres = database

    def attach(self, connection: Connection, job_id: int, number: int, upload: Upload) -> None:
        super().attach(connection, job_id, number, upload)
        if isinstance(upload.content, Path):
            # A standby that has taken over may lack the latest chunks.
            query = "SELECT sum(length(data)) FROM chunks WHERE file = ?"
            if connection.execute(query, [upload.content.name]).fetchone() != (upload.size,):
                raise DatabaseAwayError("the job database lost a part of the document")

    def unlink(self, files: Iterable[str]) -> None:
        super().unlink(files := list(files))
        with suppress(StorageError):
            for file in files:
                self._delete_chunks(file)

    def sweep(self) -> None:
        super().sweep()
        for (file,) in self._database.read(f"SELECT DISTINCT file FROM chunks WHERE {_UNOWNED}"):
            self._delete_chunks(file)

    @contextmanager
    def _keeping(self, upload: Upload, path: Path, written: Iterable[bytes]) -> Iterator[None]:
        if not (hold := self._database.holds.take(path.name)):
            raise StorageError("another upload has the same name")
        try:
            for number, chunk in enumerate(_in_chunks(written)):
                insert = "INSERT INTO chunks VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
                self._database.read(insert, [path.name, number, chunk])
            yield
        finally:
            hold.release()
            if not upload.taken:
                with suppress(StorageError), self._database.write() as connection:
                    connection.execute("DELETE FROM uploads WHERE file = ?", [path.name])

    def _measure(self, file: str) -> tuple[Path | str, int | None]:
        [(size,)] = self._database.read(
            "SELECT sum(length(data)) FROM chunks WHERE file = ?", [file]
        )
        return f"File {file} in the table chunks of {self._postgres.name}", size

    def _fetch(self, file: str, size: int) -> Path:
        path = self._directory / file
        with using(self._directory):
            if size_of(path) == size:
                return path
            draft, descriptor = lockfiles.create(self._directory)
        try:
            self._download(file, size, descriptor)
            with using(self._directory):
                os.fsync(descriptor)
                draft.replace(path)
        finally:
            lockfiles.drop(draft, descriptor)
        return path

    def _download(self, file: str, size: int, descriptor: int) -> None:
        query = "SELECT data FROM chunks WHERE file = ? AND number = ?"
        number = 0
        while size > 0:
            if not (rows := self._postgres.read(query, [file, number], binary=True)):
                raise StorageError("a document was deleted while it was being read")
            self._append(descriptor, data := rows[0][0])
            size, number = size - len(data), number + 1

    def _delete_chunks(self, file: str) -> None:
        some = f"SELECT number FROM chunks WHERE file = ?1 AND {_UNOWNED} LIMIT {_DELETED_AT_ONCE}"
        delete = f"DELETE FROM chunks WHERE file = ?1 AND number IN ({some}) RETURNING 1"
        while len(self._database.read(delete, [file])) == _DELETED_AT_ONCE:
            pass


def _in_chunks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for block in blocks:
        pending += block
        while len(pending) >= CHUNK:
            yield bytes(memoryview(pending)[:CHUNK])
            del pending[:CHUNK]
    if pending:
        yield bytes(pending)
