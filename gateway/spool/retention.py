"""Forgetting finished jobs and their documents."""

from collections.abc import Sequence

from gateway.spool import rows
from gateway.spool.documents import Documents
from gateway.spool.engine import Engine

_BATCH = 200
"""Jobs deleted in one transaction, so that no new job waits long for the database."""


class Retention:
    """Deletes finished jobs and their documents."""

    def __init__(self, database: Engine, documents: Documents) -> None:
        self._database = database
        self._documents = documents

    def prune(self, before: float, keep: int) -> None:
        """Delete the jobs that finished `before` a time, then all but the latest `keep` of them."""
        while self._forget("finished_at < ? LIMIT ?", [before, _BATCH]):
            pass
        query = "SELECT sum(jobs) FROM counts WHERE phase IN ('completed', 'canceled', 'aborted')"
        excess = int(self._database.read(query)[0][0] or 0) - keep
        for left in range(excess, 0, -_BATCH):
            self._forget("TRUE ORDER BY finished_at LIMIT ?", [min(left, _BATCH)])

    def purge(self, printer: str) -> None:
        """Forget all of a printer's finished jobs."""
        while self._forget("printer = ? LIMIT ?", [printer, _BATCH]):
            pass

    def drop_documents(self, job_id: int) -> None:
        """Delete a finished job's documents, unless it has just been restarted."""
        with self._database.write(durable=False) as connection:
            job = rows.select(connection, job_id)
            if job is None or not job.finished:
                return
            rows.update(connection, job, {"stored": False, "due_at": None})
            files = self._documents.detach(connection, job_id)
        self._documents.unlink(files)

    def _forget(self, which: str, values: Sequence[object]) -> bool:
        query = f"SELECT id FROM jobs WHERE finished_at IS NOT NULL AND {which}"
        if not self._database.read(query, values):
            return False
        files = []
        with self._database.write(durable=False) as connection:
            for (job_id,) in connection.execute(query, values).fetchall():
                files += self._documents.detach(connection, job_id)
                connection.execute("DELETE FROM jobs WHERE id = ?", [job_id])
        self._documents.unlink(files)
        return True
