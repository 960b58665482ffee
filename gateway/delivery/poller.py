"""Reading a device's queues in between its jobs."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from backends.outcomes import BackendError
from gateway.delivery.picker import Picker, Queues
from gateway.delivery.tracker import Tracker

_OVERDUE = 2.0
"""While jobs follow each other without a gap, the printer's queue is still read this often."""
_OVERDUE_PATIENCE = 0.25
"""The seconds that such a reading may keep the next job waiting."""
_LOOKING = 0.1
"""For how many seconds queues that are due are read one after the other."""


class Poller:
    """Has one device's trackers look at their queues, without keeping its jobs waiting for long."""

    def __init__(self, picker: Picker, woken: threading.Event) -> None:
        """`woken` is set when the device's thread may have something else to do."""
        self._picker = picker
        self._woken = woken
        self._forced_look_at = 0.0

    def is_overdue(self, tracker: Tracker, now: float) -> bool:
        """Whether its queue must be read even though a job is ready to be sent."""
        overdue = 0 if tracker.window.full else _OVERDUE
        return now > max(tracker.due, self._forced_look_at) + overdue

    def look(
        self, queues: Queues, first: Tracker, stop: threading.Event, more: Iterable[Tracker] = ()
    ) -> bool:
        """Read one queue, and then `more` for as long as nothing else may be waiting.

        Each step goes through all of a host's queues, so a step for each would cost their square.
        """
        silent = [queue for queue in queues if not queue.answering]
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
        for queue, other in queues.items():
            queue.has_work |= other.window.full
        for queue in silent:
            if queue.answering:
                self._picker.hurry(queue, sign_of_life=True)
        return True

    def look_briefly(self, queues: Queues, tracker: Tracker) -> None:
        stop = threading.Event()
        timer = threading.Timer(_OVERDUE_PATIENCE, stop.set)
        timer.start()
        try:
            answered = self.look(queues, tracker, stop)
        finally:
            timer.cancel()
        self._forced_look_at = time.monotonic() + (0 if answered else 10 * _OVERDUE)
