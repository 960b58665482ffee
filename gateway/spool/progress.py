"""Finding queues that are stuck. Triggers in the schema note each queue's last step forward."""

from typing import NamedTuple

from gateway.ipp import JobState
from gateway.jobs import clock
from gateway.jobs.model import Job
from gateway.spool.engine import Engine
from gateway.spool.queries import Queries

# A job that is held, here or in the printer's own queue, is not expected to move.
_SHOULD_MOVE = f"""
    FROM jobs INDEXED BY jobs_active WHERE finished_at IS NULL AND printer = ?
    AND phase IN ('queued', 'sending', 'committed', 'handed')
    AND NOT (phase = 'handed' AND state = {JobState.PENDING_HELD:d})
"""
_NEXT_FIRST = """
    ORDER BY phase != 'handed', phase = 'queued',
        CASE WHEN phase = 'handed' THEN coalesce(started_at, 0) ELSE -priority END, id
"""


class Stall(NamedTuple):
    """A queue that is stuck: its next job, and for how long nothing has moved."""

    job: Job
    seconds: float

    @property
    def sentence(self) -> str:
        minutes = int(self.seconds // 60)
        time_span = f"{minutes} minutes" if minutes > 1 else f"{self.seconds:.0f} seconds"
        return (
            f"The queue of {self.job.printer} is stuck: nothing has moved for {time_span}. "
            f"Job {self.job.id} is next: {self.job.message}"
        )


class Progress:
    """Tells which queues have work to do and are not getting on with it."""

    def __init__(self, database: Engine, find: Queries, stuck_after: float) -> None:
        self._database = database
        self._find = find
        self._stuck_after = stuck_after

    def stalls(self) -> dict[str, Stall]:
        """The stuck queues, by the printer's name in lower case. A paused one is never stuck."""
        read, now = self._database.read, clock.now()
        stalls = {}
        for printer in self._find.working_printers():
            paused, moved_at = read(
                "SELECT (SELECT paused FROM printers WHERE name = ?1),"
                " (SELECT coalesce(max(moved_at), 0) FROM progress WHERE printer = ?1)",
                [printer],
            )[0]
            if paused or now - moved_at < self._stuck_after:
                continue
            (waiting_since,) = read(f"SELECT min(queued_at) {_SHOULD_MOVE}", [printer])[0]
            seconds = now - max(moved_at, waiting_since or now)
            if seconds < self._stuck_after:
                continue
            for (job_id,) in read(f"SELECT id {_SHOULD_MOVE} {_NEXT_FIRST} LIMIT 1", [printer]):
                if job := self._find.job(job_id):
                    stalls[printer.lower()] = Stall(job, seconds)
        return stalls
