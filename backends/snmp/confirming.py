"""`confirm = "snmp"`: an LPD or port 9100 backend whose jobs end by the printer's page counter."""

import time
from collections.abc import Mapping
from dataclasses import replace
from threading import Event
from weakref import WeakValueDictionary

from msgspec import structs

from backends.capabilities import Capabilities
from backends.outcomes import BackendError, Failure, Fate, Reach
from backends.protocol import (
    Backend,
    CannotPrint,
    DeviceFacts,
    Listing,
    QueueState,
    Sighting,
    SnmpAgent,
    Submission,
    Transfer,
)
from backends.snmp.batch import Batch
from backends.snmp.gauge import CURE, Gauge
from backends.snmp.tally import Tally, begin, split

_TAKEN = (Fate.PRINTED, Fate.LEFT_QUEUE, Fate.UNTRACKED)
"""The ends after which a job may still be inside the printer."""
_FRESH = 0.5
"""The seconds between two readings while jobs are sent or followed."""
_LISTING_LASTS = 5.0
"""For how long LPD is not asked again, while none of our jobs is in its queue."""

_batches: WeakValueDictionary[tuple[object, ...], Batch] = WeakValueDictionary()
"""Printers that feed the same remote queue follow the same jobs, so they share a batch."""


class CountingBackend:
    """Reads the counter before a job, lets `plain` send it, and follows it until it is counted."""

    def __init__(self, plain: Backend, agent: SnmpAgent) -> None:
        self.device, self.address, self.advice = plain.device, plain.address, plain.advice
        self.snmp, self.job_sheets = agent, plain.job_sheets
        self.reports_capabilities = plain.reports_capabilities
        self._plain = plain
        key = (plain.address, agent, agent.settle, agent.stall_timeout)
        self._batch = _batches.setdefault(key, Batch(agent))
        self._gauge = Gauge(agent, self._batch)
        self._pace = min(_FRESH, agent.settle / 2)
        self._listed: tuple[float, Listing] | None = None

    @property
    def known(self) -> DeviceFacts:
        return self._plain.known

    @known.setter
    def known(self, facts: DeviceFacts) -> None:
        self._plain.known = facts

    @property
    def max_jobs(self) -> int | None:
        if self._batch.full:
            return 1
        # A job that has left LPD's queue takes no room in it.
        left = sum(tally.taken is not None for tally in self._batch.tallies.values())
        return self._plain.max_jobs and self._plain.max_jobs + left

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        batch, tally = self._batch, None
        # A batch's first job needs a fresh count. For the rest, a recent state is enough.
        max_age = _FRESH if batch.tallies or self._gauge.fault else 0
        reading = self._gauge.before_job(transfer.stop, max_age)
        if reading and reading.trouble and reading.refuses:
            raise BackendError.not_ready(reading.trouble)
        if reading and reading.counts and not batch.frozen and job.documents:
            banner = (job.job_sheets or next(iter(self.job_sheets), "none")) == "standard"
            self._heed_other_queues()
            tally = batch.joining(begin(job, reading, banner), reading)
        try:
            sighting = self._plain.send(job, _CountedTransfer(transfer, tally, self._gauge))
        except BackendError as error:
            if error.reach is not Reach.NOTHING and not error.spooled:
                batch.mix()
            raise
        self._gauge.job_sent()
        if tally is None:
            batch.mix()
            return sighting
        # The transfer may have lasted for hours, with the printer out of paper.
        return self._followed(job.job_id, structs.replace(tally, since=time.time()), sighting)

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        own, tally = split(handle)
        self._batch.mix()
        sighting = self._plain.recover(own, committed)
        if sighting is None or tally is None:
            return sighting
        return _in_batch(structs.replace(tally, mixed=True), sighting, own)[1]

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        batch = self._batch
        parts = {key: split(handle) for key, handle in handles.items()}
        ours = batch.take_stock({key: tally for key, (_, tally) in parts.items() if tally})
        queued = {
            key: own
            for key, (own, tally) in parts.items()
            if key not in ours and not (tally and batch.tallies[key].taken)
        }
        listing = self._list_queue(queued, stop)
        # What LPD has told is kept even if the reading is broken off.
        if batch.tallies and (listing.foreign or queued.keys() - batch.tallies.keys()):
            batch.mix()
        for key, seen in listing.ours.items():
            if key in batch.tallies:
                seen = self._followed(key, batch.tallies[key], seen, queued[key])
            ours[key] = seen
        reading = self._gauge.look(stop, self._pace / 2 if batch.tallies else None)
        still_queued = [key for key in queued if key in batch.tallies]
        passing = any(
            not batch.tallies[key].taken and (key not in ours or ours[key].fate is Fate.PRINTING)
            for key in still_queued
        )
        ours |= batch.follow(reading, passing)
        for key in still_queued:
            if (tally := batch.tallies.get(key)) and not tally.taken and key in ours:
                seen = ours[key]
                ours[key] = replace(seen, handle=tally.handle(split(seen.handle)[0]))
                if batch.trouble:
                    fate = Fate.STOPPED if seen.fate is Fate.PRINTING else seen.fate
                    ours[key] = replace(ours[key], fate=fate, message=batch.trouble.message)
        waiting = any(tally.taken for tally in batch.tallies.values())
        return replace(
            listing,
            ours=ours,
            trouble=batch.trouble,
            silence=self._gauge.complaint,
            look_again=self._pace * (2 if batch.trouble else 1) if waiting else None,
        )

    def cancel(self, handle: str, others: Mapping[int, str]) -> str | None:
        own, tally = split(handle)
        beyond_reach = BackendError(Failure.CANCEL_IMPOSSIBLE, "")
        if tally and tally.taken:
            raise beyond_reach
        try:
            return self._plain.cancel(own, {key: split(each)[0] for key, each in others.items()})
        except BackendError as error:
            if tally and error.failure is Failure.CANCEL_TOO_LATE:
                raise beyond_reach from None
            raise

    def capabilities(self, stop: Event) -> Capabilities | None:
        return self._plain.capabilities(stop)

    def check(self) -> str:
        return self._plain.check()

    def try_channel(self) -> str:
        reading = self._gauge.before_job(Event(), 0)
        if not (reading and reading.counts):
            raise BackendError(Failure.UNREACHABLE, self._gauge.fault, CURE)
        counts = " and ".join(str(count) for _, count in reading.counts)
        state = "It is idle." if reading.idle else "It is at work." if reading.busy else ""
        words = reading.trouble.message if reading.trouble else state
        found = f"Its counter stands at {counts} {reading.unit}. {words}".strip()
        return CannotPrint(found) if reading.trouble else found

    def close(self) -> None:
        self._gauge.close()
        self._plain.close()

    def _followed(self, job_id: int, tally: Tally, seen: Sighting, own: str = "") -> Sighting:
        """Update the batch with the plain backend's sighting of a job, and return ours."""
        kept, sighting = _in_batch(tally, seen, own)
        if kept is None:
            self._batch.tallies.pop(job_id, None)
            self._batch.mix()
        elif own:
            self._batch.tallies[job_id] = kept
        else:
            self._batch.add(job_id, kept)
        return sighting

    def _list_queue(self, queued: Mapping[int, str], stop: Event) -> Listing:
        waiting = any(tally.taken for tally in self._batch.tallies.values())
        recent = self._listed and time.monotonic() - self._listed[0] < _LISTING_LASTS
        if self._listed and recent and waiting and not queued:
            return self._listed[1]
        try:
            listing = self._plain.list(queued, stop)
        except BackendError as error:
            # The jobs that have left the queue must come to their end without it.
            if error.failure is Failure.INTERRUPTED or not waiting:
                raise
            listing = Listing(QueueState.UNKNOWN, message=error.message)
        self._listed = time.monotonic(), replace(listing, ours={})
        return listing

    def _heed_other_queues(self) -> None:
        """Jobs that reach the printer by two ways cannot be told apart on its counter."""
        ours = self._batch
        for other in (reference() for reference in _batches.valuerefs()):
            if other and other is not ours and other.tallies and other.counter == ours.counter:
                other.mix()
                ours.mix()


