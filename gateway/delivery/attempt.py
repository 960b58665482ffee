"""One attempt at one job, up to the printer's answer."""

import logging
import time
from contextlib import suppress
from threading import Event

from msgspec.structs import replace

from backends.outcomes import BackendError, Failure
from gateway.convert import ConversionError
from gateway.delivery.error_log import is_storage_failure
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import UNDER_WAY, Settler
from gateway.jobs.model import Job, Local, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.spool import Spool, StorageError, within

log = logging.getLogger(__name__)

_SENDING = within({Phase.SENDING})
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
        self.needs_recovery = False
        """It ended without the printer taking the job, and may have left a part there."""
        self._spool = spool
        self._queue = queue
        self._job = job
        self._serial = serial
        self._pages: int | None = None
        self._shown_at = 0.0

    def run(self, preparer: Preparer, settler: Settler) -> Failure | None:
        """Returns the failure, if the job now waits to be tried again."""
        queue, job = self._queue, self._job
        try:
            self._check_waiter()
            if preparer.needs_conversion(queue, job):
                self._convert(preparer)
            submission, self._pages = preparer.submission(queue, job, self._serial)
            if not submission.documents:
                self._heed_cancel()
            sighting = queue.backend.send(submission, self)
        except BackendError as error:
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
            settler.taken(job.id, sighting)
            self.needs_recovery = False
            queue.send_succeeded()
        preparer.discard(queue)
        return None

    def check_wanted(self) -> None:
        """Stop if the job was cancelled, held or given up meanwhile."""
        job = self._spool.find.job(self._job.id)
        if job is None or job.phase not in UNDER_WAY:
            self.stop.set()

    def progress(self, sent: int, total: int) -> None:
        if total > _BRIEF and (now := time.monotonic()) - self._shown_at > _PROGRESS_SECONDS:
            self._shown_at = now
            self._show(standing(Local.SENDING), sent / total)

    def note(self, message: str) -> None:
        self._show(standing(Local.SENDING, message), noted=True)

    def remember(self, handle: str) -> None:
        # Also for a job that was just cancelled: what it left there must still be removed.
        self.needs_recovery = True
        try:
            self._spool.jobs.amend(self._job.id, lambda _: True, handle=handle)
        except StorageError as error:
            raise BackendError(Failure.INTERRUPTED, str(error)) from error

    def commit(self, handle: str) -> None:
        self._check_waiter()
        self.needs_recovery = True
        try:
            committed = not self.stop.is_set() and self._spool.jobs.move(
                self._job.id,
                _SENDING,
                standing(Local.SENT),
                noted=False,
                handle=handle,
                pages=self._pages,
                progress=1,
                started_at=time.time(),
            )
        except StorageError as error:
            raise BackendError(Failure.INTERRUPTED, str(error)) from error
        if not committed:
            raise BackendError(Failure.INTERRUPTED, "")

    def _convert(self, preparer: Preparer) -> None:
        self._show(standing(Local.CONVERTING))
        try:
            preparer.convert(self._queue, self._job, self.stop)
        except Exception:
            self._heed_cancel()
            raise

    def _heed_cancel(self) -> None:
        """A cancel deletes the documents, and a shutdown may end a converter. Neither is a bug."""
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
                _SENDING,
                where,
                durable=False,
                noted=noted,
                progress=progress,
                started_at=self._job.started_at or time.time(),
            )
            if job:
                self._job = job
            else:
                self.check_wanted()
