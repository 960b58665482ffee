"""Reading a remote queue: its state, what became of our jobs, and other hosts' jobs."""

import time
from dataclasses import replace
from threading import Event

from msgspec import structs

from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import HANDLE_SUFFIX, ForeignJob, Listing, QueueState, Sighting
from backends.text import tidy
from gateway.delivery.evidence import evidence
from gateway.delivery.pausing import Pauser
from gateway.delivery.queue import Queue
from gateway.delivery.window import Window
from gateway.jobs.model import Columns, Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.spool import Move, Spool

_FIRST = 0.2
"""Seconds from a transfer to the first look. The pause then grows while nothing changes."""
_BURST = 2.0
"""Each further transfer puts that look off again, but by no more than this in all."""
_FOLLOWING = 5.0
"""The longest pause while jobs of ours are in the printer's queue."""
_ASKED = 1.0
"""The shortest pause while clients keep asking about the printer."""
_QUICKEST, _SLOWEST = 0.005, 1.0
"""The range of pauses while a job waits for room in a queue that is not stopped."""
_IDLE = 300.0
_CAPABILITIES = 60.0
_MAX_FOREIGN = 1000


class Tracker:
    """Polls one printer's queue, and updates our jobs from its listing.

    `due` is when to poll next, on the clock of `time.monotonic`.
    """

    def __init__(
        self, spool: Spool, queue: Queue, first_look: float, window: Window | None = None
    ) -> None:
        self.due = first_look
        self.window = window or Window(spool, queue, {})
        self.pauser = Pauser(spool, queue)
        self._spool = spool
        self.queue = queue
        self._pause = _FIRST
        self._pace = _QUICKEST
        """The pause while a job waits for room. It follows the speed at which jobs leave."""
        self._latest = float("inf")
        """The latest time for the next poll, however many more jobs are sent before it."""
        self._looked_at = self._capabilities_at = float("-inf")
        self._foreign: tuple[ForeignJob, ...] | None = None

    def sent(self) -> None:
        """A job was just sent: poll soon, but only once for a burst of jobs."""
        now = time.monotonic()
        self._pause = _FIRST
        self._latest = min(self._latest, now + _BURST)
        self.due = min(self._latest, now + _FIRST)

    def admits(self, job: Job | None) -> bool:
        """Whether the printer's next job may be sent now. If it must wait, poll for room."""
        admitted = self.window.admits(job)
        if self.window.full:
            self.due = min(self.due, self._looked_at + self._pace)
        return admitted

    def asked(self) -> None:
        """A client has asked about the printer: poll as soon as is allowed."""
        self._latest = min(self._latest, max(self._looked_at + _ASKED, time.monotonic()))
        self.due = min(self.due, self._latest)

    def look(self, stop: Event) -> None:
        """Raises BackendError(INTERRUPTED) if `stop` cut it short; it then stays due."""
        queue = self.queue
        jobs = self._followed()
        self._looked_at = time.monotonic()
        try:
            listing = self.pauser.list(jobs, stop)
            self._read_capabilities(stop)
        except BackendError as error:
            if error.failure is Failure.INTERRUPTED:
                raise
            queue.list_failed(error)
            self.window.list_failed()
            self._adapt_pace(len(jobs), ended=0, stopped=True)
            self._mirror(())
            self._plan(bool(jobs), changed=False)
            return
        if complaint := self.window.complaint:
            listing = replace(listing, message=f"{complaint} {listing.message}".strip())
        queue.listed(listing)
        seen = [(job, listing.ours[job.id]) for job in jobs if self._tells(listing, job)]
        changed = self._record(seen)
        self._mirror(listing.foreign[:_MAX_FOREIGN])
        ended = sum(sighting.fate.final for _, sighting in seen)
        self.window.listed(len(jobs) - ended)
        self._adapt_pace(len(jobs), ended, listing.state is QueueState.STOPPED)
        # `_record` leaves alone a job that is being cancelled, so ask the spool again whether
        # any job is still to be followed.
        self._plan(ended < len(jobs) or bool(jobs and queue.count_handed()), changed)
        if listing.look_again is not None:
            self.due = min(self.due, time.monotonic() + listing.look_again)

    def _tells(self, listing: Listing, job: Job) -> bool:
        """A twin's job that waits for the page counter is left to a printer that reads it."""
        counted = HANDLE_SUFFIX in job.handle and not job.is_with(self.queue.name)
        return job.id in listing.ours and not (counted and self.queue.printer.confirm != "snmp")

    def _followed(self) -> list[Job]:
        jobs, destination = self.queue.handed(), self.queue.destination
        lost = Sighting(Fate.UNTRACKED, message="The printer's URI changed.")
        self._record([(job, lost) for job in jobs if job.destination != destination])
        return [job for job in jobs if job.destination == destination]

    def _adapt_pace(self, followed: int, ended: int, stopped: bool) -> None:
        """Aim to look again before half of our jobs have left, so that the printer never idles."""
        self._looked_at = time.monotonic()
        if ended == followed:
            self._pace = _QUICKEST
        elif 2 * ended >= followed:
            self._pace = max(self._pace / 4, _QUICKEST)
        elif stopped:
            self._pace = min(max(2 * self._pace, _FIRST), _FOLLOWING)
        else:
            self._pace = min(self._pace * (1 if ended else 1.5), _SLOWEST)

    def _plan(self, following: bool, changed: bool) -> None:
        self._pause = min(self._pause, 1) if changed else min(self._pause * 1.6, _FOLLOWING)
        self.due = time.monotonic() + (self._pause if following or self.queue.halted else _IDLE)
        self._latest = float("inf")

    def _record(self, seen: list[tuple[Job, Sighting]]) -> bool:
        """Store what a listing showed of these jobs. Returns whether any of it is news."""
        moves = [move for job, sighting in seen if (move := self._move_for(job, sighting))]
        if not all(self._spool.jobs.move_all(moves)):
            self._pause = _FIRST
        return any(move.noted for move in moves)

    def _move_for(self, job: Job, sighting: Sighting) -> Move | None:
        left = sighting.left_queue or sighting.fate in (Fate.LEFT_QUEUE, Fate.UNTRACKED)
        vanished = job.doubted and left
        where = standing(Local.VANISHED if vanished else sighting.fate, sighting.message)
        handle = "" if vanished or sighting.fate.final else sighting.handle or job.handle
        columns = Columns(handle=handle, doubted=False)
        if sighting.warning:
            columns["warning"] = f"{job.warning} {sighting.warning}".strip()
            where = structs.replace(where, keep_documents=True)
        columns.update(evidence(sighting, self.queue.has_channel))
        news = (where.outcome, where.message) != (job.outcome, job.message)
        if not news and all(getattr(job, name) == value for name, value in columns.items()):
            return None
        # A job that we are removing leaves the listing too, and must not pass for printed.
        return Move(
            job.id,
            lambda now: (
                now.phase == Phase.HANDED
                and not (job.cancel or now.cancel)
                and now.doubted == job.doubted
            ),
            where,
            columns,
            # Synced if the job failed or was removed: the printer may not list that again.
            durable=where.keep_documents or where.phase == Phase.CANCELED,
            noted=news,
            seen=job,
        )

    def _mirror(self, foreign: tuple[ForeignJob, ...]) -> None:
        if foreign == self._foreign:
            return
        listed = {
            ForeignJob(job.key, tidy(job.user, 255), tidy(job.title, 255), job.size, job.fate): (
                standing(job.fate, "Another host sent it.")
            )
            for job in foreign
            if not job.fate.final
        }
        if listed or self._spool.find.in_phase(self.queue.name, Phase.FOREIGN, 1):
            self._spool.printers.mirror(self.queue.name, listed)
        self._foreign = foreign

    def _read_capabilities(self, stop: Event) -> None:
        queue = self.queue
        if queue.printer.converts or time.monotonic() - self._capabilities_at < _CAPABILITIES:
            return
        try:
            capabilities = queue.backend.capabilities(stop)
        except BackendError as error:
            if error.failure is Failure.INTERRUPTED:
                raise
            return
        self._capabilities_at = time.monotonic()
        if capabilities != self._spool.printers.get(queue.name).capabilities:
            self._spool.printers.set_capabilities(queue.name, capabilities)
