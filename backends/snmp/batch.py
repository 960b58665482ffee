"""Following the jobs that are in a printer, from one reading of its counter to the next. No I/O."""

import time
from collections.abc import Mapping
from dataclasses import replace as changed

from msgspec.structs import replace

from backends.outcomes import Fate, Trouble
from backends.protocol import Sighting, SnmpAgent
from backends.snmp.counter import Reading, trouble_of
from backends.snmp.tally import Tally
from backends.snmp.verdict import Finding, Verdict, judge

# These two waits are multiples of the URI's `snmp_settle`: the time for which a printer must rest
# before it counts as finished.
_PATIENCE = 20
"""The wait for missing pages or a silent agent, since the printer may only be waking up."""
_STUCK = 300
"""The wait for a printer that claims to be at work while nothing changes."""
_UNWATCHED_SECONDS = 300
"""After a restart, the counter proves nothing about an older job whose pages are not known."""
_MAX_JOBS = 500


class Batch:
    """Our unfinished jobs in one remote queue, and how long its printer has been as it is now."""

    def __init__(self, agent: SnmpAgent) -> None:
        self.counter: tuple[str, int, int | None] | None = None
        """The counter's host, port and device, once read. Other queues may lead to the same one."""
        self.tallies: dict[int, Tally] = {}
        """By job id, in the order of sending."""
        self.frozen = False
        """The counter seems stuck: a job did not move it, and it has never been seen to move."""
        self.trouble: Trouble | None = None
        self._settle, self._longest = agent.settle, agent.stall_timeout
        self._patience = _PATIENCE * agent.settle
        self._last: Reading | None = None
        self._moves = False
        self._state: object = None
        self._changed_at = self._began_at = 0.0
        self._mixed_until = float("-inf")
        self._resting = False
        self._ended: dict[int, Sighting] = {}
        """Verdicts that delivery may not have stored yet."""

    @property
    def full(self) -> bool:
        """Whether further jobs should wait, since steady traffic would put the verdict off."""
        old = bool(self.tallies) and time.monotonic() - self._began_at > self._patience
        return len(self.tallies) >= _MAX_JOBS or (old and self._resting)

    def saw(self, reading: Reading) -> None:
        """Note whether the counter has moved since the last reading."""
        if reading.counts:
            if self._last and self._last.counts != reading.counts:
                self._moves, self.frozen = True, False
            self._last = reading

    def mix(self) -> None:
        """Note that other pages may print now or shortly, so that the count proves nothing."""
        self._mixed_until = time.monotonic() + self._patience
        self.tallies = {key: replace(each, mixed=True) for key, each in self.tallies.items()}

    def joining(self, tally: Tally, reading: Reading) -> Tally:
        """The tally of a job that is about to be sent, given the jobs ahead of it."""
        others = reading.printing and not self.tallies
        mixed = others or time.monotonic() < self._mixed_until
        return replace(tally, behind=bool(self.tallies), mixed=mixed)

    def add(self, job_id: int, tally: Tally) -> None:
        if not self.tallies:
            self._began_at = time.monotonic()
        self.tallies.pop(job_id, None)
        self.tallies[job_id] = tally
        self._state, self._resting = None, False

    def take_stock(self, stored: Mapping[int, Tally]) -> dict[int, Sighting]:
        """Make the batch the jobs that delivery follows. Returns the ends it has yet to store."""
        self._ended = {
            key: end
            for key, end in self._ended.items()
            if key in stored and key not in self.tallies
        }
        known = self.tallies
        self.tallies = {
            key: known.get(key) or self._restored(tally)
            for key, tally in stored.items()
            if key not in self._ended
        }
        if not known:
            self._began_at = time.monotonic()
        # A job that was cancelled or given up may have printed, or may yet. And the jobs that were
        # sent since a restart took no account of those from before it.
        if known and known.keys() != self.tallies.keys():
            self.mix()
        return dict(self._ended)

    def follow(self, reading: Reading | None, passing: bool) -> dict[int, Sighting]:
        """Say how each job stands that has left LPD's queue. Those that end leave the batch.

        `passing` says that another job of ours may be on its way from that queue to the paper.
        """
        inside = {key: tally for key, tally in self.tallies.items() if tally.taken}
        batch = list(inside.values())
        self.trouble = reading.trouble if reading else None
        self._resting = False
        if not batch:
            return {}
        if reading and not reading.counts:
            reading = None
        state = (reading and (reading.counts, reading.busy, reading.trouble), passing, len(batch))
        if state != self._state:
            self._state, self._changed_at = state, time.monotonic()
        quiet = time.monotonic() - self._changed_at
        if reading is None:
            end = self._after_silence(quiet)
        else:
            end = self._after_reading(batch, reading, quiet, passing)
        if end is None and time.time() - min(tally.since for tally in batch) > self._longest:
            words = f"It had not finished after {self._longest:g} s (stall_timeout)."
            end = Sighting(Fate.UNREPORTED, message=words)
            self.mix()
        if end is None:
            fate = Fate.STOPPED if self.trouble else Fate.PRINTING
            words = self.trouble.message if self.trouble else ""
            return {
                key: Sighting(fate, self.tallies[key].handle(), words, left_queue=True)
                for key in inside
            }
        return self._end(inside, end, reading)

    def _restored(self, tally: Tally) -> Tally:
        """The tally of a job from before a restart."""
        unwatched = tally.most is None and time.time() - tally.since > _UNWATCHED_SECONDS
        mixed = unwatched or time.monotonic() < self._mixed_until
        return replace(tally, mixed=True) if mixed else tally

    def _after_silence(self, quiet: float) -> Sighting | None:
        if quiet < self._patience:
            return None
        return Sighting(Fate.UNREPORTED, message="Its page counter can no longer be read.")

    def _after_reading(
        self, batch: list[Tally], reading: Reading, quiet: float, passing: bool
    ) -> Sighting | None:
        verdict = judge(batch, reading)
        self._moves |= verdict.finding is not Finding.NOTHING
        if reading.trouble:
            # A job that took the last sheet is out. After a jam, a counted page may not be.
            just_paper = reading.trouble.reasons == ("media-empty-error",)
            done = verdict.complete and just_paper and quiet >= self._settle and not passing
            return _ending(verdict) if done else None
        if reading.idle and verdict.complete and len(batch) == len(self.tallies):
            return _ending(verdict)
        # Some printers raise an alert and yet do not call themselves down.
        if not verdict.complete and not reading.busy:
            self.trouble = trouble_of(reading.alerts & ~batch[0].alerts)
        if reading.busy or passing or self.trouble:
            needed = _STUCK * self._settle
        else:
            self._resting = True
            missing = verdict.finding in (Finding.NOTHING, Finding.SHORT)
            needed = self._patience if missing else self._settle
        if quiet < needed:
            return None
        if verdict.finding is Finding.NOTHING and not self._moves:
            self.frozen = True
        if not (self._resting or verdict.complete):
            words = self.trouble.message if self.trouble else "It never came to rest."
            return Sighting(Fate.UNREPORTED, message=f"{verdict.words} {words}")
        return _ending(verdict)

    def _end(
        self, inside: Mapping[int, Tally], end: Sighting, reading: Reading | None
    ) -> dict[int, Sighting]:
        ends = {}
        for key, tally in inside.items():
            # Without a proof or a doubt, a job ends as it would have without `confirm`.
            plain = changed(end, fate=tally.taken or end.fate, listed=True)
            ends[key] = self._ended[key] = plain if end.fate is Fate.UNTRACKED else end
            del self.tallies[key]
        # Those still in LPD's queue start a new batch, from the count that is now explained.
        for key, tally in self.tallies.items():
            if end.fate is Fate.PRINTED and reading:
                self.tallies[key] = replace(tally, before=reading.counts, behind=False)
            else:
                self.tallies[key] = replace(tally, mixed=True)
        self._state, self._resting, self._began_at = None, False, time.monotonic()
        return ends


def _ending(verdict: Verdict) -> Sighting:
    fates = {Finding.PROVEN: Fate.PRINTED, Finding.UNCLEAR: Fate.UNTRACKED}
    fate = fates.get(verdict.finding, Fate.UNREPORTED)
    return Sighting(fate, message=verdict.words, pages=verdict.pages)
