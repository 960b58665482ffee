"""What becomes of a job when an attempt ends, or was broken off by a crash."""

import logging
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Unpack

from msgspec.structs import replace

from backends.outcomes import BackendError, Failure, Reach
from backends.protocol import Sighting
from gateway.delivery.error_log import store_patiently
from gateway.delivery.evidence import evidence
from gateway.delivery.queue import Queue
from gateway.jobs.model import Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.jobs.tries import Try, after
from gateway.settings.model import Settings
from gateway.spool import Claim, Move, Spool, StorageError

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.settling")

UNDER_WAY = frozenset({Phase.SENDING, Phase.COMMITTED})
_NOTHING_SENT = (Failure.UNREACHABLE, Failure.NOT_READY)

Follower = Callable[[], Job | None]
"""Gives the job that is to be sent straight after the present one, if there is one."""


class Settler:
    """Stores how each attempt ended, by the rules in `gateway.jobs.tries`."""

    def __init__(
        self, settings: Settings, spool: Spool, stopping: Event, queue: Queue | None = None
    ) -> None:
        self._settings = settings
        self._spool = spool
        self._stopping = stopping
        self._queue = queue

    def of(self, queue: Queue) -> "Settler":
        """A settler for one queue. It leaves alone a job that has gone to another meanwhile."""
        return Settler(self._settings, self._spool, self._stopping, queue)

    def is_under_way(self, job: Job) -> bool:
        return job.phase in UNDER_WAY and (self._queue is None or job.is_with(self._queue.name))

    def taken(self, job: Job, sighting: Sighting, follower: Follower | None = None) -> Claim | None:
        """The printer has the job. If `follower` gives another, the same commit claims that.

        This is not synced. If a power cut loses it, the job is still committed, and so is not
        sent again.
        """
        columns = Columns(reach=Reach.CONFIRMED)
        if sighting.fate.final or sighting.handle:
            columns["handle"] = "" if sighting.fate.final else sighting.handle
        columns.update(evidence(sighting, bool(self._queue and self._queue.has_channel)))
        end = self._ending(job.id, standing(sighting.fate, sighting.message), columns, job)
        with suppress(StorageError):
            if self._queue and follower and (following := follower()):
                destination = self._queue.destination
                return self._spool.jobs.claim(following.id, destination, seen=following, after=end)
        self._store(end)
        return None

    def failed(self, queue: Queue, job_id: int, error: BackendError) -> bool:
        """Returns whether the job waits to be tried again."""
        queue.send_failed(error)
        job = self._spool.find.job(job_id)
        if job is None or not self.is_under_way(job):
            return False
        tried = Try.failed(error)
        if not tried.may_print_whole:
            return self._not_taken(job, tried)
        if error.failure is Failure.UNCONFIRMED and error.cure:
            # The printer shows no trouble after this, so only the job can name the cure.
            tried = tried._replace(words=f"{tried.words} {error.cure}")
        try:
            return self._ask_printer(queue, job, tried)
        except BackendError:
            # It stays committed, until `recover` can ask the printer.
            self.end(job.id, standing(Local.SENT, error.message))
            return False

    def delayed(self, job_id: int, error: Exception) -> bool:
        """Our own storage failed. Returns whether the job can simply wait for it."""
        job = self._spool.find.job(job_id)
        words = error.strerror if isinstance(error, OSError) else str(error)
        if job is None or job.phase != Phase.SENDING or not self.is_under_way(job):
            return False
        self._not_taken(job, Try.broken_off(job, Local.NO_ROOM, words or ""))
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
                if queue.printer.confirm == "snmp" and job.reach is not Reach.NOTHING:
                    # What it printed is on the counter, and must not pass for an earlier job's.
                    queue.backend.recover("", committed=False)
                self._not_taken(job, Try.broken_off(job))
        for job in jobs:
            if job.phase == Phase.COMMITTED:
                words = "The gateway stopped, or lost the printer, at that very moment."
                self._ask_printer(queue, job, Try.broken_off(job, Failure.UNCONFIRMED, words))
            elif job.handle:
                if job.destination == queue.destination:
                    queue.backend.recover(job.handle, committed=False)
                self._spool.jobs.amend(
                    job.id, lambda now: now.is_with(queue.name), durable=False, handle=""
                )
        for destination, handle in self._spool.leftovers.of(queue.name):
            if destination == queue.destination:
                queue.backend.recover(handle, committed=False)
            self._spool.leftovers.forget(queue.name, handle)
        return bool(jobs)

    def end(self, job_id: int, where: Standing, **columns: Unpack[Columns]) -> None:
        """Store an attempt's end."""
        self._store(self._ending(job_id, where, columns))

    def _ending(
        self, job_id: int, where: Standing, columns: Columns, seen: Job | None = None
    ) -> Move:
        # Sync what a power cut must not undo. An aborted or held job would print after all, and a
        # refused one would still look committed, and so never be sent again.
        durable = where.phase in (Phase.ABORTED, Phase.HELD) or (
            where.phase == Phase.QUEUED and where.outcome not in _NOTHING_SENT
        )
        return Move(job_id, self.is_under_way, where, columns, durable=durable, seen=seen)

    def _store(self, end: Move) -> None:
        """Retry until the write succeeds: the printer will not tell us twice."""
        subject = f"The outcome of job {end.job_id}"
        store_patiently(lambda: self._spool.jobs.move_all([end]), subject, log, self._stopping)

    def _ask_printer(self, queue: Queue, job: Job, tried: Try) -> bool:
        """Look in the printer's queue for a job that it may have whole."""
        try:
            if job.destination != queue.destination:
                raise BackendError(Failure.UNCONFIRMED, "")
            sighting = queue.backend.recover(job.handle, committed=True)
        except BackendError as error:
            if error.failure is not Failure.UNCONFIRMED:
                raise
            self.end(job.id, standing(Failure.UNCONFIRMED, tried.words), handle="")
            return False
        if sighting is None:
            # Only a daemon that spools can prove that nothing of the job is left to print.
            return self._not_taken(job, Try(Failure.INTERRUPTED, "", Reach.WHOLE, spooled=True))
        self.taken(job, sighting)
        return False

    def _passes_on(self, job: Job, columns: Columns) -> bool:
        """Whether another member of its pool gets a try at a direct job."""
        pool = self._queue.pool_of(job) if self._queue else None
        return pool is not None and not columns["pinned"] and pool.passes_on(job)

    def _not_taken(self, job: Job, tried: Try) -> bool:
        if job.member:
            tried = tried._replace(words=f"Member {job.member}: {tried.words}".removesuffix(": "))
        where, columns = after(job, tried, self._settings.max_transfer_tries)
        if job.waiter and where.phase == Phase.QUEUED and not self._passes_on(job, columns):
            # A direct job gets one try. It keeps the outcome, whose status the waiting request
            # answers with. If that request has ended, the client may already have been told OK,
            # so keep the documents.
            keep = job.phase == Phase.COMMITTED and not self._spool.signals.is_waiting(job.waiter)
            where = standing(Local.NOT_DELIVERED, tried.words)
            where = replace(where, outcome=tried.outcome, keep_documents=keep)
        self.end(job.id, where, **columns)
        return where.phase == Phase.QUEUED
