"""Deciding which member of a pool takes its next job.

A pool's jobs wait in the pool's own queue, in its order. A member's thread asks for the next one
at the moment when it could send it, and a try that leaves nothing on paper puts the job back
(`gateway.spool.moves`). So no job waits at a member that has failed, unless it is pinned there.
"""

import time
from typing import TYPE_CHECKING, NamedTuple

from backends.protocol import QueueState
from gateway.delivery.ratings import Exchange, Fitness, Rating
from gateway.jobs import clock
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


class PoolScheduler:
    """Hands out one pool's jobs. Any thread may call it.

    It reads other threads' state without a lock. A stale answer only sends a job to the second
    best member, or delays it until the next tick: the spool lets just one member claim it.
    """

    def __init__(
        self, pool: Printer, spool: Spool, idle_poll: float, exchange: Exchange | None = None
    ) -> None:
        self.name = pool.name
        self.settings = pool.settings
        self.members: list[Member] = []
        """Those that this gateway serves. Of any others it hears through the `exchange`."""
        self._exchange = exchange
        self._keys = [name.lower() for name in pool.settings.members]
        self._spool = spool
        self._idle_poll = idle_poll
        self._waiting = True
        """A job may be waiting for a member."""
        self._polled_at = time.monotonic()
        self._last_turn: dict[str, float] = {}
        self._tried: dict[str, frozenset[str]] = {}
        """The members that have failed a direct job, by the token of its request."""

    def set_members(self, members: list[Member]) -> None:
        self.members, self._waiting = members, True
        if self._exchange:
            self._exchange.forget()

    def job_for(self, queue: "Queue") -> Job | None:
        """The pool's next job, if this member is the one to take it."""
        job, takers = self._next()
        if queue.name.lower() in takers:
            return job
        self._wake(takers)
        return None

    def taken_by(self, queue: "Queue") -> None:
        self._last_turn[queue.name] = max([clock.now(), *self._last_turn.values()]) + 1e-6

    def offer_next_job(self) -> None:
        """Wake the member that is to take the next job, since something has changed."""
        if self._is_split:
            self._own_ratings()
        self._wake(self._next()[1])

    def try_ended(self) -> None:
        """A member is free again, and may have put its job back for another gateway's."""
        self.offer_next_job()
        if self._exchange and self._is_split and self._waiting:
            self._exchange.nudge()

    def work_arrived(self) -> None:
        self._poll(_POLL)
        self._wake(self._next()[1], new=True)
        # For a job that is pinned to a member, and for a pause that must reach a remote queue.
        for device, queue in self.members:
            device.look_for_jobs(queue)

    def tick(self) -> None:
        self._poll(min(_POLL, self._idle_poll) if self._waiting else self._idle_poll)
        if self._waiting:
            self.offer_next_job()
        elif self._is_split:
            self._own_ratings()

    def passes_on(self, job: Job) -> bool:
        """A member has failed a direct job. Returns whether another is left to try it."""
        alive = self._spool.signals.is_waiting
        for token in list(self._tried):
            if not alive(token):
                self._tried.pop(token, None)
        self._tried[job.waiter] = self._tried.get(job.waiter, frozenset()) | {job.member}
        return alive(job.waiter) and bool(self._takers(job))

    @property
    def _is_split(self) -> bool:
        return self._exchange is not None and len(self.members) < len(self._keys)

    def _next(self) -> tuple[Job | None, list[str]]:
        """The next job, and the lower-case names of the members that may take it now."""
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

    def _takers(self, job: Job) -> list[str]:
        ratings = self._own_ratings()
        if self._exchange and self._is_split:
            ratings = self._exchange.hear(self._keys) | ratings
        rated = {k: ratings[k] for k in self._keys if k in ratings}
        rated = {key: rating for key, rating in rated.items() if job.waiter not in rating.tried}
        if not (ready := [key for key in rated if rated[key].fitness is Fitness.READY]):
            return [key for key in rated if rated[key].fitness is Fitness.FAILING]
        if self.settings.strategy == "failover":
            return ready[:1]
        # One whose remote queue is full goes on asking, so that it notices when there is room.
        full = [key for key in ready if rated[key].full]
        free = [key for key in ready if key not in full]
        return [min(free, key=lambda key: rated[key].load), *full] if free else full

    def _own_ratings(self) -> dict[str, Rating]:
        """Of this gateway's members. If there are others too, their gateways are told."""

        def rate() -> dict[str, Rating]:
            return {member.queue.name.lower(): self._rating(member) for member in self.members}

        return self._exchange.tell(rate) if self._exchange and self._is_split else rate()

    def _rating(self, member: Member) -> Rating:
        name, fitness = member.queue.name, self._fitness(member)
        tried = tuple(token for token, names in self._tried.copy().items() if name in names)
        if self.settings.strategy == "failover":
            return Rating(fitness, tried)
        foreign = self._spool.find.in_phase(name, Phase.FOREIGN, _ENOUGH)
        length = len(member.queue.handed()) + len(foreign)
        load = member.device.attempt is not None, length, self._last_turn.get(name, 0)
        return Rating(fitness, tried, _is_full(member), load)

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

    def _wake(self, takers: list[str], new: bool = False) -> None:
        for device, queue in self.members:
            if queue.name.lower() in takers:
                device.work_arrived(queue, new=new)


def _is_full(member: Member) -> bool:
    tracker = member.device.queues.get(member.queue)
    return tracker is not None and tracker.window.full
