"""The one thread that talks to a device, for all of its queues. It lives while there is work."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from backends.outcomes import BackendError, Failure
from backends.protocol import DeviceFacts
from gateway.delivery.attempt import Attempt
from gateway.delivery.backoff import Backoff
from gateway.delivery.error_log import log_trouble
from gateway.delivery.heartbeat import Tenure
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import Settler
from gateway.delivery.tracker import Tracker
from gateway.jobs.model import Job, Phase
from gateway.settings.model import Settings
from gateway.spool import Spool

_LINGER = 6.0
"""The thread ends when nothing is due within this time; the scheduler starts another."""
_OVERDUE = 2.0
"""While jobs follow each other without a gap, the printer's queue is still read this often."""
_LOOKING = 0.1
"""For how many seconds queues that are due are read one after the other."""
_OVERDUE_PATIENCE = 0.25
"""The seconds that such a reading may keep the next job waiting."""
_NOT_READY_PAUSE = 2.0
"""The longest pause before a printer that said it cannot print is asked again."""
_PAST_PAUSED = 100
"""How far a queue is searched for a job that a paused pool does not hold back."""


class Device:
    """One host and port, with every queue that is on it.

    Its thread sends their jobs one at a time, and polls them in between. Other threads call only
    the public methods.
    """

    def __init__(
        self,
        settings: Settings,
        spool: Spool,
        preparer: Preparer,
        settler: Settler,
        stopping: threading.Event,
        tenure: Tenure,
    ) -> None:
        self.queues: dict[Queue, Tracker] = {}
        self.attempt: Attempt | None = None
        self.thread: threading.Thread | None = None
        self.idle_until = float("inf")
        """While the device has no thread: when the scheduler must start one."""
        self._spool = spool
        self._preparer = preparer
        self._settler = settler
        self._stopping = stopping
        self._backoff = Backoff(settings.max_retry_delay)
        self._doubt = Backoff(settings.max_retry_delay)
        """Holds all jobs back after a try that lost bytes. A new job does not shorten it."""
        self._tenure = tenure
        self._closed = False
        self._yielding = False
        """Another gateway is to have the device."""
        self._sending = threading.Lock()
        self._known: DeviceFacts | None = None
        self._lock = threading.Lock()
        self._announced: set[Queue] = set()
        """The queues that other threads have asked it to search. Guarded by `_lock`."""
        self._woken = threading.Event()
        self._give_way = threading.Event()
        """Set to break off a listing, because a job is ready to be sent."""
        self._forced_look_at = 0.0

    def add(self, queue: Queue, tracker: Tracker) -> None:
        with self._lock:
            self._own_queues()[queue] = tracker
            self.idle_until = min(self.idle_until, 0 if queue.unsettled else tracker.due)
            self._woken.set()

    def remove(self, queue: Queue) -> bool:
        """Let go of a printer. Returns False, to be asked again, while a transfer needs it."""
        queue.retired = True
        if (attempt := self.attempt) is None:
            self._give_way.set()
        elif attempt.queue is queue and not queue.serves_direct:
            # It is sent anew with the new settings. A direct job has no second try.
            attempt.stop_unless_begun()
        if not queue.in_use.acquire(blocking=False):
            return False
        queue.in_use.release()
        with self._lock:
            del self._own_queues()[queue]
        return True

    def _own_queues(self) -> dict[Queue, Tracker]:
        """The dict to change: a copy, if the device's thread may be going through it."""
        if self.thread:
            self.queues = dict(self.queues)
        return self.queues

    def work_arrived(self, queue: Queue, new: bool = True) -> None:
        """A job waits for this queue, so cut a listing short. For a `new` one, retry sooner."""
        if new:
            queue.backoff.hurry()
            self._backoff.hurry()
        self.look_for_jobs(queue)
        if (tracker := self.queues.get(queue)) is None or tracker.window.full:
            return  # Only a listing can show that there is room.
        if queue.printer.delivery == "direct" or self._ready_at(queue) <= time.monotonic():
            self._give_way.set()

    def reported(self, queue: Queue) -> None:
        """The printer has told of a change: it may have room now, or a trouble to watch."""
        if queue.halted and (tracker := self.queues.get(queue)):
            tracker.asked()
        self.look_for_jobs(queue)
        for pool in queue.pools:
            pool.deal()

    @property
    def listening_since(self) -> float | None:
        """When the connection began on which reports of jobs are due, if there is one."""
        backends = (queue.reporting for queue in list(self.queues))
        return next((backend.listening_since for backend in backends if backend), None)

    def is_resting(self, queue: Queue) -> bool:
        """Whether a failure still holds this queue back."""
        return time.monotonic() < self._rested_at(queue)

    def look_for_jobs(self, queue: Queue) -> None:
        """Have the device's thread search the spool for this queue's jobs."""
        with self._lock:
            self._announced.add(queue)
        self.wake()

    def wake(self) -> None:
        with self._lock:
            self._woken.set()
            if self.thread is None and not self._stopping.is_set():
                thread = threading.Thread(target=self._run, name="device", daemon=True)
                thread.start()
                # Only now, since the scheduler may join it at once.
                self.thread = thread

    def take_jobs(self, allowed: bool) -> None:
        """While it is not allowed to, it only finishes a transfer that has begun."""
        reopened, self._closed = allowed and self._closed, not allowed
        if not allowed and (attempt := self.attempt):
            attempt.stop_unless_begun()
        if reopened and any(queue.has_work or queue.unsettled for queue in self.queues):
            self.wake()

    def quieten(self) -> bool:
        """Begin no further job. Returns whether the last one is over, with its report."""
        self._yielding = True
        return not self._sending.locked() and self.listening_since is None

    def interrupt(self) -> None:
        self._give_way.set()
        self._woken.set()
        if attempt := self.attempt:
            attempt.stop.set()

    def _due(self) -> float:
        """When there is next something to do."""
        times = (
            min(tracker.due, self._ready_at(queue))
            if queue.has_work or queue.unsettled
            else tracker.due
            for queue, tracker in self.queues.items()
            if not queue.retired
        )
        return min(times, default=float("inf"))

    def _run(self) -> None:
        while True:
            self._woken.clear()
            self._give_way.clear()
            if self._stopping.is_set() or not self._tenure.await_sure(self._stopping):
                return
            with self._lock:
                while self._announced:
                    queue = self._announced.pop()
                    queue.has_work, queue.only_spooled = True, False
            try:
                if self._step():
                    continue
                pause = self._due() - time.monotonic()
            except Exception as error:  # noqa: BLE001
                log_trouble(f"Delivery to {', '.join(q.name for q in self.queues)[:200]}", error)
                for queue in self.queues:
                    queue.unsettled = True
                self._stopping.wait(pause := 1)
            with self._lock:
                if pause > _LINGER and not self._woken.is_set():
                    self.idle_until, self.thread = time.monotonic() + pause, None
                    return
            self._woken.wait(min(pause, _LINGER))

    def _step(self) -> bool:
        """Do the most pressing thing, if there is any."""
        trackers = [tracker for queue, tracker in self.queues.items() if not queue.retired]
        if not trackers:
            return False
        for tracker in trackers:
            # Before any further job is sent, which would overtake those that are to be released.
            if tracker.pauser.switched():
                self._look(tracker, self._stopping)
        now = time.monotonic()
        ready = [queue for queue in self.queues if self._ready_at(queue) <= now]
        heads = self._heads(ready)
        if heads and (quiet := [queue for queue in ready if not queue.has_work]):
            # An earlier job of another queue must go first, even if its signal is still on its way.
            working = {name.lower() for name in self._spool.find.working_printers()}
            late = [queue for queue in quiet if queue.name.lower() in working]
            for queue in late:
                queue.has_work = True
            heads += self._heads(late)
        tracker = min(trackers, key=lambda tracker: tracker.due)
        overdue = 0 if tracker.window.full else _OVERDUE
        if heads and now > max(tracker.due, self._forced_look_at) + overdue:
            self._look_briefly(tracker)
        elif heads:
            job, queue = min(heads, key=lambda head: (-head[0].priority, head[0].id))
            with queue.in_use, self._sending:
                # A job that was accepted after a change must not go to the old address.
                if not queue.is_current():
                    queue.retired = True
                if not (queue.retired or self._yielding):
                    self._send(job, queue)
        elif tracker.due <= now:
            self._look(tracker, self._give_way, (each for each in trackers if each.due <= now))
        else:
            return False
        return True

    def _heads(self, queues: list[Queue]) -> list[tuple[Job, Queue]]:
        """The next job of each of these queues that has one to send."""
        heads = []
        for queue in queues:
            with queue.in_use:
                if not queue.retired and (job := self._next_job(queue)):
                    heads.append((job, queue))
        return heads

    def _ready_at(self, queue: Queue) -> float:
        if self._closed or self._yielding:
            return float("inf")
        # Someone is waiting for a direct job, and wants it tried now or refused now.
        if queue.serves_direct and queue.has_work and not (queue.unsettled or queue.only_spooled):
            return 0
        return self._rested_at(queue)

    def _rested_at(self, queue: Queue) -> float:
        return max(self._backoff.until, self._doubt.until, queue.backoff.until)

    def _next_job(self, queue: Queue) -> Job | None:
        if queue.unsettled and not self._recover(queue):
            return None
        if not queue.has_work:
            return None
        offered = (self._own_job(queue), *(pool.job_for(queue) for pool in queue.pools))
        jobs = [job for job in offered if job]
        if jobs and queue.serves_direct and self.is_resting(queue):
            jobs = [job for job in jobs if job.waiter]
            queue.only_spooled = not jobs
            if not jobs:
                return None
        job = min(jobs, key=lambda job: (-job.priority, job.id), default=None)
        if self.queues[queue].admits(job):
            return job
        queue.has_work = False
        if job is None:
            self._preparer.discard(queue)
        return None

    def _own_job(self, queue: Queue) -> Job | None:
        """The next of the printer's own jobs, and of those that a pool has pinned to it."""
        find, printers = self._spool.find, self._spool.printers
        jobs = find.in_phase(queue.name, Phase.QUEUED, 1)
        if not jobs or printers.facts(queue.name).paused:
            return None
        if printers.pauses(jobs[0]):
            jobs = find.in_phase(queue.name, Phase.QUEUED, _PAST_PAUSED)
        return next((job for job in jobs if not printers.pauses(job)), None)

    def _recover(self, queue: Queue) -> bool:
        try:
            if self._settler.of(queue).recover(queue):
                queue.has_work = True
                self.queues[queue].sent()
        except BackendError as error:
            queue.send_failed(error)
            queue.backoff.fail()
            return False
        queue.unsettled = False
        return True

    def _send(self, job: Job, queue: Queue) -> None:
        backend = queue.backend
        backend.known = known = self._known or self._spool.devices.get(backend.device)
        member = "" if job.printer.lower() == queue.name.lower() else queue.name
        claimed = self._spool.jobs.claim(job.id, queue.destination, seen=job, member=member)
        if claimed is None:
            return
        self.attempt = attempt = Attempt(self._spool, queue, *claimed)
        if self._stopping.is_set() or self._closed:
            attempt.stop.set()
        try:
            if pool := queue.pool_of(job):
                pool.taken_by(queue)
                pool.deal()
            failure = attempt.run(self._preparer, self._settler)
        finally:
            self.attempt = None
        queue.unsettled = attempt.needs_recovery
        if failure is None:
            self._backoff.reset()
            self.queues[queue].sent()
        elif failure is Failure.NOT_READY:
            queue.backoff.fail(_NOT_READY_PAUSE)
        elif failure is Failure.REFUSED:
            queue.backoff.fail()
        else:
            self._backoff.fail()
        if attempt.doubtful and failure is not Failure.REFUSED:
            self._doubt.fail()
        elif attempt.taken:
            self._doubt.reset()
        self._known = backend.known
        if backend.known != known:
            self._spool.devices.save(backend.device, backend.known)
        for pool in queue.pools:
            pool.try_ended()

    def _look(self, first: Tracker, stop: threading.Event, more: Iterable[Tracker] = ()) -> bool:
        """Read one queue, and then `more` for as long as nothing else may be waiting.

        Each step goes through all of a host's queues, so a step for each would cost their square.
        """
        silent = [queue for queue in self.queues if not queue.answering]
        deadline, answered = time.monotonic() + _LOOKING, False
        with suppress(BackendError):
            for tracker in chain([first], (other for other in more if other is not first)):
                with tracker.queue.in_use:
                    if not tracker.queue.retired:
                        tracker.look(stop)
                answered = True
                busy = tracker.queue.has_work or tracker.window.full or self._woken.is_set()
                if busy or stop.is_set() or time.monotonic() > deadline:
                    break
        if not answered:
            return False
        for queue, other in self.queues.items():
            queue.has_work |= other.window.full
        for queue in silent:
            if queue.answering:
                queue.backoff.hurry()
                self._backoff.hurry()
                self._doubt.hurry()
        return True

    def _look_briefly(self, tracker: Tracker) -> None:
        stop = threading.Event()
        timer = threading.Timer(_OVERDUE_PATIENCE, stop.set)
        timer.start()
        try:
            answered = self._look(tracker, stop)
        finally:
            timer.cancel()
        self._forced_look_at = time.monotonic() + (0 if answered else 10 * _OVERDUE)
