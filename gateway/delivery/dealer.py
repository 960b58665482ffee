"""Deciding which member of a pool takes its next job.

A pool's jobs wait in the pool's own queue, in its order. A member's thread asks for the next one
at the moment when it could send it, and a try that leaves nothing on paper puts the job back
(`gateway.spool.jobs`). So no job waits at a member that has failed, unless it is pinned there.
"""

import time
from enum import Enum
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from backends.protocol import QueueState
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.printers import Printer
from gateway.spool import Condition, Spool

if TYPE_CHECKING:
    from gateway.delivery.device import Device
    from gateway.delivery.queue import Queue

_POLL = 5.0
"""How often a member in trouble is asked how it is, while jobs come or wait."""
_ENOUGH = 100
"""Other hosts' jobs are counted up to this many."""


class Member(NamedTuple):
    """A printer of a pool, as delivery has it."""

    device: "Device"
    queue: "Queue"


class Fitness(Enum):
    """How fit a member is for a job."""

    READY = 1
    FAILING = 2
    """Its last contact failed. A try does no harm, so it gets one if no member is ready."""
    STOPPED = 3
    """It would take the job and not print it, while another member may recover first."""


class Dealer:
    """Hands out one pool's jobs. Any thread may call it.

    It reads other threads' state without a lock. A stale answer only sends a job to the second
    best member, or delays it until the next tick: the spool lets just one member claim it.
    """

    def __init__(self, pool: Printer, spool: Spool, idle_poll: float) -> None:
        self.name = pool.name
        self.settings = pool.settings
        self.members: list[Member] = []
        self._spool = spool
        self._idle_poll = idle_poll
        self._waiting = True
        """A job may be waiting for a member."""
        self._polled_at = time.monotonic()
        self._turns = count(1)
        self._last_turn: dict[str, int] = {}
        self._tried: dict[str, frozenset[str]] = {}
        """The members that have failed a direct job, by the token of its request."""

    def job_for(self, queue: "Queue") -> Job | None:
        """The pool's next job, if this member is the one to take it."""
        job, takers = self._next()
        if any(taker.queue is queue for taker in takers):
            return job
        self._wake(takers)
        return None

    def taken_by(self, queue: "Queue") -> None:
        self._last_turn[queue.name] = next(self._turns)

    def deal(self) -> None:
        """Wake the member that is to take the next job, since something has changed."""
        self._wake(self._next()[1])

    def work_arrived(self) -> None:
        self._poll(_POLL)
        self._wake(self._next()[1], new=True)
        # For a job that is pinned to a member, and for a pause that must reach a remote queue.
        for device, queue in self.members:
            device.look_for_jobs(queue)

    def tick(self) -> None:
        self._poll(min(_POLL, self._idle_poll) if self._waiting else self._idle_poll)
        if self._waiting:
            self.deal()

    def passes_on(self, job: Job) -> bool:
        """A member has failed a direct job. Returns whether another is left to try it."""
        alive = self._spool.signals.is_waiting
        for token in list(self._tried):
            if not alive(token):
                self._tried.pop(token, None)
        self._tried[job.waiter] = self._tried.get(job.waiter, frozenset()) | {job.member}
        return alive(job.waiter) and bool(self._takers(job))

    def _next(self) -> tuple[Job | None, list[Member]]:
        """The next job, and the members that may take it now."""
        while not self._spool.printers.facts(self.name).paused:
            if not (jobs := self._spool.find.in_phase(self.name, Phase.QUEUED, 1)):
                break
            self._waiting = True
            if (takers := self._takers(job := jobs[0])) or not job.waiter:
                return job, takers
            refused = standing(Local.NOT_DELIVERED, f"No member of {self.name} is ready.")
            self._spool.jobs.move(job.id, lambda now: now.phase == Phase.QUEUED, refused)
        self._waiting = False
        return None, []

    def _takers(self, job: Job) -> list[Member]:
        tried = self._tried.get(job.waiter, ())
        rated = [(m, self._fitness(m)) for m in self.members if m.queue.name not in tried]
        if not (ready := [member for member, fitness in rated if fitness is Fitness.READY]):
            return [member for member, fitness in rated if fitness is Fitness.FAILING]
        if self.settings.strategy == "failover":
            return ready[:1]
        # One whose remote queue is full goes on asking, so that it notices when there is room.
        full = [member for member in ready if _is_full(member)]
        free = [member for member in ready if member not in full]
        return [min(free, key=self._load), *full] if free else full

    def _fitness(self, member: Member) -> Fitness:
        device, queue = member
        record = self._spool.printers.facts(queue.name)
        condition, attempt = record.condition or Condition(), device.attempt
        reasons = (*condition.reasons, *(record.report.reasons if record.report else ()))
        if (
            record.paused
            or queue.retired
            or (attempt and attempt.stalled)
            or condition.queue is QueueState.STOPPED
            or any(reason.endswith("-error") for reason in reasons)
            or ((tracker := device.queues.get(queue)) and tracker.window.complaint)
        ):
            return Fitness.STOPPED
        answering = condition.reachable and condition.accepting
        well = answering and not queue.unsettled and not device.is_resting(queue)
        return Fitness.READY if well else Fitness.FAILING

    def _load(self, member: Member) -> tuple[bool, int, int]:
        """The least of these has no transfer, then the shortest queue, then the oldest turn."""
        device, queue = member
        foreign = self._spool.find.in_phase(queue.name, Phase.FOREIGN, _ENOUGH)
        length = len(queue.handed()) + len(foreign)
        return device.attempt is not None, length, self._last_turn.get(queue.name, 0)

    def _poll(self, every: float) -> None:
        """A member in trouble gets no job, so only a look can show that it has recovered."""
        if (now := time.monotonic()) - self._polled_at < every:
            return
        self._polled_at = now
        for member in self.members:
            tracker = member.device.queues.get(member.queue)
            if tracker and self._fitness(member) is not Fitness.READY:
                tracker.asked()
                member.device.wake()

    @staticmethod
    def _wake(takers: list[Member], new: bool = False) -> None:
        for device, queue in takers:
            device.work_arrived(queue, new=new)


def _is_full(member: Member) -> bool:
    tracker = member.device.queues.get(member.queue)
    return tracker is not None and tracker.window.full
