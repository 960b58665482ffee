"""The one thread that talks to a device, for all of its queues. It lives while there is work."""

import threading
import time

from backends.protocol import DeviceFacts
from gateway.delivery.attempt import Attempt
from gateway.delivery.error_log import log_trouble
from gateway.delivery.heartbeat import Tenure
from gateway.delivery.picker import Picker
from gateway.delivery.poller import Poller
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.settler import Settler
from gateway.delivery.tracker import Tracker
from gateway.jobs.model import Job
from gateway.settings.model import Settings
from gateway.spool import Claim, Spool, StorageError

_LINGER = 6.0
"""The thread ends when nothing is due within this time; the scheduler starts another."""
_AFTER_A_JOB = 2.0
"""It stays for this long after a job, since the next would otherwise wait for a new thread."""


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
        self._tenure = tenure
        self._sending = threading.Lock()
        self._known: DeviceFacts | None = None
        self._stored: DeviceFacts | None = None
        """What the spool has of `_known`. It lags behind while the disk is full."""
        self._lock = threading.Lock()
        self._announced: set[Queue] = set()
        """The queues that other threads have asked it to search. Guarded by `_lock`."""
        self._woken = threading.Event()
        self._give_way = threading.Event()
        """Set to break off a listing, because a job is ready to be sent."""
        self._picker = Picker(settings, spool, preparer, settler)
        self._poller = Poller(self._picker, self._woken)
        self._stay_until = 0.0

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
            self._picker.hurry(queue)
        self.look_for_jobs(queue)
        if (tracker := self.queues.get(queue)) is None or tracker.window.full:
            return  # Only a listing can show that there is room.
        if queue.printer.delivery == "direct" or self._picker.ready_at(queue) <= time.monotonic():
            self._give_way.set()

    def reported(self, queue: Queue) -> None:
        """The printer has told of a change: it may have room now, or a trouble to watch."""
        if queue.halted and (tracker := self.queues.get(queue)):
            tracker.asked()
        self.look_for_jobs(queue)
        for pool in queue.pools:
            pool.offer_next_job()

    @property
    def listening_since(self) -> float | None:
        """When the connection began on which reports of jobs are due, if there is one."""
        backends = (queue.reporting for queue in list(self.queues))
        return next((backend.listening_since for backend in backends if backend), None)

    @property
    def unused(self) -> bool:
        """It has no printer, no thread, and no pause that a new printer would have to keep."""
        return not self.queues and not self.thread and self._picker.rested_at <= time.monotonic()

    def is_resting(self, queue: Queue) -> bool:
        """Whether a failure still holds this queue back."""
        return self._picker.is_resting(queue)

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
        reopened, self._picker.closed = allowed and self._picker.closed, not allowed
        if not allowed and (attempt := self.attempt):
            attempt.stop_unless_begun()
        if reopened and any(queue.has_work or queue.unsettled for queue in self.queues):
            self.wake()

    def quieten(self) -> bool:
        """Begin no further job. Returns whether the last one is over, with its report."""
        self._picker.yielding = True
        return not self._sending.locked() and self.listening_since is None

    def interrupt(self) -> None:
        self._give_way.set()
        self._woken.set()
        if attempt := self.attempt:
            attempt.stop.set()

    def _due(self) -> float:
        """When there is next something to do."""
        times = (
            min(tracker.due, self._picker.ready_at(queue))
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
                stay = self._stay_until - time.monotonic()
                if pause > _LINGER and stay <= 0 and not self._woken.is_set():
                    self.idle_until, self.thread = time.monotonic() + pause, None
                    return
            self._woken.wait(stay if pause > _LINGER else pause)

    def _step(self) -> bool:
        """Do the most pressing thing, if there is any."""
        queues, poller = self.queues, self._poller
        trackers = [tracker for queue, tracker in queues.items() if not queue.retired]
        if not trackers:
            return False
        for tracker in trackers:
            # Before any further job is sent, which would overtake those that are to be released.
            if tracker.pauser.switched():
                poller.look(queues, tracker, self._stopping)
        now = time.monotonic()
        picked = self._picker.pick(queues, now)
        tracker = min(trackers, key=lambda tracker: tracker.due)
        if picked and poller.is_overdue(tracker, now):
            poller.look_briefly(queues, tracker)
        elif picked:
            job, queue = picked
            with queue.in_use, self._sending:
                self._send(job, queue)
        elif tracker.due <= now:
            due = (each for each in trackers if each.due <= now)
            poller.look(queues, tracker, self._give_way, due)
        else:
            return False
        return True

    def _may_send(self, queue: Queue) -> bool:
        # A job that was accepted after a change must not go to the old address.
        if not queue.is_current():
            queue.retired = True
        return not (queue.retired or self._picker.yielding)

    def _send(self, job: Job, queue: Queue) -> None:
        """Send this job, and those that are claimed as the one before them ends."""
        if not self._may_send(queue):
            return
        if self._known is None:
            self._known = self._stored = self._spool.devices.get(queue.backend.device)
        member = "" if job.printer.lower() == queue.name.lower() else queue.name
        claim = self._spool.jobs.claim(job.id, queue.destination, seen=job, member=member)
        while claim:
            claim = self._try(queue, claim, self._known)

    def _try(self, queue: Queue, claim: Claim, known: DeviceFacts) -> Claim | None:
        queue.backend.known = known
        self.attempt = attempt = Attempt(self._spool, queue, *claim)
        if self._stopping.is_set() or self._picker.closed:
            attempt.stop.set()
        try:
            if pool := queue.pool_of(claim.job):
                pool.taken_by(queue)
                pool.offer_next_job()
            failure = attempt.run(self._preparer, self._settler, lambda: self._follower(queue))
        finally:
            self.attempt = None
        queue.unsettled = attempt.needs_recovery
        self._picker.tried(attempt, failure)
        if failure is None:
            self.queues[queue].sent()
            self._stay_until = time.monotonic() + _AFTER_A_JOB
        self._remember(queue)
        for pool in queue.pools:
            pool.try_ended()
        return attempt.next_claim

    def _remember(self, queue: Queue) -> None:
        """Keep what the device has shown of itself. Never raises: the next job may be claimed."""
        self._known = known = queue.backend.known
        if known != self._stored:
            try:
                self._spool.devices.save(queue.backend.device, known)
                self._stored = known
            except StorageError as error:
                log_trouble(f"Storing what is known of {queue.name}", error)

    def _follower(self, queue: Queue) -> Job | None:
        """The job to send straight after the present one, if nothing else is to come between."""
        if self._stopping.is_set() or self._picker.closed or not self._tenure.sure:
            return None
        if self._poller.is_overdue(self.queues[queue], time.monotonic()):
            return None
        job = self._picker.follower(self.queues, queue)
        return job if job and self._may_send(queue) else None
