"""What happened to jobs: each one's timeline, the log, and running totals."""

import logging
from typing import NamedTuple

from backends.outcomes import Failure
from gateway.jobs.model import Job, JobEvent
from gateway.jobs.proof import pages_used
from gateway.spool.engine import Connection, Engine

log = logging.getLogger("gateway.jobs")

DELIVERY_BUCKETS = (0.01, 0.1, 0.5, 1, 5, 15, 60, 300, 1800, float("inf"))
"""Upper bounds, in seconds from a job's arrival until a printer has it."""
_MAX_EVENTS = 200
_ADD_EVENT = "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, 1)"


class Tally(NamedTuple):
    """A running total of one printer's jobs, for /metrics."""

    printer: str
    kind: str
    """What `label` is: for "finished" how jobs ended, for "delivered" a bucket, and for "pages" who
    counted them."""
    label: str
    jobs: int
    seconds: float
    pages: int = 0


class History:
    """Reads jobs' timelines and the running totals."""

    def __init__(self, database: Engine) -> None:
        self._database = database

    def timeline(self, job_id: int) -> list[JobEvent]:
        rows = self._database.read(
            "SELECT outcome, message, first_at, last_at, times FROM events"
            " WHERE job_id = ? ORDER BY number",
            [job_id],
        )
        return [JobEvent(*row) for row in rows]

    def tallies(self) -> list[Tally]:
        return [Tally(*row) for row in self._database.read("SELECT * FROM tallies")]


def begin(connection: Connection, job: Job, now: float) -> None:
    """Write the first line of a new job's timeline."""
    connection.execute(_ADD_EVENT, (job.id, 1, job.outcome, job.message, now, now))


def add_event(connection: Connection, job_id: int, outcome: str, message: str, now: float) -> bool:
    """Add to a job's timeline. Returns whether that is news, and not the same thing again."""
    number, *last = connection.execute(
        "SELECT number, outcome, message FROM events WHERE job_id = ? ORDER BY number DESC LIMIT 1",
        [job_id],
    ).fetchone() or (0, None, None)
    if last == [outcome, message]:
        connection.execute(
            "UPDATE events SET last_at = ?, times = times + 1 WHERE job_id = ? AND number = ?",
            (now, job_id, number),
        )
        return False
    number += 1
    connection.execute(_ADD_EVENT, (job_id, number, outcome, message, now, now))
    if number > _MAX_EVENTS:
        # The first line, which tells of the job's arrival, stays.
        oldest = number - _MAX_EVENTS + 1
        connection.execute("DELETE FROM events WHERE job_id = ? AND number = ?", (job_id, oldest))
    # The words for a printer that is switched off vary from one try to the next.
    return not last[0] == outcome == Failure.UNREACHABLE


def count_finished(connection: Connection, job: Job) -> None:
    _tally(connection, job, "finished", "unconfirmed" if job.unconfirmed else job.phase)
    if pages := pages_used(job):
        _tally(connection, job, "pages", job.counted_by, pages=pages)


def count_delivered(connection: Connection, job: Job, now: float) -> None:
    seconds = max(now - job.queued_at, 0)
    bucket = next(bound for bound in DELIVERY_BUCKETS if seconds <= bound)
    _tally(connection, job, "delivered", str(bucket), seconds)


def _tally(
    connection: Connection, job: Job, kind: str, label: str, seconds: float = 0, pages: int = 0
) -> None:
    connection.execute(
        "INSERT INTO tallies VALUES (?, ?, ?, 1, ?, ?) ON CONFLICT (printer, kind, label) DO UPDATE"
        " SET jobs = tallies.jobs + 1, seconds = tallies.seconds + excluded.seconds,"
        " pages = tallies.pages + excluded.pages",
        (job.printer, kind, label, seconds, pages),
    )


def log_event(job: Job, outcome: str, message: str) -> None:
    """Log one line about a job, with what accounting needs. The title is private, and left out."""
    if not log.isEnabledFor(logging.INFO):
        return
    fields = {
        "event": outcome,
        "job": job.id,
        "printer": job.printer,
        **({"member": job.member} if job.member else {}),
        "phase": job.phase,
        "user": job.user,
        "size": job.size,
        "copies": job.ticket.copies,
        "pages": job.pages,
    }
    # As `log.info` would, but without searching the stack for a caller that is always this one.
    record = log.makeRecord(log.name, logging.INFO, __file__, 0, message, (), None, "log_event")
    record.fields = fields
    log.handle(record)
