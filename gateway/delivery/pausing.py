"""Carrying a printer's pause to the jobs that already wait in its remote queue."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Event

from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import Listing
from gateway.delivery.queue import Queue
from gateway.jobs.model import Job
from gateway.spool import Spool


class Pauser:
    """Has a remote queue hold the jobs of paused printers, and release those of all others.

    Every listing is compared with what should be, so a restart or a failure needs no special care.
    """

    def __init__(self, spool: Spool, queue: Queue) -> None:
        self._spool = spool
        self._queue = queue
        self._paused: list[bool] | None = None

    def switched(self) -> bool:
        """Whether it or its pool was paused or resumed since the last call, with jobs there."""
        if not self._queue.scheduling:
            return False
        names = [self._queue.name, *(pool.name for pool in self._queue.pools)]
        paused = self._spool.printers.paused()
        before, self._paused = self._paused, [name.lower() in paused for name in names]
        return before != self._paused and bool(self._queue.handed())

    def list(self, jobs: Sequence[Job], stop: Event) -> Listing:
        """Read the remote queue, and return it as it stands once the right jobs are held."""
        backend, scheduling = self._queue.backend, self._queue.scheduling
        handles = {job.id: job.handle for job in jobs}
        listing = backend.list(handles, stop)
        if not scheduling:
            return listing
        wrong = [
            (job, seen.paused)
            for job in sorted(jobs, key=lambda job: -job.priority)
            if (seen := listing.ours.get(job.id))
            and seen.fate is Fate.WAITING
            and seen.paused != self._spool.printers.pauses(job)
        ]
        if not wrong:
            return listing
        try:
            # The queue goes on meanwhile. In these orders, whichever job starts is the right one.
            scheduling.pause([job.handle for job, held in reversed(wrong) if not held], stop)
            scheduling.resume([job.handle for job, held in wrong if held], stop)
        except BackendError as error:
            if error.failure is not Failure.REFUSED:
                raise
            ours = dict(listing.ours)
            for job, held in wrong:
                words = f"It cannot be {'released' if held else 'paused'} there. {error.message}"
                ours[job.id] = replace(ours[job.id], message=words)
            return replace(listing, ours=ours)
        return backend.list(handles, stop)
