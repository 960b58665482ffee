"""The backend protocol, in terms of LPD's commands."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Event

from msgspec import structs

from backends.capabilities import Capabilities
from backends.lpd import control, removal
from backends.lpd.handle import Handle, decode, new_marker
from backends.lpd.job_transfer import Exchange, RefusedError, origin
from backends.lpd.listing import Dialect, Report, Row
from backends.lpd.matching import locate, resembles
from backends.lpd.queue_commands import FarQueue
from backends.lpd.refusals import diagnose, refusal
from backends.lpd.tracking import sighting, survey
from backends.lpd.uri import Target
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import Listing, QueueState, Sighting, Submission, Transfer
from backends.tcp.connecting import dial
from backends.tcp.connection import cause
from backends.tcp.streaming import joinable

# How many seconds to wait for an answer that some devices never give, such as a listing.
_BRIEFLY = 2.0
# After this many unreadable listings in a row, stop following jobs on a once readable daemon.
_MAX_GARBLED = 3


class LpdBackend:
    """Sends jobs to one LPD queue, and follows and cancels them there."""

    def __init__(self, target: Target) -> None:
        self.device = str(target.endpoint)
        self.address = target.address
        self.snmp = target.snmp
        self.job_sheets = ("standard", "none") if target.banner else ("none", "standard")
        self._target = target
        self._queue = FarQueue(target)
        self._unlistable = False
        self._took_job = False
        self._owes_start = False
        self._garbled = 0

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        target = self._target
        layout = control.lay_out(job, target.copies)
        if len(layout.files[0]) > 1 and not joinable(job.documents):
            raise BackendError(
                Failure.REJECTED,
                "Each copy of a PDF or an image needs an LPD file of its own, and a job has at "
                f"most {control.MAX_FILES} (one with copies=joined). Print fewer at a time.",
                "If the printer obeys repeated print lines, add copies=lines to its URI.",
            )
        handle = self._new_handle(job, layout, transfer.stop)
        dialect = self._queue.dialect
        try:
            with dial(target.endpoint, transfer.stop, transfer.note) as line:
                text = control.control_file(
                    target,
                    handle,
                    layout,
                    origin=origin(target, line),
                    banner=(job.job_sheets or self.job_sheets[0]) != "none",
                    lprng=dialect is Dialect.LPRNG,
                )
                exchange = Exchange(target, line)
                exchange.send(handle, layout, text, transfer)
                # cups-lpd hands the job to CUPS only after we close, so it gets the full time-out.
                limit = target.endpoint.answer_timeout
                settled = exchange.finish(
                    limit if dialect is Dialect.CUPS else min(limit, _BRIEFLY)
                )
        except RefusedError as error:
            raise self._explained(error, transfer.stop) from None
        self._took_job = self._owes_start = True
        if dialect is None and self._unlistable:
            return Sighting(Fate.UNTRACKED)
        if dialect and dialect.renumbers and settled:
            # Learn the daemon's number for the job now, while it is the only new job there.
            with suppress(BackendError):
                if (report := self._queue.read(transfer.stop, handle.owner)).dialect:
                    return sighting(handle, locate({0: handle}, report, just_sent=True)[0])
        return Sighting(Fate.WAITING, handle.encode())

    def _new_handle(self, job: Submission, layout: control.Layout, stop: Event) -> Handle:
        """Choose a job number and a marker, and return the handle of a job about to be sent.

        This lists the queue before the first job, and before every job if the daemon renumbers.
        """
        target, queue = self._target, self._queue
        owner = control.owner_name(target.user or job.user)
        report = Report(None)
        if queue.dialect and queue.dialect.renumbers:
            report = queue.read(stop, owner)
        elif not queue.dialect and not self._took_job:
            report = queue.read(stop, owner, _BRIEFLY)
            self._unlistable = not report.dialect and not report.silent
        numbers = ((job.serial + step) % 1000 for step in range(1000))
        number = next((n for n in numbers if n not in queue.numbers), None)
        if number is None:
            number, queue.numbers = job.serial % 1000, set()
        queue.numbers.add(number)
        marker, sanitize = new_marker(), target.sanitize_title
        title = control.job_title(job.title, sanitize=sanitize)
        source = control.source_name(job.documents[0], title, marker, sanitize=sanitize)
        sizes = layout.listed_sizes
        handle = Handle(
            number, marker, owner, title, source, sizes, marked=queue.dialect is Dialect.LPRNG
        )
        if report.dialect and report.dialect.renumbers:
            before = tuple(row.number for row in report.rows if resembles(handle, row))
            return structs.replace(handle, before=before)
        return handle

    def _explained(self, error: RefusedError, stop: Event | None) -> BackendError:
        """Turn a refusal into a BackendError, and list the queue if the daemon gave no reason.

        BSD lpd and cups-lpd refuse with one byte, and give the reason only in a listing.
        """
        words = error.words
        self._took_job = False
        if not words:
            with suppress(BackendError):
                report = self._queue.read(stop, patience=_BRIEFLY)
                if not report.accepting or diagnose(self._target, report.message):
                    words = report.message
        return refusal(self._target, error.step, words)

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        if known := decode(handle):
            match = locate({0: known}, self._queue.read(None, known.owner))[0]
            if match.certain and committed and _is_whole(known, match.rows[0]):
                return sighting(known, match)
            # A partly sent job cannot be recognised by its size, so remove it only if its row shows
            # our marker.
            if match.certain and not committed and match.rows[0].marker == known.marker:
                self._remove_remnant(known)
        if committed:
            raise BackendError(Failure.UNCONFIRMED, f"{self.device} does not list the job.")
        return None

    def _remove_remnant(self, handle: Handle) -> None:
        try:
            removal.remove(self._queue, handle, {})
        except BackendError as error:
            # Try again later if the daemon did not answer. Ignore any other failure: the partial
            # job may then print, but that must not keep the whole job from being sent.
            if error.failure in (Failure.CANCEL_UNREACHABLE, Failure.CANCEL_UNCONFIRMED):
                raise BackendError(Failure.UNREACHABLE, error.message, error.cure) from None

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        ours = _decoded(handles)
        report = self._queue.read(stop)
        report = self._queue.reveal(report, {h.owner for h in ours.values() if not h.seen}, stop)
        if report.dialect:
            self._garbled = 0
            listing = survey(ours, report)
        else:
            listing = self._unreadable(ours, report)
        idle = listing.state is QueueState.READY
        if self._owes_start and idle and (report.rows or not report.dialect):
            # Tell an idle daemon to start printing (RFC 2569 section 5.1). Most start by
            # themselves, so this command is not sent with every job.
            with suppress(BackendError):
                self._queue.start_printing(stop)
        self._owes_start &= listing.state is QueueState.STOPPED
        strangers = dict.fromkeys(handles.keys() - ours.keys(), Sighting(Fate.UNTRACKED))
        return replace(listing, ours={**listing.ours, **strangers})

    def _unreadable(self, ours: Mapping[int, Handle], report: Report) -> Listing:
        was_readable = self._queue.dialect or any(handle.seen for handle in ours.values())
        error = diagnose(self._target, report.message)
        # Some devices take jobs under any queue name, yet answer every listing with an error.
        # Ignore the error if this one took our job and has never given a readable listing.
        if error and (was_readable or not self._took_job):
            raise error
        if was_readable and report.silent:
            raise self._queue.silence()
        state = QueueState.UNKNOWN if report.silent else QueueState.READY
        self._unlistable = True
        self._garbled += 1
        if was_readable and self._garbled < _MAX_GARBLED:
            return Listing(state)
        return Listing(state, ours=dict.fromkeys(ours, Sighting(Fate.UNTRACKED)))

    def cancel(self, handle: str, others: Mapping[int, str]) -> None:
        if not (known := decode(handle)):
            raise BackendError(Failure.CANCEL_AMBIGUOUS, "It was sent to another kind of printer.")
        removal.remove(self._queue, known, _decoded(others))

    def capabilities(self, stop: Event) -> Capabilities | None:
        return None

    def check(self) -> str:
        endpoint = self._target.endpoint
        brisk = replace(endpoint, answer_timeout=min(endpoint.answer_timeout, 10))
        try:
            with dial(endpoint) as line:
                exchange = Exchange(replace(self._target, endpoint=brisk), line)
                exchange.begin()
                exchange.abort()
        except RefusedError as error:
            raise self._explained(error, None) from None
        except TimeoutError:
            raise self._queue.silence() from None
        except OSError as error:
            raise BackendError(
                Failure.UNREACHABLE,
                f"{endpoint} did not answer as an LPD server: {cause(error)}.",
                "Check the port and that the gateway's host is allowed; try reserve=rfc1179.",
            ) from None
        report = self._queue.read(None, patience=_BRIEFLY)
        if not report.dialect:
            return f"{endpoint} accepts jobs. It has no readable listing, so they are not followed."
        waiting = sum(not row.fate.final for row in report.rows)
        trouble = f' It says: "{report.message}"' if report.message else ""
        return (
            f"{endpoint} accepts jobs and answers like {report.dialect}; {waiting} queued.{trouble}"
        )

    def close(self) -> None:
        """Nothing is kept open between calls."""


def _decoded(handles: Mapping[int, str]) -> dict[int, Handle]:
    return {key: handle for key, text in handles.items() if (handle := decode(text))}


def _is_whole(handle: Handle, row: Row) -> bool:
    """Whether the row shows that all of the job's data arrived.

    BSD lpd lists a job as soon as it has the control file, whether or not the data follows.
    """
    return row.fate.final or (row.size or 0) >= handle.sizes[0]
