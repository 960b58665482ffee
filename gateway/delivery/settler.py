"""What becomes of a job when an attempt ends, or was broken off by a crash."""

import logging
from threading import Event
from typing import Unpack

from msgspec.structs import replace

from backends.outcomes import BackendError, Failure
from backends.protocol import Sighting
from gateway.delivery.queue import Queue
from gateway.jobs.model import Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.settings.model import Settings
from gateway.spool import Spool, StorageError, within

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.settling")

UNDER_WAY = frozenset({Phase.SENDING, Phase.COMMITTED})


class Settler:
    """Decides from an attempt's end whether its job is done, waits or is given up."""

    def __init__(self, settings: Settings, spool: Spool, stopping: Event) -> None:
        self._max_tries = settings.max_transfer_tries
        self._spool = spool
        self._stopping = stopping

    def taken(self, job_id: int, sighting: Sighting) -> None:
        """The printer has the job.

        This is not synced. If a power cut loses it, the job is still committed, and so is not
        sent again.
        """
        columns = Columns()
        if sighting.fate.final or sighting.handle:
            columns["handle"] = "" if sighting.fate.final else sighting.handle
        if sighting.pages is not None:
            columns["pages"] = sighting.pages
        self.end(job_id, standing(sighting.fate, sighting.message), **columns)

    def failed(self, queue: Queue, job_id: int, error: BackendError) -> bool:
        """Returns whether the job waits to be tried again."""
        queue.send_failed(error)
        job = self._spool.find.job(job_id)
        if job is None or job.phase not in UNDER_WAY:
            return False
        if error.failure is not Failure.UNCONFIRMED:
            return self._not_taken(job, error.failure, error.message)
        try:
            return self._recover_committed(queue, job, error.message)
        except BackendError:
            # It stays committed, until `recover` can ask the printer.
            return False

    def delayed(self, job_id: int, error: Exception) -> bool:
        """Our own storage failed. Returns whether the job can simply wait for it."""
        job = self._spool.find.job(job_id)
        words = error.strerror if isinstance(error, OSError) else str(error)
        if job is None or job.phase != Phase.SENDING:
            return False
        self._not_taken(job, Local.NO_ROOM, words or "")
        return True

    def broke(self, job_id: int) -> None:
        job = self._spool.find.job(job_id)
        if job and job.phase == Phase.COMMITTED:
            self.end(job_id, standing(Failure.UNCONFIRMED), handle="")
        else:
            self.end(job_id, standing(Local.BROKEN))

    def recover(self, queue: Queue) -> bool:
        """Settle all that earlier attempts left. Raises BackendError to be called again later.

        Returns whether there was any, since a job may then be waiting or be on the printer.
        """
        jobs = self._spool.find.unsettled(queue.name)
        for job in jobs:
            if job.phase == Phase.SENDING:
                self._not_taken(job, Failure.INTERRUPTED, "")
        for job in jobs:
            if job.phase == Phase.COMMITTED:
                self._recover_committed(queue, job, "The gateway stopped at that very moment.")
            elif job.handle:
                if job.destination == queue.destination:
                    queue.backend.recover(job.handle, committed=False)
                self._spool.jobs.amend(job.id, lambda _: True, durable=False, handle="")
        return bool(jobs)

    def end(self, job_id: int, where: Standing, **columns: Unpack[Columns]) -> None:
        """Store an attempt's end. Retry until that succeeds: the printer will not tell us twice."""
        # Synced if a power cut could otherwise print an aborted job, or leave as "committed", and
        # so unprinted, a job that the printer refused.
        durable = where.phase == Phase.ABORTED or (
            where.phase == Phase.QUEUED and where.outcome != Failure.UNREACHABLE
        )
        while True:
            try:
                self._spool.jobs.move(job_id, within(UNDER_WAY), where, durable=durable, **columns)
                return
            except StorageError as error:
                log.error("The outcome of job %d cannot be stored yet: %s", job_id, error)
                if self._stopping.wait(1):
                    return

    def _recover_committed(self, queue: Queue, job: Job, words: str) -> bool:
        try:
            if job.destination != queue.destination:
                raise BackendError(Failure.UNCONFIRMED, "")
            sighting = queue.backend.recover(job.handle, committed=True)
        except BackendError as error:
            if error.failure is not Failure.UNCONFIRMED:
                raise
            self.end(job.id, standing(Failure.UNCONFIRMED, words), handle="")
            return False
        if sighting is None:
            return self._not_taken(job, Failure.INTERRUPTED, "")
        self.taken(job.id, sighting)
        return False

    def _not_taken(self, job: Job, outcome: Failure | Local, words: str) -> bool:
        cuts = job.cuts + (outcome is Failure.CUT)
        where = standing(outcome, words)
        if job.waiter and where.phase == Phase.QUEUED:
            # A direct job gets one try. It keeps the outcome, whose status the waiting request
            # answers with. If that request has ended, the client may already have been told OK,
            # so keep the documents.
            keep = job.phase == Phase.COMMITTED and not self._spool.signals.is_waiting(job.waiter)
            where = standing(Local.NOT_DELIVERED, words)
            where = replace(where, outcome=outcome, keep_documents=keep)
        elif cuts >= self._max_tries and outcome is Failure.CUT:
            where = standing(Local.GAVE_UP, words)
        self.end(job.id, where, cuts=cuts, progress=0, started_at=None, pages=None)
        return where.phase == Phase.QUEUED
