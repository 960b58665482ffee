"""Storing, reading and deleting the documents of jobs."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from sqlite3 import Connection

from backends.protocol import Document
from gateway.spool import lockfiles
from gateway.spool.database import Database
from gateway.spool.errors import SpoolFullError, StorageError

SMALL = 64 * 1024
"""Up to this size a document is kept in the database."""
RESERVE = 16 * 2**20
"""Disk space that no new job may take, so that the progress of older jobs can still be stored."""


class Upload:
    """A document that has arrived whole, and is thrown away unless a job takes it."""

    def __init__(self, size: int, content: Path | bytes) -> None:
        self.size = size
        self.content = content
        self.name = ""
        self.format = "application/octet-stream"
        self.taken = False


class Documents:
    """The stored documents: small ones in the database, and large ones as files."""

    def __init__(self, database: Database, directory: Path, max_bytes: int) -> None:
        self._database = database
        self._directory = directory
        self._max_bytes = max_bytes
        directory.mkdir(mode=0o700, exist_ok=True)

    @contextmanager
    def receive(self, blocks: Iterable[bytes]) -> Iterator[Upload]:
        """Read a stream into an Upload. A large one is written to a file, and synced.

        An exception from `blocks` passes through, and leaves no file behind.
        """
        blocks = iter(blocks)
        start = bytearray()
        for block in blocks:
            start += block
            if len(start) > SMALL:
                break
        else:
            self._check_disk(len(start))
            yield Upload(len(start), bytes(start))
            return
        with ExitStack() as cleanup:
            with self._disk_errors():
                path, descriptor = lockfiles.create(self._directory)
            upload = Upload(0, path)
            cleanup.callback(os.close, descriptor)
            cleanup.callback(lambda: self.unlink([] if upload.taken else [path.name]))
            (stored,) = self._database.read("SELECT stored_bytes FROM gateway")[0]
            for block in chain([bytes(start)], blocks):
                upload.size += len(block)
                self._check_total(stored + upload.size)
                self._append(descriptor, block)
            self._sync(descriptor)
            yield upload

    def attach(self, connection: Connection, job_id: int, number: int, upload: Upload) -> None:
        file = upload.content.name if isinstance(upload.content, Path) else None
        data = None if file else upload.content
        connection.execute(
            "INSERT INTO documents VALUES (?, ?, ?, ?, ?, ?, ?)",
            (job_id, number, upload.name, upload.format, upload.size, data, file),
        )
        self._check_total(connection.execute("SELECT stored_bytes FROM gateway").fetchone()[0])

    def detach(self, connection: Connection, job_id: int) -> list[str]:
        """Forget a job's documents. Give the result to `unlink` once that is committed."""
        rows = connection.execute(
            "SELECT file FROM documents WHERE job_id = ?", [job_id]
        ).fetchall()
        connection.execute("DELETE FROM documents WHERE job_id = ?", [job_id])
        return [file for (file,) in rows if file]

    def unlink(self, files: Iterable[str]) -> None:
        """Delete the files of detached documents.

        Errors are ignored, since the transaction is already committed. `sweep` deletes what is
        left.
        """
        for file in files:
            with suppress(OSError):
                (self._directory / file).unlink()

    def of(self, job_id: int) -> tuple[Document, ...]:
        rows = self._database.read(
            "SELECT name, format, size, data, file FROM documents WHERE job_id = ? ORDER BY number",
            [job_id],
        )
        return tuple(
            Document(name, kind, size, self._directory / file if file else data)
            for name, kind, size, data, file in rows
        )

    def sweep(self) -> None:
        """Delete the files that no job has and no live upload is writing."""
        rows = self._database.read("SELECT file FROM documents WHERE file IS NOT NULL")
        known = {file for (file,) in rows}
        for path in self._directory.iterdir():
            if path.name in known:
                continue
            with lockfiles.probe(path) as live:
                # Asked again, since a job may have taken it after the list above was read.
                query = "SELECT 1 FROM documents WHERE file = ?"
                if not live and not self._database.read(query, [path.name]):
                    path.unlink(missing_ok=True)

    def _append(self, descriptor: int, block: bytes) -> None:
        self._check_disk(len(block))
        with self._disk_errors():
            rest = memoryview(block)
            while rest:
                rest = rest[os.write(descriptor, rest) :]

    def _sync(self, descriptor: int) -> None:
        with self._disk_errors():
            os.fsync(descriptor)
            folder = os.open(self._directory, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _check_total(self, size: int) -> None:
        if size > self._max_bytes:
            raise SpoolFullError(f"the spool is full (max_spool_size is {self._max_bytes} bytes)")

    def _check_disk(self, size: int) -> None:
        with self._disk_errors():
            if shutil.disk_usage(self._directory).free - size < RESERVE:
                raise SpoolFullError("the gateway's disk is full")

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise SpoolFullError("the gateway's disk is full") from error
            raise StorageError(f"the gateway's disk failed: {error.strerror}") from error
