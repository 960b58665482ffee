"""Spreads connections over the workers. Otherwise the one that is awake accepts a whole burst."""

import mmap
import time


class Balance:
    """Each worker's number of connections, in shared memory that is made before the fork.

    A worker's "seat" is its index in that table. A busy worker only delays its accept, so a wrong
    count cannot leave a client unserved.
    """

    def __init__(self, workers: int) -> None:
        self._loads = memoryview(mmap.mmap(-1, 4 * workers)).cast("I")

    def free_seat(self, taken: set[int]) -> int:
        """Return a seat for a new worker. While workers are being replaced, two may share one."""
        seats = set(range(len(self._loads)))
        return min(seats - taken or seats)

    def report(self, seat: int, load: int) -> None:
        self._loads[seat] = load

    def let_others_first(self, seat: int, load: int) -> None:
        """Sleep for a moment if this worker is clearly busier than another."""
        self.report(seat, load)
        if load > min(self._loads) + 1:
            time.sleep(0.001)
