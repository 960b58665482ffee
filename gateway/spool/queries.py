"""Reading jobs. Every query runs on an index, so that a long history slows none of them."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec import json

from gateway.jobs.model import UNCONFIRMED_REASON, Job, Phase
from gateway.spool.engine import NO_LIMIT, Containing, Engine
from gateway.spool.errors import DatabaseAwayError
from gateway.spool.list_cache import ListCache
from gateway.spool.rows import as_job

_BATCH = 500
_ACTIVE = "INDEXED BY jobs_active WHERE finished_at IS NULL"
_WITH_MEMBERS = "INDEXED BY jobs_member WHERE finished_at IS NULL AND member != ''"
_SENDER = "CASE WHEN member = '' THEN printer ELSE member END COLLATE NOCASE"
_PRINTING_ORDER = (
    """CASE WHEN phase IN ('handed', 'foreign') THEN CASE state WHEN 5 THEN 0 ELSE 1 END
            WHEN phase IN ('committed', 'sending') THEN 2
            WHEN phase = 'queued' THEN 3 ELSE 4 END""",
    """CASE WHEN phase IN ('handed', 'foreign') THEN coalesce(started_at, created_at)
            ELSE -priority END""",
    "id",
)


class Search(NamedTuple):
    """Words that a job must all have: as its id, or in its printer, message, title or user.

    A title and a user count only where the searcher may see them. Otherwise a hit would give them
    away.
    """

    words: tuple[str, ...]
    owner: str | None
    """Only this user's titles and names count. With None, everyone's do."""
    only_claimed: bool = False
    """Nor do those of the jobs that were sent under a proven name."""
    nameless: tuple[str, ...] = ()
    """Nor those on these printers."""

    def as_sql(self) -> tuple[str, list[object]]:
        seen = (
            "user = coalesce(?, user) AND ? * authenticated = 0"
            " AND printer NOT IN (SELECT value FROM json_each(?))"
        )
        names = f"CASE WHEN {seen} THEN title || ' ' || user ELSE '' END"
        text = f"printer || ' ' || member || ' ' || message || ' ' || {names}"
        who = [self.owner, self.only_claimed, json.encode(self.nameless).decode()]
        values: list[object] = []
        for word in self.words:
            is_id = word.isascii() and word.isdigit() and len(word) < 19
            values += [int(word) if is_id else 0, *who, Containing(word)]
        return f" AND (id = ? OR ({text}) GLOB ?)" * len(self.words), values


class Selection(NamedTuple):
    """A filter for a list of jobs. The defaults select every job."""

    printer: str | None = None
    except_printers: tuple[str, ...] = ()
    user: str | None = None
    only_claimed: bool = False
    """Leave out the jobs that were sent under a proven name."""
    first_id: int = 0
    phase: Phase | None = None
    search: Search | None = None

    def as_sql(self) -> tuple[str, list[object]]:
        tests = {
            "printer = ?": self.printer,
            "printer NOT IN (SELECT value FROM json_each(?))": (
                json.encode(self.except_printers).decode() if self.except_printers else None
            ),
            "user = ?": self.user,
            "authenticated = ?": False if self.only_claimed else None,
            "+id >= ?": self.first_id or None,
            "phase = ?": self.phase,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        searched, words = self.search.as_sql() if self.search else ("", [])
        return "".join(f" AND {test}" for test in given) + searched, [*given.values(), *words]


class Queries:
    """The queries that read jobs. A Spool has them as `find`."""

    def __init__(self, database: Engine) -> None:
        self._database = database
        self._active = ListCache(database, _PRINTING_ORDER)
        self._finished = ListCache(database, ("-finished_at", "-id"))

    def job(self, job_id: int) -> Job | None:
        jobs = self._jobs("WHERE id = ?", [job_id])
        return jobs[0] if jobs else None

    def watch(
        self,
        job: Job,
        until: Callable[[Job], bool],
        timeout: float,
        *,
        give_up: Callable[[], bool] = lambda: False,
        longest_pause: float = 0.05,
    ) -> Job:
        """Wait until `until` is true of the job or the time is up, and return the job.

        If the job is deleted meanwhile, return it as it was last seen. `give_up` ends the wait
        early, and is asked after each pause.
        """
        deadline = time.monotonic() + timeout
        seen, pause = None, 0.0005
        while True:
            if seen != (news := self._database.news):
                seen = news
                # Its request may have stored the job, so an outage must not make that fail.
                with suppress(DatabaseAwayError):
                    if (now := self.job(job.id)) is None or until(job := now):
                        return job
            if time.monotonic() >= deadline or give_up():
                return job
            time.sleep(pause := min(pause * 1.2, longest_pause))

    def active(self, selection: Selection, limit: int | None = None) -> list[Job]:
        """Unfinished jobs, in the order in which they are expected to finish."""
        narrowed, values = selection.as_sql()
        if not limit:
            return self._active.read(f"{_ACTIVE}{narrowed}", values)
        clauses = f"{_ACTIVE}{narrowed} ORDER BY {', '.join(_PRINTING_ORDER)} LIMIT ?"
        return self._active.read(clauses, [*values, limit])

    def finished(self, selection: Selection, limit: int | None, offset: int = 0) -> list[Job]:
        """Finished jobs, the latest first."""
        narrowed, values = selection.as_sql()
        return self._finished.read(
            f"WHERE finished_at IS NOT NULL{narrowed} ORDER BY finished_at DESC LIMIT ? OFFSET ?",
            [*values, limit or NO_LIMIT, offset],
        )

    def each_finished(self, selection: Selection) -> Iterator[Job]:
        """Like `finished`, but read in batches, so that a long history takes little memory."""
        narrowed, values = selection.as_sql()
        moment, job_id = math.inf, 0
        while batch := self._jobs(
            f"WHERE finished_at <= ? AND (finished_at < ? OR id < ?){narrowed}"
            " ORDER BY finished_at DESC, id DESC LIMIT ?",
            [moment, moment, job_id, *values, _BATCH],
        ):
            yield from batch
            moment, job_id = batch[-1].finished_at or 0, batch[-1].id

    def unconfirmed_since(
        self, moment: float, printers: Sequence[str], limit: int, offset: int
    ) -> list[Job]:
        """These printers' unconfirmed jobs, the latest first."""
        return self._jobs(
            "INDEXED BY jobs_finished WHERE finished_at > ? AND reasons = ?"
            " AND printer IN (SELECT value FROM json_each(?))"
            " ORDER BY finished_at DESC LIMIT ? OFFSET ?",
            [moment, UNCONFIRMED_REASON, json.encode(printers).decode(), limit, offset],
        )

    def in_phase(self, printer: str, phase: Phase, limit: int = -1) -> list[Job]:
        """A printer's jobs in one unfinished phase, the next to print first.

        A pool's job counts as its member's while it has one.
        """
        return self._jobs(
            f"{_ACTIVE} AND printer = ?1 AND phase = ?2 AND member = ''"
            f" UNION ALL SELECT * FROM jobs {_WITH_MEMBERS} AND member = ?1 AND phase = ?2"
            " ORDER BY priority DESC, id LIMIT ?3",
            [printer, phase, NO_LIMIT if limit < 0 else limit],
        )

    def count_in_phase(self, printer: str, phase: Phase) -> int:
        """How many jobs `in_phase` would give, without reading any."""
        query = (
            f"SELECT (SELECT count(*) FROM jobs {_ACTIVE}"
            " AND printer = ?1 AND phase = ?2 AND member = '')"
            f" + (SELECT count(*) FROM jobs {_WITH_MEMBERS} AND member = ?1 AND phase = ?2)"
        )
        return int(self._database.read(query, [printer, phase])[0][0])

    def unsettled(self, printer: str) -> list[Job]:
        """Jobs being sent, and jobs whose last attempt may have left something at the printer."""
        return self._jobs(
            f"{_ACTIVE} AND printer = ?1 AND phase IN ('sending', 'committed') AND member = ''"
            f" UNION SELECT * FROM jobs {_WITH_MEMBERS} AND member = ?1"
            " AND phase IN ('sending', 'committed')"
            f" UNION SELECT * FROM jobs INDEXED BY jobs_leftover WHERE {_SENDER} = ?1"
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
            f" UNION SELECT member FROM jobs {_WITH_MEMBERS}"
        )
        return [printer for (printer,) in rows]

    def working_printers(self) -> list[str]:
        """The printers with a job of ours that delivery has to send or follow."""
        rows = self._database.read(
            "SELECT DISTINCT printer FROM counts"
            " WHERE jobs > 0 AND phase IN ('queued', 'sending', 'committed', 'handed')"
            f" UNION SELECT member FROM jobs {_WITH_MEMBERS} AND phase != 'held'"
        )
        return [printer for (printer,) in rows]

    def cancelling_printers(self) -> list[str]:
        """The printers with a job that is to be removed from the remote queue."""
        query = (
            f"SELECT DISTINCT {_SENDER} FROM jobs {_ACTIVE} AND phase = 'handed' AND cancel != ''"
        )
        return [printer for (printer,) in self._database.read(query)]

    def _jobs(self, clauses: str, values: Sequence[object]) -> list[Job]:
        return list(map(as_job, self._database.read(f"SELECT * FROM jobs {clauses}", values)))
