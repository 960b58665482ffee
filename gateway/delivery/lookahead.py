"""Converts a queue's next job while the one before it is being sent."""

import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from backends.outcomes import BackendError, Failure
from gateway.convert import ConversionError, Converted
from gateway.delivery.queue import Queue
from gateway.jobs.model import Job, Phase
from gateway.spool import Spool, StorageError
from gateway.spool.documents import SMALL


class Conversion(NamedTuple):
    """A job in its printer's language, and the folder that holds its files."""

    job_id: int
    converted: Converted
    directory: Path

    def delete(self) -> None:
        shutil.rmtree(self.directory, ignore_errors=True)


Convert = Callable[[Queue, Job, threading.Event], Conversion]


class _Early:
    """The conversion of a job that still waits, in a thread of its own."""

    def __init__(self, spool: Spool, queue: Queue, job: Job, convert: Convert) -> None:
        self.job = job
        self._spool = spool
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._outcome: Conversion | ConversionError | None = None
        self.thread = threading.Thread(
            target=self._run, args=[queue, convert], name="lookahead", daemon=True
        )

    def _run(self, queue: Queue, convert: Convert) -> None:
        try:
            # A damaged file may be put back from a backup before the job's turn comes.
            if self.job.size > SMALL and self._spool.documents.losses(self.job.id):
                return
            outcome: Conversion | ConversionError = convert(queue, self.job, self._stop)
        except ConversionError as error:
            outcome = error
        except Exception:  # noqa: BLE001 - it is converted anew in its turn, which reports the fault
            return
        with self._lock:
            self._outcome = outcome
        if self._stop.is_set():
            self.drop()

    def is_for(self, job: Job) -> bool:
        """Whether it is this job, with nothing changed that conversion reads."""
        names = "id", "queued_at", "ticket_json", "title", "user"
        return all(getattr(job, name) == getattr(self.job, name) for name in names)

    def result(self, stop: threading.Event) -> Conversion | None:
        """Wait for it. None if it failed for a reason that may have passed, such as a full disk."""
        while self.thread.is_alive():
            if stop.is_set():
                self.drop()
                self.thread.join()
                raise BackendError(Failure.INTERRUPTED, "Conversion was stopped.")
            self.thread.join(0.05)
        if isinstance(self._outcome, ConversionError):
            raise self._outcome
        return self._outcome

    def drop(self) -> None:
        """Stop it, and delete what it has made."""
        self._stop.set()
        with self._lock:
            outcome, self._outcome = self._outcome, None
        if isinstance(outcome, Conversion):
            outcome.delete()


class Lookahead:
    """Holds at most one early conversion for each queue. All threads share it.

    Only one runs at a time, so that jobs whose printers wait for them get the other converters.
    Nothing is stored about a job until its turn comes.
    """

    def __init__(self, spool: Spool, convert: Convert) -> None:
        self._spool = spool
        self._convert = convert
        self._lock = threading.Lock()
        self._early: dict[Queue, _Early] = {}
        self._latest: threading.Thread | None = None

    def begin(self, queue: Queue) -> None:
        """Begin to convert the job that is next in this queue, if there is one.

        This only saves time, so failing storage or a lack of threads must not fail the caller.
        """
        with suppress(StorageError, RuntimeError):
            if jobs := self._spool.find.in_phase(queue.name, Phase.QUEUED, 1):
                self._begin(queue, jobs[0])

    def _begin(self, queue: Queue, job: Job) -> None:
        with self._lock:
            if queue not in self._early and not (self._latest and self._latest.is_alive()):
                early = _Early(self._spool, queue, job, self._convert)
                early.thread.start()
                self._early[queue], self._latest = early, early.thread

    def take(self, queue: Queue, job: Job, stop: threading.Event) -> Conversion | None:
        """Return this job's early conversion, if it has one. That of any other job is dropped."""
        with self._lock:
            early = self._early.pop(queue, None)
        if early and early.is_for(job):
            return early.result(stop)
        if early:
            early.drop()
        return None

    def check_wanted(self, queue: Queue) -> None:
        """Drop the queue's early conversion if its job was cancelled, held or moved."""
        if (early := self._early.get(queue)) and not self._is_wanted(queue, early):
            with self._lock:
                if self._early.get(queue) is not early:
                    return
                del self._early[queue]
            early.drop()

    def _is_wanted(self, queue: Queue, early: _Early) -> bool:
        try:
            job = None if queue.retired else self._spool.find.job(early.job.id)
        except StorageError:
            return False
        if job is None or job.phase not in (Phase.QUEUED, Phase.SENDING):
            return False
        return job.is_with(queue.name) and early.is_for(job)
