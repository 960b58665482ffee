"""The backend protocol, in terms of LPD's commands."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Event

from backends.capabilities import Capabilities
from backends.lpd import recovery, removal
from backends.lpd.handle import Handle, decode
from backends.lpd.job_transfer import Exchange, RefusedError
from backends.lpd.listing import Report
from backends.lpd.queue_commands import BRIEFLY, FarQueue
from backends.lpd.refusals import diagnose
from backends.lpd.sending import Sender
from backends.lpd.tracking import survey
from backends.lpd.uri import Target
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import (
    CannotPrint,
    DeviceFacts,
    Listing,
    QueueState,
    Sighting,
    Submission,
    Transfer,
)
from backends.tcp.connecting import dial
from backends.tcp.connection import cause

# After this many unreadable listings in a row, stop following jobs on a once readable daemon.
_MAX_GARBLED = 3


class LpdBackend:
    """Sends jobs to one LPD queue, and follows and cancels them there."""

    reports_capabilities = False

    def __init__(self, target: Target) -> None:
        self.max_jobs = target.max_jobs
        self.device = str(target.endpoint)
        self.address = target.address
        self.advice = target.advice
        self.snmp = target.snmp
        self.job_sheets = ("standard", "none") if target.banner else ("none", "standard")
        self._target = target
        self._queue = FarQueue(target)
        self._sender = Sender(target, self._queue)
        self._owes_start = False
        self._garbled = 0
        self._missing: dict[str, tuple[float, int]] = {}
        """By marker: since when, and in how many listings, a job was neither found nor gone."""

    @property
    def known(self) -> DeviceFacts:
        return self._sender.known

    @known.setter
    def known(self, facts: DeviceFacts) -> None:
        self._sender.known = facts

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        taken = self._sender.send(job, transfer)
        self._owes_start = True
        return taken

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        known = decode(handle)
        if known and committed:
            return recovery.find_committed(self._queue, known)
        if committed:
            raise BackendError(Failure.UNCONFIRMED, "It was sent to another kind of printer.")
        if known:
            recovery.remove_remnant(self._queue, known)
        return None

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
        # BSD lpd misses a job, and a start too, that comes while it ends its last run of jobs.
        missed = report.unattended and any(s.fate is Fate.WAITING for s in listing.ours.values())
        if idle and (missed or (self._owes_start and (report.rows or not report.dialect))):
            # Tell an idle daemon to start printing (RFC 2569 section 5.1). Most start by
            # themselves, so this command is not sent with every job.
            with suppress(BackendError):
                self._queue.start_printing(stop)
        self._owes_start &= listing.state is QueueState.STOPPED
        strangers = dict.fromkeys(handles.keys() - ours.keys(), Sighting(Fate.UNTRACKED))
        news = self._keeping_doubts(ours, listing.ours) | self._lost_track_of(ours, listing.ours)
        return replace(listing, ours=news | strangers)

    def _lost_track_of(
        self, ours: Mapping[int, Handle], found: Mapping[int, Sighting]
    ) -> dict[int, Sighting]:
        """Stop following jobs that have been neither found nor gone for the URI's `timeout`.

        Otherwise one row that can never be read would hold up the queue for ever.
        """
        now, earlier = time.monotonic(), self._missing
        self._missing, lost = {}, {}
        for key in ours.keys() - found.keys():
            since, listings = earlier.get(ours[key].marker, (now, 0))
            self._missing[ours[key].marker] = since, listings + 1
            if listings >= _MAX_GARBLED and now - since > self._target.endpoint.answer_timeout:
                lost[key] = Sighting(Fate.UNTRACKED, message="Its listing cannot be read in full.")
        return lost

    def _keeping_doubts(
        self, ours: Mapping[int, Handle], found: Mapping[int, Sighting]
    ) -> dict[int, Sighting]:
        """Leave out the jobs that the daemon was told to remove, and may remove yet.

        A sighting would tell delivery that the removal has failed, and the job's end would then
        pass for printing. Only a job that starts to print shows that the command was ignored.
        """
        asked, news = self._queue.unanswered_removals, {}
        # Those that are no longer followed have ended in another way, as by a second cancel.
        for marker in asked.copy().keys() - {handle.marker for handle in ours.values()}:
            del asked[marker]
        for key, seen in found.items():
            stood = asked.get(ours[key].marker)
            started = seen.fate is Fate.PRINTING and stood in (Fate.WAITING, Fate.HELD)
            if stood is None or started or seen.fate.final:
                news[key] = seen
                if stood:
                    del asked[ours[key].marker]
        return news

    def _unreadable(self, ours: Mapping[int, Handle], report: Report) -> Listing:
        was_readable = self._queue.dialect or any(handle.seen for handle in ours.values())
        error = diagnose(self._target, report.message)
        # Some devices take jobs under any queue name, yet answer every listing with an error.
        # Ignore the error if this one took our job and has never given a readable listing.
        if error and (was_readable or not self._sender.took_job):
            raise error
        if was_readable and report.silent:
            raise self._queue.silence()
        state = QueueState.UNKNOWN if report.silent else QueueState.READY
        if was_readable and report.partial:
            return Listing(state)
        self._sender.unlistable = True
        self._garbled += 1
        if was_readable and self._garbled < _MAX_GARBLED:
            return Listing(state)
        return Listing(state, ours=dict.fromkeys(ours, Sighting(Fate.UNTRACKED)))

    def cancel(self, handle: str, others: Mapping[int, str]) -> str | None:
        if not (known := decode(handle)):
            raise BackendError(Failure.CANCEL_AMBIGUOUS, "It was sent to another kind of printer.")
        return removal.remove(self._queue, known, _decoded(others))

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
            raise self._sender.explain(error, None) from None
        except TimeoutError:
            raise self._queue.silence() from None
        except OSError as error:
            raise BackendError(
                Failure.UNREACHABLE,
                f"{endpoint} did not answer as an LPD server: {cause(error)}.",
                "Check the port and that the gateway's host is allowed; try reserve=rfc1179.",
            ) from None
        report = self._queue.read(None, patience=BRIEFLY)
        if not report.dialect:
            return f"{endpoint} accepts jobs. It has no readable listing, so they are not followed."
        waiting = sum(not row.fate.final for row in report.rows)
        trouble = f' It says: "{report.message}"' if report.message else ""
        found = (
            f"{endpoint} accepts jobs and answers like {report.dialect}; {waiting} queued.{trouble}"
        )
        return CannotPrint(found) if report.stopped else found

    def close(self) -> None:
        """Nothing is kept open between calls."""


def _decoded(handles: Mapping[int, str]) -> dict[int, Handle]:
    return {key: handle for key, text in handles.items() if (handle := decode(text))}
