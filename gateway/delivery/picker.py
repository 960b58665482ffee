"""Choosing the job that a device is sent next, and when."""

import time
from collections.abc import Mapping

from backends.outcomes import BackendError, Failure
from gateway.delivery.attempt import Attempt
from gateway.delivery.backoff import Backoff
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import Settler
from gateway.delivery.tracker import Tracker
from gateway.jobs.model import Job, Phase
from gateway.settings.model import Settings
from gateway.spool import Spool

_NOT_READY_PAUSE = 2.0
"""The longest pause before a printer that said it cannot print is asked again."""
_PAST_PAUSED = 100
"""How far a queue is searched for a job that a paused pool does not hold back."""

Queues = Mapping[Queue, Tracker]


class Picker:
    """Finds the next job among one device's queues, and holds them back after failures."""

    def __init__(
        self, settings: Settings, spool: Spool, preparer: Preparer, settler: Settler
    ) -> None:
        self.closed = False
        """No job is begun for the time being."""
        self.yielding = False
        """Another gateway is to have the device."""
        self._spool = spool
        self._preparer = preparer
        self._settler = settler
        self._backoff = Backoff(settings.max_retry_delay)
        self._doubt = Backoff(settings.max_retry_delay)
        """Holds all jobs back after a try that lost bytes. A new job does not shorten it."""

    def ready_at(self, queue: Queue) -> float:
        """From when this queue's jobs may be sent, by `time.monotonic`."""
        if self.closed or self.yielding:
            return float("inf")
        # Someone is waiting for a direct job, and wants it tried now or refused now.
        if queue.serves_direct and queue.has_work and not (queue.unsettled or queue.only_spooled):
            return 0
        return self._rested_at(queue)

    @property
    def rested_at(self) -> float:
        """When the pauses end that hold back all of the device's queues."""
        return max(self._backoff.until, self._doubt.until)

    def is_resting(self, queue: Queue) -> bool:
        return time.monotonic() < self._rested_at(queue)

    def hurry(self, queue: Queue, *, sign_of_life: bool = False) -> None:
        """Bring the queue's next try forward."""
        queue.backoff.hurry()
        self._backoff.hurry()
        if sign_of_life:
            self._doubt.hurry()

    def tried(self, attempt: Attempt, failure: Failure | None) -> None:
        """Start, lengthen or end the pauses, as this attempt's end calls for."""
        if failure is None:
            self._backoff.reset()
        elif failure is Failure.NOT_READY:
            attempt.queue.backoff.fail(_NOT_READY_PAUSE)
        elif failure is Failure.REFUSED:
            attempt.queue.backoff.fail()
        else:
            self._backoff.fail()
        if attempt.doubtful and failure is not Failure.REFUSED:
            self._doubt.fail()
        elif attempt.taken:
            self._doubt.reset()

    def pick(self, queues: Queues, now: float) -> tuple[Job, Queue] | None:
        """The job that should be sent now, with its queue."""
        ready = [queue for queue in queues if self.ready_at(queue) <= now]
        heads = self._heads(queues, ready)
        if heads and (quiet := [queue for queue in ready if not queue.has_work]):
            # An earlier job of another queue must go first, even if its signal is still on its way.
            working = {name.lower() for name in self._spool.find.working_printers()}
            late = [queue for queue in quiet if queue.name.lower() in working]
            for queue in late:
                queue.has_work = True
            heads += self._heads(queues, late)
        return min(heads, key=lambda head: (-head[0].priority, head[0].id), default=None)

    def follower(self, queues: Queues, queue: Queue) -> Job | None:
        """The job to claim in the same commit that ends the one that the printer has just taken.

        It is None unless `pick` would surely choose it after that commit. With other queues, pools,
        status reports or a remote queue's own holds, the choice depends on the first job's end.
        """
        if len(queues) > 1 or queue.pools or queue.has_channel or queue.scheduling:
            return None
        job = self._own_job(queue)
        return job if job and queues[queue].window.has_room_for_two() else None

    def _rested_at(self, queue: Queue) -> float:
        return max(self.rested_at, queue.backoff.until)

    def _heads(self, queues: Queues, among: list[Queue]) -> list[tuple[Job, Queue]]:
        """The next job of each of these queues that has one to send."""
        heads = []
        for queue in among:
            with queue.in_use:
                if not queue.retired and (job := self._next_job(queue, queues[queue])):
                    heads.append((job, queue))
        return heads

    def _next_job(self, queue: Queue, tracker: Tracker) -> Job | None:
        if queue.unsettled and not self._recover(queue, tracker):
            return None
        if not queue.has_work:
            return None
        offered = (self._own_job(queue), *(pool.job_for(queue) for pool in queue.pools))
        jobs = [job for job in offered if job]
        if jobs and queue.serves_direct and self.is_resting(queue):
            jobs = [job for job in jobs if job.waiter]
            queue.only_spooled = not jobs
            if not jobs:
                return None
        job = min(jobs, key=lambda job: (-job.priority, job.id), default=None)
        if tracker.admits(job):
            return job
        queue.has_work = False
        if job is None:
            self._preparer.discard(queue)
        return None

    def _own_job(self, queue: Queue) -> Job | None:
        """The next of the printer's own jobs, and of those that a pool has pinned to it."""
        find, printers = self._spool.find, self._spool.printers
        jobs = find.in_phase(queue.name, Phase.QUEUED, 1)
        if not jobs or printers.facts(queue.name).paused:
            return None
        if printers.pauses(jobs[0]):
            jobs = find.in_phase(queue.name, Phase.QUEUED, _PAST_PAUSED)
        return next((job for job in jobs if not printers.pauses(job)), None)

    def _recover(self, queue: Queue, tracker: Tracker) -> bool:
        try:
            if self._settler.of(queue).recover(queue):
                queue.has_work = True
                tracker.sent()
        except BackendError as error:
            queue.send_failed(error)
            queue.backoff.fail()
            return False
        queue.unsettled = False
        return True
