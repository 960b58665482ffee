"""Sending one job to an LPD queue, and learning from each what kind of printer it is."""

import math
from contextlib import suppress
from dataclasses import replace
from threading import Event

from msgspec import structs

from backends.lpd import control, recovery, spooling
from backends.lpd.handle import Handle, new_marker
from backends.lpd.job_transfer import CONTROL_FILE, DATA_HEADER, Exchange, RefusedError, origin
from backends.lpd.listing import Dialect, Report
from backends.lpd.matching import locate, resembles
from backends.lpd.queue_commands import BRIEFLY, FarQueue
from backends.lpd.refusals import diagnose, refusal, suggest_option
from backends.lpd.tracking import sighting
from backends.lpd.uri import Target
from backends.outcomes import BackendError, Failure, Fate, Reach
from backends.protocol import DeviceFacts, Sighting, Submission, Transfer
from backends.tcp.connecting import dial
from backends.tcp.connection import Line
from backends.tcp.streaming import joinable

_REFUSALS_FOR_PROOF = 3
"""A job is not blamed for fewer refusals in a row than this, which may have been chance."""


class Sender:
    """Sends jobs to one queue, one at a time."""

    def __init__(self, target: Target, queue: FarQueue) -> None:
        self.known = DeviceFacts()
        self.took_job = False
        """The daemon took the last job that it answered for."""
        self.unlistable = False
        """Its answer to a listing was not understood, so jobs cannot be followed."""
        self._target = target
        self._queue = queue
        self._identified = False
        self._uri_works = False
        self._refused_job, self._refusals = 0, 0
        self._takes_smaller = False
        self._largest_taken = 1024
        """LPRng is known to take a job of this size. Its limit is a number of kilobytes."""

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        target, queue = self._target, self._queue
        layout = _layout(job, target)
        handle = self._new_handle(job, layout, transfer.stop)
        dialect, exchange = queue.dialect, None
        try:
            with dial(target.endpoint, transfer.stop, transfer.note) as line:
                handle = structs.replace(handle, origin=line.socket.getsockname()[0])
                exchange = Exchange(target, line, self.known)
                exchange.send(handle, layout, self._control(handle, layout, line), transfer)
                settled = self._finish(exchange)
            if dialect is Dialect.LPRNG and layout.size > self._largest_taken:
                self._check_size_limit(handle, layout.size)
        except (RefusedError, BackendError) as cause:
            error = self.explain(cause, transfer.stop) if isinstance(cause, RefusedError) else cause
            if exchange and error.failure is not Failure.INTERRUPTED:
                self._learn_from_failure(error, exchange, job, transfer.stop)
            error.reach = exchange.reach if exchange else Reach.NOTHING
            error.spooled = self._spooled(layout)
            raise error from None
        self._learn_from_success(exchange, settled, transfer.stop)
        if dialect is None and self.unlistable:
            return Sighting(Fate.UNTRACKED)
        if dialect and dialect.renumbers and settled:
            # Learn the daemon's number for the job now, while it is the only new job there.
            with suppress(BackendError):
                if (report := queue.read(transfer.stop, handle.owner)).dialect:
                    return sighting(handle, locate({0: handle}, report, just_sent=True)[0])
        return Sighting(Fate.WAITING, handle.encode())

    def explain(self, error: RefusedError, stop: Event | None) -> BackendError:
        """Turn a refusal into a BackendError, and list the queue if the daemon gave no reason.

        BSD lpd and cups-lpd refuse with one byte, and give the reason only in a listing.
        """
        words = error.words
        self.took_job = False
        if not words:
            with suppress(BackendError):
                report = self._queue.read(stop, patience=BRIEFLY)
                if not report.accepting or diagnose(self._target, report.message):
                    words = report.message
        return refusal(self._target, error.step, words)

    def _new_handle(self, job: Submission, layout: control.Layout, stop: Event) -> Handle:
        """Choose a job number and a marker, and return the handle of a job about to be sent.

        This lists the queue before the first job, and before every job if the daemon renumbers.
        """
        target, queue = self._target, self._queue
        owner = control.owner_name(target.user or job.user)
        report = Report(None)
        if queue.dialect and queue.dialect.renumbers:
            report = queue.read(stop, owner)
        elif not queue.dialect and not self.took_job:
            report = queue.read(stop, owner, BRIEFLY)
            self.unlistable = not report.dialect and not report.silent
        # What is stored is checked once, since another device may have taken over the address.
        if queue.dialect is Dialect.LPRNG or self.known.spools:
            self._identify(stop)
        numbers = ((job.serial + step) % 1000 for step in range(1000))
        number = next((n for n in numbers if n not in queue.numbers), None)
        if number is None:
            number, queue.numbers = job.serial % 1000, set()
        queue.numbers.add(number)
        marker, sanitize = new_marker(), target.sanitize_title
        title = control.job_title(job.title, sanitize=sanitize)
        handle = Handle(
            number,
            marker,
            owner,
            title,
            control.source_name(job.documents[0], title, marker, sanitize=sanitize),
            layout.listed_sizes,
            marked=queue.dialect is Dialect.LPRNG,
            banner=job.job_sheets != "none" if job.job_sheets else target.banner,
            spooled=self._spooled(layout),
        )
        if report.dialect and report.dialect.renumbers and not report.partial:
            before = tuple(row.number for row in report.rows if resembles(handle, row))
            return structs.replace(handle, before=before)
        return handle

    def _finish(self, exchange: Exchange) -> bool:
        """Close the job's connection, and return whether the daemon is known to be done with it.

        A real daemon queues the job only now, and always ends the connection when it has. Other
        devices may never do so, and have acknowledged everything already. But if one has sent a
        zero byte too many, its real answer is still to come.
        """
        endpoint = self._target.endpoint
        answer_due = exchange.out_of_step or (self._identified and self.known.spools)
        patient = answer_due or self._queue.dialect is Dialect.CUPS
        settled = exchange.finish(min(endpoint.answer_timeout, math.inf if patient else BRIEFLY))
        if answer_due and not settled:
            raise BackendError(Failure.UNCONFIRMED, f"{endpoint} did not end the job's connection.")
        return settled

    def _check_size_limit(self, handle: Handle, size: int) -> None:
        """LPRng acknowledges a job over its limit, drops it, and says so only in its listing.

        That row may have no owner and no marker, and a job that has printed may displace it.
        """
        try:
            report = self._queue.read(None, patience=BRIEFLY)
        except BackendError:
            return
        for row in report.rows:
            nameless = (row.number, row.host) == (handle.number, "unknown")
            ours = nameless or row.marker == handle.marker
            if ours and row.fate is Fate.FAILED and " exceeds " in row.name:
                error = refusal(self._target, "the job", row.name)
                error.about_job = True
                raise error
        if any(row.marker == handle.marker for row in report.rows):
            self._largest_taken = size
        elif report.dialect and not report.partial:
            message = "LPRng took the job and does not list it. It may be over the limit (mx)."
            raise BackendError(Failure.UNCONFIRMED, message)

    def _control(self, handle: Handle, layout: control.Layout, line: Line) -> bytes:
        target = self._target
        return control.control_file(
            target,
            handle,
            layout,
            origin=origin(target, line),
            banner=handle.banner,
            lprng=self._queue.dialect is Dialect.LPRNG,
        )

    def _spooled(self, layout: control.Layout) -> bool:
        target = self._target
        spools = self.known.spools and self._identified if target.spool is None else target.spool
        return spools and spooling.drops_unfinished_job(target, self._queue.dialect, layout)

    def _identify(self, stop: Event) -> None:
        """Find out, once, whether the printer is a daemon that spools."""
        if not self._identified and self._queue.dialect and self._target.spool is None:
            with suppress(BackendError):
                spools = spooling.is_real_daemon(self._target, self._queue.dialect, stop)
                self.known, self._identified = replace(self.known, spools=spools), True

    def _learn_from_success(self, exchange: Exchange, settled: bool, stop: Event) -> None:
        self.took_job, self._uri_works, self._refusals = True, True, 0
        self.known = replace(self.known, confirms=True)
        if self._queue.dialect is Dialect.BSD and settled and not exchange.sent_closing_byte:
            self.known, self._identified = replace(self.known, spools=False), False
        elif exchange.sent_closing_byte or self._queue.dialect is Dialect.CUPS:
            self._identify(stop)

    def _learn_from_failure(
        self, error: BackendError, exchange: Exchange, job: Submission, stop: Event
    ) -> None:
        if not (self._uri_works or self.known.spools):
            suggest_option(self._target, exchange.step, error)
        if exchange.reach is not Reach.NOTHING:
            self._identify(stop)
        elif exchange.step in (DATA_HEADER, CONTROL_FILE):
            error.about_job = self._is_to_blame(job, exchange.step, error, stop)
        else:
            self._refusals = 0

    def _is_to_blame(self, job: Submission, step: str, error: BackendError, stop: Event) -> bool:
        """Whether a job that was turned away before its data is refused for its own sake.

        A daemon refuses a file for its size just as it does when its disk is full. So between
        two refusals it is offered a tiny file: if it would take that, the job is to blame.
        """
        if job.job_id != self._refused_job:
            self._refused_job, self._refusals = job.job_id, 0
        self._refusals += 1
        if self._refusals >= _REFUSALS_FOR_PROOF and (
            error.failure is Failure.REFUSED if step == CONTROL_FILE else self._takes_smaller
        ):
            self._refusals = 0
            return True
        last_before_proof = self._refusals >= _REFUSALS_FOR_PROOF - 1
        self._takes_smaller = step == DATA_HEADER and last_before_proof and self._offer(job, stop)
        return False

    def _offer(self, job: Submission, stop: Event) -> bool:
        """Whether the daemon would take a file of one byte. Nothing of it can print."""
        target, layout = self._target, control.Layout((job.documents[:1],))
        try:
            handle = self._new_handle(job, layout, stop)
            with dial(target.endpoint, stop) as line:
                text = self._control(handle, layout, line)
                Exchange(target, line).offer_one_byte(handle, text)
            if target.control_first:
                recovery.remove_remnant(self._queue, handle)
        except (BackendError, OSError, RefusedError):
            return False
        return True


def _layout(job: Submission, target: Target) -> control.Layout:
    layout = control.lay_out(job, target.copies)
    if len(layout.files[0]) > 1 and not joinable(job.documents):
        raise BackendError(
            Failure.REJECTED,
            "Each copy of a PDF or an image needs an LPD file of its own, and a job has at "
            f"most {control.MAX_FILES} (one with copies=joined). Print fewer at a time.",
            "If the printer obeys repeated print lines, add copies=lines to its URI.",
        )
    return layout
