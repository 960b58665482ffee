"""How many of our jobs a remote queue is handed at a time.

The rest wait here, where priority and pause apply to them, and where they take no room from the
server's other users.
"""

from backends.outcomes import Fate
from gateway.delivery.queue import Queue
from gateway.jobs import clock
from gateway.jobs.model import Job
from gateway.spool import Spool

SPARE = 50
"""How many jobs beyond `max_jobs` may be held or stopped there, or come from a direct printer."""
CROWD = 100
"""Once a server's other queues have this many of our jobs, a queue is handed one at a time."""
_FORGET_PARKED = 24 * 3600
"""A job that is held or stopped there counts for this long, so that it blocks nothing for good."""
_URGENT = 3
"""Jobs that overtake others may fill the remote queue to this many times its bound."""
_BLIND_AFTER = 3
_CLOGGED = (
    f"More than {SPARE} jobs are held or stopped in the printer's own queue, so further jobs wait "
    "here. Release or cancel some."
)


class Window:
    """Decides whether one printer's remote queue has room for a job.

    `load` is shared by all windows of one server: how many of our jobs each of its queues has.
    """

    def __init__(self, spool: Spool, queue: Queue, load: dict[str, int]) -> None:
        self.full = False
        """A job is waiting for room."""
        self._spool = spool
        self._queue = queue
        self._load = load
        load[queue.destination] = 0
        self._clogged = False
        self._failed_looks = 0
        self._on_trust = False

    @property
    def complaint(self) -> str:
        """What an operator should know, if jobs wait for something that only a person can do."""
        return _CLOGGED if self.full and self._clogged else ""

    def admits(self, job: Job | None) -> bool:
        """Whether the printer's next job, if it has one, may be sent now."""
        on_trust, self._on_trust = self._on_trust, False
        self.full = job is not None and not (self._has_room(job) or on_trust)
        return job is not None and not self.full

    def has_room_for_two(self) -> bool:
        """Whether one more job surely fits, after one that is not stored as handed yet."""
        if self._queue.backend.max_jobs is None:
            return True
        count, bound = self._count_and_bound()
        return count + 2 <= bound

    def listed(self, unfinished: int) -> None:
        self._load[self._queue.destination] = unfinished
        self._failed_looks, self._on_trust = 0, False

    def list_failed(self) -> None:
        # A queue that takes jobs but no longer lists them would seem full for ever.
        self._failed_looks += 1
        self._on_trust = self._failed_looks >= _BLIND_AFTER

    def _count_and_bound(self) -> tuple[int, int]:
        """How many of our jobs the remote queue has, and how many it may have."""
        queue = self._queue
        self._load[queue.destination] = count = queue.count_handed()
        crowded = sum(self._load.values()) - count >= CROWD
        return count, 1 if crowded else queue.backend.max_jobs or 1

    def _has_room(self, job: Job) -> bool:
        queue = self._queue
        if queue.backend.max_jobs is None:
            return True
        count, bound = self._count_and_bound()
        if job.waiter:
            # Its client is waiting, and a direct printer has no queue here for the job to wait in.
            bound += SPARE
        if count < bound:
            return True
        handed = queue.handed()
        moving = [other for other in handed if not self._is_parked(other)]
        since = clock.now() - _FORGET_PARKED
        parked = sum(self._is_parked(other) and (other.started_at or 0) > since for other in handed)
        self._clogged = parked > SPARE
        taken = len(moving) + max(parked - SPARE, 0)
        if taken < bound:
            return True
        overtaken = sum(o.outcome == Fate.WAITING and o.priority < job.priority for o in moving)
        urgent = queue.scheduling is not None and overtaken > 0
        return urgent and taken - overtaken < bound and taken < _URGENT * bound

    def _is_parked(self, job: Job) -> bool:
        """Whether the remote queue passes this job by, and prints others."""
        if job.outcome == Fate.WAITING and self._queue.scheduling:
            return self._spool.printers.pauses(job)
        return job.outcome in (Fate.HELD, Fate.STOPPED)
