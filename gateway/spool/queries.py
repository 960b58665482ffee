"""Reading jobs. Every query runs on an index, so that a long history slows none of them."""

from collections.abc import Sequence

from gateway.spool.database import Database
from gateway.spool.model import Job, Phase

_ACTIVE = "INDEXED BY jobs_active WHERE finished_at IS NULL"
_PRINTING_ORDER = """
    CASE WHEN phase IN ('handed', 'foreign') THEN state != 5
         WHEN phase IN ('committed', 'sending') THEN 2
         WHEN phase = 'queued' THEN 3 ELSE 4 END,
    CASE WHEN phase IN ('handed', 'foreign') THEN coalesce(started_at, created_at)
         ELSE -priority END,
    id
"""


class Queries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def job(self, job_id: int) -> Job | None:
        jobs = self._jobs("WHERE id = ?", [job_id])
        return jobs[0] if jobs else None

    def active(
        self, printer: str | None = None, *, user: str | None = None, limit: int = -1
    ) -> list[Job]:
        """Unfinished jobs, in the order in which they are expected to finish."""
        narrowed, values = _narrow(printer, user)
        return self._jobs(
            f"{_ACTIVE}{narrowed} ORDER BY {_PRINTING_ORDER} LIMIT ?", [*values, limit]
        )

    def finished(
        self,
        printer: str | None = None,
        *,
        user: str | None = None,
        limit: int = -1,
        offset: int = 0,
    ) -> list[Job]:
        """Finished jobs, the latest first."""
        narrowed, values = _narrow(printer, user)
        return self._jobs(
            f"WHERE finished_at IS NOT NULL{narrowed} ORDER BY finished_at DESC LIMIT ? OFFSET ?",
            [*values, limit, offset],
        )

    def in_phase(self, printer: str, phase: Phase, limit: int = -1) -> list[Job]:
        """A printer's jobs in one unfinished phase, the next to print first."""
        return self._jobs(
            f"{_ACTIVE} AND printer = ? AND phase = ? ORDER BY priority DESC, id LIMIT ?",
            [printer, phase, limit],
        )

    def unsettled(self, printer: str) -> list[Job]:
        """Jobs of attempts that are under way, or that may have left something behind."""
        return self._jobs(
            f"{_ACTIVE} AND printer = ?1 AND phase IN ('sending', 'committed')"
            " UNION SELECT * FROM jobs INDEXED BY jobs_leftover WHERE printer = ?1"
            " AND handle != '' AND phase NOT IN ('committed', 'handed', 'foreign') ORDER BY id",
            [printer],
        )

    def due(self, now: float) -> list[Job]:
        return self._jobs("WHERE due_at IS NOT NULL AND due_at <= ? LIMIT 500", [now])

    def waiting_since(self, moment: float) -> list[Job]:
        """Jobs that have been waiting here since before `moment`."""
        return self._jobs(
            f"{_ACTIVE} AND phase IN ('queued', 'held', 'sending') AND queued_at < ? LIMIT 500",
            [moment],
        )

    def oldest_active(self) -> dict[str, float]:
        """For each printer with unfinished jobs of ours, when the oldest was queued."""
        return dict(
            self._database.read(
                f"SELECT printer, min(queued_at) FROM jobs {_ACTIVE} AND phase != 'foreign'"
                " GROUP BY printer"
            )
        )

    def busy_printers(self) -> list[str]:
        """Every printer with an unfinished job, whether or not the settings still name it."""
        rows = self._database.read(
            "SELECT DISTINCT printer FROM counts"
            " WHERE jobs > 0 AND phase NOT IN ('completed', 'canceled', 'aborted')"
        )
        return [printer for (printer,) in rows]

    def _jobs(self, clauses: str, values: Sequence[object]) -> list[Job]:
        return [Job(*row) for row in self._database.read(f"SELECT * FROM jobs {clauses}", values)]


def _narrow(printer: str | None, user: str | None) -> tuple[str, list[str]]:
    given = {"printer": printer, "user": user}
    clauses = "".join(f" AND {name} = ?" for name, value in given.items() if value is not None)
    return clauses, [value for value in given.values() if value is not None]
