"""Storing what a printer reports by itself, at the moment when it does."""

import logging
from collections.abc import Callable
from threading import Event

from msgspec.structs import replace

from backends.outcomes import Fate, Reach
from backends.protocol import Sighting
from gateway.delivery.error_log import store_patiently
from gateway.delivery.evidence import evidence
from gateway.delivery.queue import Queue
from gateway.jobs.model import Columns, Job, Phase
from gateway.jobs.outcomes import standing
from gateway.spool import Spool

log = logging.getLogger(__name__)


class Reports:
    """One printer's `backends.protocol.Listener`. The thread that reads the printer calls it.

    It goes on storing its jobs' ends after the printer's settings have changed.
    """

    def __init__(
        self, spool: Spool, queue: Queue, stopping: Event, changed: Callable[[], None]
    ) -> None:
        """`changed` is called when the printer may have room for a job, or needs watching."""
        self._spool = spool
        self._queue = queue
        self._stopping = stopping
        self._changed = changed

    def printer_seen(self) -> None:
        if not self._queue.retired:
            self._queue.heard()
            self._changed()

    def job_seen(self, job_id: int, handle: str, sighting: Sighting) -> None:
        """Retry until that succeeds: the printer will not tell us twice."""
        subject = f"The printer's report of job {job_id}"
        store_patiently(lambda: self._store(job_id, handle, sighting), subject, log, self._stopping)

    def _store(self, job_id: int, handle: str, sighting: Sighting) -> None:
        def is_ours(job: Job) -> bool:
            # It is still committed if the report overtakes the end of its own attempt.
            return job.handle == handle and job.phase in (Phase.COMMITTED, Phase.HANDED)

        if (job := self._spool.find.job(job_id)) is None or not is_ours(job):
            return
        where = standing(sighting.fate, sighting.message)
        columns = Columns(reach=Reach.CONFIRMED, handle="" if sighting.fate.final else handle)
        columns.update(evidence(sighting, has_channel=True))
        if doubt := sighting.warning or self._missing_pages(job, sighting):
            columns["warning"] = f"{job.warning} {doubt}".strip()
            where = replace(where, keep_documents=True)
        durable = where.keep_documents or where.phase == Phase.CANCELED
        self._spool.jobs.move(job_id, is_ours, where, durable=durable, **columns)

    def _missing_pages(self, job: Job, sighting: Sighting) -> str:
        """A printer that drops a job after an error in it may still call its end good."""
        if sighting.fate is not Fate.PRINTED or sighting.pages is None or not job.pages:
            return ""
        # Some count a sheet with two sides as one page.
        sides = 2 if job.ticket.two_sided or self._queue.printer.ppd else 1
        return f"But {job.pages} were sent." if sighting.pages * sides < job.pages else ""
