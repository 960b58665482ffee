"""What happens to jobs as time passes."""

import logging
import time
from collections.abc import Iterator

from backends.outcomes import Failure, Fate
from gateway.jobs import clock
from gateway.jobs.holds import waiting
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.jobs.tries import Try, after
from gateway.printers import Directory
from gateway.settings.model import Settings
from gateway.spool import DatabaseAwayError, Guard, Spool

log = logging.getLogger(__name__)

_TIDY_SECONDS = 60


class Housekeeping:
    """Ends holds, closes open jobs that fell silent, expires old jobs and deletes their files."""

    def __init__(self, settings: Settings, spool: Spool, printers: Directory | None = None) -> None:
        self._settings = settings
        self._spool = spool
        self._patient_until = 0.0
        """No open job times out before this, since its client could not be heard in an outage."""
        self._printers = printers or Directory(settings, spool)
        self._stranded: dict[str, int] = {}
        """For each printer that has gone, how many jobs waited for it when that was last logged."""
        self._tidied_at = float("-inf")

    def welcome_back(self, name: str) -> None:
        """Let the jobs print that were stranded when this printer was removed."""
        self._stranded.pop(name.lower(), None)
        for job in self._spool.find.in_phase(name, Phase.QUEUED):
            if job.outcome == Local.PRINTER_REMOVED:
                self._spool.jobs.move(job.id, _unchanged(job), standing(Local.QUEUED))

    def tick(self, in_charge: bool = True) -> Iterator[str]:
        """Do what is due, and name the printers whose jobs changed.

        Of several gateways one is `in_charge` of the jobs. The others only tidy their own folders.
        """
        now = clock.now()
        for job in self._due(now) if in_charge else ():
            self._on_due(job)
            yield job.printer
        if in_charge and (age := self._settings.max_job_age):
            for job in self._spool.find.waiting_since(now - age):
                # A job that delivery has claimed, but is only trying to connect for, expires too.
                if job.outcome not in (Local.SENDING, Local.CONVERTING):
                    words = "" if job.outcome == Local.QUEUED else f"Until then: {job.message}"
                    self._spool.jobs.move(job.id, _unchanged(job), standing(Local.EXPIRED, words))
                    yield job.printer
        settings = self._settings
        if time.monotonic() - self._tidied_at >= min(_TIDY_SECONDS, settings.keep_jobs_for):
            self._tidied_at = time.monotonic()
            if in_charge:
                self._spool.retention.prune(now - settings.keep_jobs_for, settings.keep_jobs)
            self._spool.documents.sweep()
            self._spool.signals.sweep()

    def _due(self, now: float) -> list[Job]:
        try:
            return self._spool.find.due(now)
        except DatabaseAwayError:
            self._patient_until = clock.now() + self._settings.open_job_timeout
            raise

    def _on_due(self, job: Job) -> None:
        move = self._spool.jobs.move
        printer = self._printers.get(job.printer)
        if job.finished:
            self._spool.retention.drop_documents(job.id)
        elif job.phase != Phase.OPEN:
            released = standing(Local.QUEUED if printer else Local.PRINTER_REMOVED)
            move(job.id, _unchanged(job), released, due_at=None, queued_at=clock.now())
        elif clock.now() < self._patient_until:
            self._spool.jobs.amend(job.id, _unchanged(job), due_at=self._patient_until)
        elif job.outcome == Local.RECEIVING and self._spool.signals.is_waiting(job.waiter):
            later = clock.now() + self._settings.open_job_timeout
            self._spool.jobs.amend(job.id, _unchanged(job), durable=False, due_at=later)
        elif (
            job.document_count
            and job.outcome != Local.RECEIVING
            and (printer is None or not printer.direct)
        ):
            self._spool.jobs.amend(job.id, _unchanged(job), event=standing(Local.TIMED_OUT))
            where, columns = waiting(job.hold_until)
            if printer is None and where.phase == Phase.QUEUED:
                where = standing(Local.PRINTER_REMOVED)
            move(job.id, _unchanged(job), where, **columns)
        else:
            silence = standing(Local.INCOMPLETE, "Its client fell silent (open_job_timeout).")
            move(job.id, _unchanged(job), silence)

    def strand(self, name: str) -> None:
        """For a printer that has left the settings: its jobs wait, or end if they were sent."""
        if self._stranded.get(name.lower()) == self._spool.printers.get(name).queued:
            return
        self._spool.printers.mirror(name, {})
        words = "Its printer is no longer in the settings."
        for job in self._spool.find.in_phase(name, Phase.SENDING):
            where, columns = after(job, Try.broken_off(job), self._settings.max_transfer_tries)
            self._spool.jobs.move(job.id, _unchanged(job), where, **columns)
        fates = {
            Phase.QUEUED: standing(Local.PRINTER_REMOVED),
            Phase.COMMITTED: standing(Failure.UNCONFIRMED, words),
            Phase.HANDED: standing(Fate.UNTRACKED, words),
        }
        for phase, where in fates.items():
            for job in self._spool.find.in_phase(name, phase):
                if job.outcome != where.outcome:
                    handle = job.handle if where.phase == Phase.QUEUED else ""
                    self._spool.jobs.move(job.id, _unchanged(job), where, handle=handle)
        self._stranded.pop(name.lower(), None)
        if count := self._spool.printers.get(name).queued:
            self._stranded[name.lower()] = count
            log.warning(
                "%d jobs wait for a printer that is no longer in the settings. "
                "Put it back, move them or cancel them.",
                count,
                extra={"fields": {"printer": name}},
            )


def _unchanged(job: Job) -> Guard:
    seen = (job.sender, job.phase, job.outcome, job.due_at)
    return lambda now: (now.sender, now.phase, now.outcome, now.due_at) == seen
