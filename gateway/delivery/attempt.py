"""One attempt at one job, up to the printer's answer."""

import logging
import time
from contextlib import suppress
from threading import Event, Lock
from typing import Unpack

from msgspec.structs import replace

from backends.outcomes import BackendError, Failure, Reach
from gateway.convert import ConversionError
from gateway.delivery.error_log import is_storage_failure, log_trouble
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import UNDER_WAY, Follower, Settler
from gateway.jobs import clock
from gateway.jobs.model import Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.spool import Claim, Guard, Spool, StorageError
from gateway.spool.documents import SMALL

log = logging.getLogger(__name__)

_BRIEF = 64 * 1024
"""A transfer up to this size is over before anyone could see its progress."""
_PROGRESS_SECONDS = 0.25


class Attempt:
    """One try to convert and send a claimed job.

    The backend gets it as its `backends.protocol.Transfer`, to report progress and to store the
    point of no return.
    """

    def __init__(self, spool: Spool, queue: Queue, job: Job, serial: int) -> None:
        self.stop = Event()
        self.abandoned = Event()
        self.began_at: float | None = None
        """When its first byte was about to leave, by `time.monotonic`."""
        self._beginning = Lock()
        self.stalled = False
        """The printer keeps it waiting, as when it is out of paper."""
        self._note = ""
        self.taken = False
        self.doubtful = False
        """It failed after bytes had left, so the next job should not follow at once."""
        self.needs_recovery = False
        """It ended without the printer taking the job, and may have left a part there."""
        self.next_claim: Claim | None = None
        """The job that was claimed as this one ended, and must be tried next."""
        self._spool = spool
        self.queue = queue
        self._job = job
        self._serial = serial
        self._pages: int | None = None
        self._shown_at = 0.0

    def run(
        self, preparer: Preparer, settler: Settler, follower: Follower | None = None
    ) -> Failure | None:
        """Returns the failure, if the job now waits to be tried again."""
        queue, job = self.queue, self._job
        settler = settler.of(queue)
        if queue.prepared != (job.id, job.queued_at):
            # It may have been moved away and back, and have other options now.
            preparer.discard(queue)
            queue.prepared = (job.id, job.queued_at)
        try:
            self._check_waiter()
            # A converter would print a truncated file as if it were whole.
            if job.size > SMALL and self._spool.abort_if_lost(job.id):
                raise BackendError(Failure.INTERRUPTED, "")
            if preparer.needs_conversion(queue, job):
                self._convert(preparer)
            submission, self._pages = preparer.submission(queue, job, self._serial)
            if not submission.documents:
                self._heed_cancel()
            sighting = queue.backend.send(submission, self)
        except BackendError as error:
            self.doubtful = error.reach is not Reach.NOTHING and not self.stop.is_set()
            if settler.failed(queue, job.id, error):
                return error.failure
        except ConversionError as error:
            reasons = " ".join(dict.fromkeys(["aborted-by-system", error.reason]))
            settler.end(
                job.id, replace(standing(Local.UNPRINTABLE, error.message), reasons=reasons)
            )
        except Exception as error:
            if is_storage_failure(error) and settler.delayed(job.id, error):
                return Failure.REFUSED
            log.exception("Job %d could not be processed.", job.id)
            settler.broke(job.id)
        else:
            self.next_claim = settler.taken(self._job, sighting, follower)
            self.taken, self.needs_recovery = True, False
            queue.send_succeeded()
        preparer.discard(queue)
        return None

    def check_wanted(self) -> None:
        """Stop if the job was cancelled, held, moved or given up meanwhile."""
        job = self._spool.find.job(self._job.id)
        if job is None or not self._ours(*UNDER_WAY)(job):
            self.stop.set()
            self.abandoned.set()

    def stop_unless_begun(self) -> None:
        with self._beginning:
            if self.began_at is None:
                self.stop.set()

    def progress(self, sent: int, total: int) -> None:
        self._begin()
        self.stalled = False
        if total > _BRIEF and (now := time.monotonic()) - self._shown_at > _PROGRESS_SECONDS:
            self._shown_at = now
            self._show(standing(Local.SENDING), sent / total)

    def note(self, message: str) -> None:
        if self.stalled and message == self._note:
            return
        self.stalled, self._note = True, message
        outcome = Local.SENT if self._job.phase == Phase.COMMITTED else Local.SENDING
        self._show(standing(outcome, message), self._job.progress, noted=True)

    def reaching(self, reach: Reach, spooled: bool) -> None:
        # What a daemon that spools has received cannot be on paper, so that needs no sync.
        self._advance(standing(Local.SENDING), not spooled, reach=reach, spooled=spooled)

    def remember(self, handle: str) -> None:
        # Also for a job that was just cancelled: what it left there must still be removed.
        self.needs_recovery = True
        try:
            queue = self.queue
            self._spool.leftovers.remember(self._job.id, queue.name, queue.destination, handle)
        except StorageError as error:
            raise BackendError(Failure.INTERRUPTED, str(error)) from error

    def commit(self, handle: str) -> None:
        self.needs_recovery = True
        self._advance(
            standing(Local.SENT),
            True,
            reach=Reach.WHOLE,
            handle=handle,
            pages=self._pages,
            progress=1,
        )
        self.finishing()

    def finishing(self) -> None:
        """The commit was fenced, but its answer may have taken longer than a lease lasts."""
        if not self.queue.tenure.await_sure(self.stop):
            raise BackendError(Failure.INTERRUPTED, "")

    def _advance(self, where: Standing, durable: bool, **columns: Unpack[Columns]) -> None:
        """Store the next stage of the transfer, or raise INTERRUPTED so that it is not reached."""
        self._begin()
        columns["started_at"] = clock.now()
        if noted := bool(self._job.member) and self._job.reach is Reach.NOTHING:
            where = standing(where.outcome, f"It goes to the member {self._job.member}.")
        while not self.stop.is_set():
            try:
                if where.phase == Phase.COMMITTED:
                    self._check_waiter()
                job = self._spool.jobs.move(
                    self._job.id,
                    self._ours(Phase.SENDING),
                    where,
                    durable=durable,
                    noted=noted,
                    seen=self._job,
                    **columns,
                )
            except StorageError as error:
                if self._job.reach is Reach.NOTHING or self._job.spooled:
                    raise BackendError(Failure.INTERRUPTED, str(error)) from error
                # To break off now would print the job's start twice, so wait for the disk.
                log_trouble(f"Storing the progress of job {self._job.id}", error)
                self.stop.wait(1)
                continue
            if job is None:
                break
            self._job = job
            return
        raise BackendError(Failure.INTERRUPTED, "")

    def _ours(self, *phases: Phase) -> Guard:
        """A job that was moved may be in these phases again, in another printer's attempt."""
        return lambda job: job.phase in phases and job.is_with(self.queue.name)

    def _begin(self) -> None:
        with self._beginning:
            self.began_at = self.began_at or time.monotonic()

    def _convert(self, preparer: Preparer) -> None:
        self._show(standing(Local.CONVERTING))
        try:
            preparer.convert(self.queue, self._job, self.stop)
        except Exception:
            self._heed_cancel()
            raise

    def _heed_cancel(self) -> None:
        """Raise INTERRUPTED if a cancel or a shutdown explains the failure at hand.

        A cancel deletes the documents, and a shutdown may kill a converter.
        """
        self.check_wanted()
        if self.stop.is_set():
            raise BackendError(Failure.INTERRUPTED, "")

    def _check_waiter(self) -> None:
        if self._job.waiter and not self._spool.signals.is_waiting(self._job.waiter):
            raise BackendError(Failure.INTERRUPTED, "The request that sent it had ended.")

    def _show(self, where: Standing, progress: float = 0, noted: bool = False) -> None:
        with suppress(StorageError):
            job = self._spool.jobs.move(
                self._job.id,
                self._ours(where.phase),
                where,
                durable=False,
                noted=noted,
                progress=progress,
                started_at=self._job.started_at or clock.now(),
            )
            if job:
                self._job = job
            else:
                self.check_wanted()
