"""Storing, reading and deleting the documents of jobs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from backends import page_cache
from backends.protocol import Document
from gateway.spool import folder, lockfiles
from gateway.spool.engine import Connection, Engine
from gateway.spool.failures import check_writable, using
from gateway.spool.room import RESERVE as RESERVE
from gateway.spool.room import Room

SMALL = 64 * 1024
"""Up to this size a document is kept in the database."""


class Upload:
    """A document that has arrived whole, and is thrown away unless a job takes it."""

    def __init__(self, size: int, content: Path | bytes) -> None:
        self.size = size
        self.content = content
        self.name = ""
        self.format = "application/octet-stream"
        self.password = b""
        self.taken = False


class Loss(NamedTuple):
    """A stored document whose file is gone, or no longer of the size that arrived."""

    job_id: int
    path: Path | str
    fault: str

    @classmethod
    def of(cls, job_id: int, path: Path | str, size: int, found: int | None) -> "Loss":
        """`found` is the number of bytes that are there instead of `size`, or None with no file."""
        fault = "is missing" if found is None else f"has {found} bytes instead of {size}"
        return cls(job_id, path, fault)


class Documents:
    """The stored documents: small ones in the database, and large ones as files."""

    def __init__(
        self, database: Engine, directory: Path, max_bytes: int, room: type[Room] = Room
    ) -> None:
        self._database = database
        self._directory = directory
        self._room = room(database, directory, max_bytes)
        self._password_in_log = False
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
            yield Upload(len(start), bytes(start))
            return
        with ExitStack() as cleanup:
            with using(self._directory):
                path, descriptor = lockfiles.create(self._directory)
            upload = Upload(0, path)
            cleanup.callback(os.close, descriptor)
            cleanup.callback(lambda: self.unlink([] if upload.taken else [path.name]))
            written = self._write(upload, path, descriptor, chain([bytes(start)], blocks))
            cleanup.enter_context(self._keeping(upload, path, written))
            self._sync(descriptor)
            yield upload

    def attach(self, connection: Connection, job_id: int, number: int, upload: Upload) -> None:
        file = upload.content.name if isinstance(upload.content, Path) else None
        data = None if file else upload.content
        self._room.admit(connection, upload.size, file)
        connection.execute(
            "INSERT INTO documents VALUES (?, ?, ?, ?, ?, ?, ?)",
            (job_id, number, upload.name, upload.format, upload.size, data, file),
        )
        self.keep_password(connection, job_id, number, upload.password)

    def keep_password(
        self, connection: Connection, job_id: int, number: int, password: bytes
    ) -> None:
        """Store what opens a document, until `detach`. Number 0 stands for all the job's."""
        if password:
            row = job_id, number, password
            connection.execute("INSERT INTO document_passwords VALUES (?, ?, ?)", row)

    def detach(self, connection: Connection, job_id: int) -> list[str]:
        """Forget a job's documents. Give the result to `unlink` once that is committed."""
        rows = connection.execute(
            "SELECT file FROM documents WHERE job_id = ?", [job_id]
        ).fetchall()
        connection.execute("DELETE FROM documents WHERE job_id = ?", [job_id])
        if connection.execute("DELETE FROM document_passwords WHERE job_id = ?", [job_id]).rowcount:
            self._password_in_log = True
        return [file for (file,) in rows if file]

    def unlink(self, files: Iterable[str]) -> None:
        """Delete the files of detached documents, and the last copies of their passwords.

        Errors are ignored, since the transaction is already committed. `sweep` deletes what is
        left.
        """
        for file in files:
            with suppress(OSError):
                (self._directory / file).unlink()
        if self._password_in_log:
            self._password_in_log = False
            if not self._database.empty_log():
                self._password_in_log = True

    def of(self, job_id: int) -> tuple[Document, ...]:
        rows = self._database.read(
            "SELECT name, format, size, data, file, ("
            " SELECT password FROM document_passwords AS p WHERE p.job_id = d.job_id"
            " AND p.number IN (0, d.number) ORDER BY p.number DESC LIMIT 1"
            ") FROM documents AS d WHERE job_id = ? ORDER BY number",
            [job_id],
        )
        return tuple(
            Document(name, kind, size, self._fetch(file, size) if file else data, password or b"")
            for name, kind, size, data, file, password in rows
        )

    def losses(self, job_id: int | None = None) -> list[Loss]:
        """The lost documents of one job, or of all unfinished jobs."""
        which = "finished_at IS NULL" if job_id is None else f"id = {job_id:d}"
        index = "INDEXED BY jobs_active" if job_id is None else ""
        query = (
            f"SELECT id, file, documents.size FROM jobs {index} CROSS JOIN documents"
            f" WHERE job_id = id AND {which} AND documents.size > {SMALL} AND file IS NOT NULL"
        )
        suspects = {}
        for owner, file, size in self._database.read(query):
            path, found = self._measure(file)
            if found != size:
                suspects[file] = Loss.of(owner, path, size, found)
        # Asked again, since a job that has ended meanwhile has rightly lost its files.
        rows = self._database.read(query) if suspects else []
        return [suspects[file] for _, file, _ in rows if file in suspects]

    def check_writable(self) -> None:
        check_writable(self._directory)

    def check_disk(self) -> None:
        """Raise SpoolFullError if the disk is too full for any new job."""
        self._room.check_disk(0)

    def sweep(self) -> None:
        """Delete the files that no job has and no live upload is writing."""
        rows = self._database.read("SELECT file FROM documents WHERE file IS NOT NULL")
        known = {file for (file,) in rows}
        inspected = False
        with using(self._directory):
            for path in self._directory.iterdir():
                if path.name in known or path.is_dir():
                    continue
                with lockfiles.probe(path) as live:
                    # Asked again, since a job may have taken it after the list above was read.
                    query = "SELECT 1 FROM documents WHERE file = ?"
                    if live or not path.exists() or self._database.read(query, [path.name]):
                        continue
                    # A damaged database may have forgotten the file's job.
                    if not inspected:
                        self._database.check(thorough=True)
                        inspected = True
                    path.unlink(missing_ok=True)
        self._room.sweep()

    def _write(
        self, upload: Upload, path: Path, descriptor: int, blocks: Iterable[bytes]
    ) -> Iterator[bytes]:
        """Write each block to the upload's file, if there is room, and pass it on."""
        reserved = 0
        for block in blocks:
            upload.size += len(block)
            if upload.size > reserved:
                reserved = self._room.reserve(path, upload.size, first=not reserved)
            self._append(descriptor, block)
            page_cache.pass_on(descriptor, upload.size - len(block), upload.size)
            yield block

    @contextmanager
    def _keeping(self, upload: Upload, path: Path, written: Iterable[bytes]) -> Iterator[None]:
        """Take in a large upload, and keep it until the block ends. Here its file is enough."""
        for _ in written:
            pass
        yield

    def _measure(self, file: str) -> tuple[Path | str, int | None]:
        """Where a large document is stored, and how many bytes are there, if any."""
        with using(path := self._directory / file):
            return path, folder.size_of(path)

    def _fetch(self, file: str, size: int) -> Path:
        """Where a large document can be read."""
        return self._directory / file

    def _append(self, descriptor: int, block: bytes) -> None:
        self._room.check_disk(len(block))
        with using(self._directory):
            rest = memoryview(block)
            while rest:
                rest = rest[os.write(descriptor, rest) :]

    def _sync(self, descriptor: int) -> None:
        with using(self._directory):
            os.fsync(descriptor)
            folder.sync(self._directory)