def _in_batch(tally: Tally, seen: Sighting, own: str) -> tuple[Tally | None, Sighting]:
    """A job's tally and sighting, after the plain backend's. No tally if the job has failed."""
    if not seen.fate.final:
        return tally, replace(seen, handle=tally.handle(seen.handle or own))
    if seen.fate not in _TAKEN:
        return None, seen
    tally = structs.replace(tally, taken=seen.fate, since=time.time())
    return tally, Sighting(Fate.PRINTING, tally.handle(), left_queue=True)


class _CountedTransfer:
    """Delivery's Transfer, with the tally in the stored handle and the cause in a stall's note."""

    def __init__(self, transfer: Transfer, tally: Tally | None, gauge: Gauge) -> None:
        self.stop, self.abandoned = transfer.stop, transfer.abandoned
        self._transfer, self._tally, self._gauge = transfer, tally, gauge

    def reaching(self, reach: Reach, spooled: bool) -> None:
        self._transfer.reaching(reach, spooled)

    def progress(self, sent: int, total: int) -> None:
        self._transfer.progress(sent, total)

    def note(self, message: str) -> None:
        reading = self._gauge.before_job(self.abandoned, _FRESH)
        self._transfer.note(reading.trouble.message if reading and reading.trouble else message)

    def remember(self, handle: str) -> None:
        self._transfer.remember(handle)

    def finishing(self) -> None:
        self._transfer.finishing()

    def commit(self, handle: str) -> None:
        self._transfer.commit(self._tally.handle(handle) if self._tally else handle)
