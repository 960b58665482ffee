"""Room for new documents: `max_spool_size` and the disk's reserve, shared by all uploads.

An upload reserves its bytes in the table `uploads` before it writes them. A row counts only while
the upload's file is locked (see `lockfiles`), so a crash leaves no reservation behind.
"""

import shutil
from pathlib import Path

from gateway.spool import lockfiles
from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import DatabaseAwayError, SpoolFullError, StorageError
from gateway.spool.failures import disk_full, logged, using
from gateway.spool.folder import size_of

RESERVE = 16 * 2**20
"""Disk space that no new job may take, so that the progress of older jobs can still be stored."""
_MOST_AHEAD = 16 * 2**20
_SHARE_AHEAD = 256
"""To spare transactions, an upload also reserves 1/256 of the room that is left."""


class Room:
    """Decides whether a document fits beside those that are stored or still arriving."""

    def __init__(self, database: Engine, directory: Path, max_bytes: int) -> None:
        self._database = database
        self._directory = directory
        self._max_bytes = max_bytes

    def reserve(self, path: Path, size: int, *, first: bool = True) -> int:
        """Let an upload's file grow to `size`. Returns how large it may grow without asking again.

        If there is no room, the file is deleted and SpoolFullError is raised.
        """
        with self._database.write(durable=False) as connection, using(self._directory):
            self._drop_dead(connection)
            self._withdraw(connection, path.name, expected=not first)
            try:
                spare = self._spare(connection, size, size - path.stat().st_size)
            except SpoolFullError as error:
                # Give way before the next upload asks, or they might all be refused together. So
                # the withdrawal is committed, and the error is raised only afterwards.
                path.write_bytes(b"")
                path.unlink()
                refusal = error
            else:
                size += min(spare // _SHARE_AHEAD, _MOST_AHEAD)
                connection.execute("INSERT INTO uploads VALUES (?, ?)", [path.name, size])
                return size
        raise refusal

    def admit(self, connection: Connection, size: int, file: str | None) -> None:
        """In the transaction that stores a document: use its reservation, or find room for it."""
        if file:
            self._withdraw(connection, file, expected=True)
        else:
            with using(self._directory):
                self._spare(connection, size, size)

    def check_disk(self, size: int) -> None:
        with using(self._directory):
            self._spare_on_disk(size)

    def sweep(self) -> None:
        if self._database.read("SELECT 1 FROM uploads LIMIT 1"):
            with self._database.write(durable=False) as connection, using(self._directory):
                self._drop_dead(connection)

    def _spare(self, connection: Connection, size: int, unwritten: int) -> int:
        """The room that is left after a document of `size`. Raises SpoolFullError if none is."""
        (used,) = connection.execute("SELECT stored_bytes FROM gateway").fetchone()
        for file, reserved in connection.execute("SELECT file, size FROM uploads").fetchall():
            if self._is_arriving(file):
                used += reserved
                # Another gateway's upload has no file on this disk.
                if (written := size_of(self._directory / file)) is not None:
                    unwritten += reserved - written
        if used + size > self._max_bytes:
            raise logged(self._over_the_limit())
        return min(self._max_bytes - int(used) - size, self._spare_on_disk(unwritten))

    def _spare_on_disk(self, unwritten: int) -> int:
        spare = shutil.disk_usage(self._directory).free - unwritten - RESERVE
        if spare < 0:
            words = f"a new document would leave less than {RESERVE // 2**20} MiB free"
            raise logged(disk_full(self._directory, words))
        return spare

    def _drop_dead(self, connection: Connection) -> None:
        for (file,) in connection.execute("SELECT file FROM uploads").fetchall():
            if not self._is_arriving(file):
                (self._directory / file).unlink(missing_ok=True)
                connection.execute("DELETE FROM uploads WHERE file = ?", [file])

    def _is_arriving(self, file: str) -> bool:
        with lockfiles.probe(self._directory / file) as live:
            return live

    def _withdraw(self, connection: Connection, file: str, *, expected: bool) -> None:
        """Delete an upload's reservation."""
        found = connection.execute("DELETE FROM uploads WHERE file = ?", [file]).rowcount
        # It was taken for dead while its gateway was cut off, and its bytes may have been deleted.
        if expected and not found and self._database.shared:
            raise DatabaseAwayError("the job database was out of reach while the document arrived")

    def _over_the_limit(self) -> StorageError:
        cause = f"the spool is full (max_spool_size is {self._max_bytes} bytes)"
        cure = "Let jobs print or cancel some, shorten keep_documents_for, or raise the limit."
        return SpoolFullError(cause, f"{self._directory}: {cause}. {cure}")
