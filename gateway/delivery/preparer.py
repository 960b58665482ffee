"""From a stored job to what its printer is sent."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from threading import Event

from backends.protocol import Submission
from gateway.convert import Converter
from gateway.delivery.fitting import with_fitting_defaults
from gateway.delivery.lookahead import Conversion, Lookahead
from gateway.delivery.queue import Queue
from gateway.delivery.unreadable import doubt
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.settings.model import Settings
from gateway.spool import Spool, within
from gateway.spool.documents import RESERVE


class Preparer:
    """Makes the Submission for a job, converting its documents if the printer needs that.

    Each queue's last conversion is kept, so that a retry does not convert again. While one job is
    sent, `Lookahead` converts the next.
    """

    def __init__(self, settings: Settings, spool: Spool) -> None:
        self._spool = spool
        self._converter = Converter(settings, RESERVE)
        self._directory = settings.state_dir / "converted"
        self._kept: dict[str, Conversion] = {}
        self._lookahead = Lookahead(spool, self._converted)
        self._has_spare_converter = settings.max_conversions > 1

    def start(self) -> None:
        shutil.rmtree(self._directory, ignore_errors=True)

    def needs_conversion(self, queue: Queue, job: Job) -> bool:
        kept = self._kept.get(queue.name)
        return queue.printer.converts and not (kept and kept.job_id == job.id)

    def convert(self, queue: Queue, job: Job, stop: Event) -> None:
        self.discard(queue)
        conversion = self._lookahead.take(queue, job, stop) or self._converted(queue, job, stop)
        try:
            self._record(job, conversion.converted.notes, conversion.converted.warnings)
        except BaseException:
            conversion.delete()
            raise
        self._kept[queue.name] = conversion
        if self._has_spare_converter:
            self._lookahead.begin(queue)

    def _converted(self, queue: Queue, job: Job, stop: Event) -> Conversion:
        documents = self._spool.documents.of(job.id)
        if job.ticket.from_defaults:
            job = with_fitting_defaults(job, documents, queue.printer)
        self._directory.mkdir(exist_ok=True)
        directory = Path(tempfile.mkdtemp(prefix=f"{job.id}-", dir=self._directory))
        try:
            converted = self._converter.convert(
                documents,
                job.ticket,
                queue.printer,
                title=job.title,
                user=job.user,
                directory=directory,
                stop=stop,
            )
        except BaseException:
            shutil.rmtree(directory, ignore_errors=True)
            raise
        return Conversion(job.id, converted, directory)

    def _record(self, job: Job, notes: Sequence[str], warnings: Sequence[str]) -> None:
        """Put what was ignored, substituted or doubtful in the job's timeline."""
        amend, sending = self._spool.jobs.amend, within({Phase.SENDING})
        for words in (*notes, *warnings):
            amend(job.id, sending, event=standing(Local.NOTE, words), durable=False)
        # An earlier try's warnings still matter only if some of that try may be on paper.
        earlier = job.warning if job.partly_printed else ""
        new = [words for words in warnings if words not in earlier]
        if (warning := " ".join(filter(None, [earlier, *new]))) != job.warning:
            amend(job.id, sending, warning=warning)

    def submission(self, queue: Queue, job: Job, serial: int) -> tuple[Submission, int | None]:
        """What to send, and its number of pages if that is known."""
        ticket = job.ticket
        converted = self._kept[queue.name].converted if queue.printer.converts else None
        pages = converted.pages if converted else None
        two_sided = ticket.two_sided
        even = job.document_count == 1 and (pages or 0) % (2 * ticket.copies) == 0
        submission = Submission(
            job.id,
            serial,
            job.user,
            job.title,
            converted.documents if converted else self._spool.documents.of(job.id),
            converted.copies if converted else ticket.copies,
            ticket.job_sheets,
            {} if converted else ticket.as_options(),
            converted=converted is not None,
            priority=job.priority,
            pages=pages,
            two_sided=two_sided,
            blank_sides=job.document_count * ticket.copies if two_sided and not even else 0,
        )
        if not converted:
            self._check_readable(queue, job, submission)
        return submission, pages

    def _check_readable(self, queue: Queue, job: Job, submission: Submission) -> None:
        report = self._spool.printers.facts(queue.name).report
        if report and (found := doubt(submission.documents, report.device_id)):
            queue.warn(*found)
            if (words := " ".join(found)) not in (job.warning or ""):
                self._record(job, (), [words])
        elif job.warning:
            self._record(job, (), ())

    def discard(self, queue: Queue) -> None:
        """Delete the queue's last conversion, and the next job's if that no longer waits."""
        if kept := self._kept.pop(queue.name, None):
            kept.delete()
        self.check_wanted(queue)

    def check_wanted(self, queue: Queue) -> None:
        self._lookahead.check_wanted(queue)

    def close(self) -> None:
        self._converter.close()
