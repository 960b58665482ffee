"""Cancel-Job for a job that is already in the remote queue."""

import threading

from backends.outcomes import BackendError, Failure
from gateway.delivery.error_log import log_trouble
from gateway.delivery.queue import Queue
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.spool import Spool, within

_HANDED = within({Phase.HANDED})
# A job that is still listed just after its removal may be on its way out.
_MAYBE_REMOVED = (Failure.CANCEL_UNCONFIRMED, Failure.CANCEL_DOUBTFUL, Failure.CANCEL_REFUSED)


class Remover:
    """Removes cancelled jobs from printers' own queues.

    It works in a thread for each queue, so that a cancel waits for no transfer.
    """

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._lock = threading.Lock()
        self._again: dict[Queue, bool] = {}
        """The queues that have a thread, and whether it must look once more."""

    def wake(self, queue: Queue) -> None:
        with self._lock:
            if queue not in self._again:
                threading.Thread(target=self._run, args=[queue], name="cancel", daemon=True).start()
            self._again[queue] = True

    @property
    def idle(self) -> bool:
        return not self._again

    def is_busy_with(self, queue: Queue) -> bool:
        return queue in self._again

    def _run(self, queue: Queue) -> None:
        while True:
            with self._lock:
                if not self._again[queue]:
                    del self._again[queue]
                    return
                self._again[queue] = False
            try:
                while self._remove_one(queue):
                    pass
            except Exception as error:  # noqa: BLE001
                log_trouble(f"Removing a job from {queue.name}", error)

    def _remove_one(self, queue: Queue) -> bool:
        handed = queue.handed()
        ours = (job for job in handed if job.is_with(queue.name))
        job = next((job for job in ours if job.cancel), None)
        if job is None:
            return False
        # Stored before the removal is sent. After a crash, a job that is no longer listed would
        # otherwise be taken for printed.
        if not self._spool.jobs.amend(job.id, _HANDED, doubted=True):
            return True
        if not queue.tenure.sure:
            return False  # The next search of the spool finds it again.
        try:
            words = self._remove(queue, job, handed)
        except BackendError as error:
            event = standing(error.failure, error.message)
            doubted = job.doubted or error.failure in _MAYBE_REMOVED
            self._spool.jobs.amend(job.id, _HANDED, event=event, cancel="", doubted=doubted)
        else:
            self._spool.jobs.move(job.id, _HANDED, standing(Local(job.cancel), words), handle="")
        return True

    @staticmethod
    def _remove(queue: Queue, job: Job, handed: list[Job]) -> str:
        if job.destination != queue.destination:
            raise BackendError(Failure.CANCEL_UNREACHABLE, "The printer's URI changed.")
        others = {other.id: other.handle for other in handed if other.id != job.id}
        return queue.backend.cancel(job.handle, others) or ""
