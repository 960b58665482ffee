"""Spreading connections over the workers. Left alone, the one that is awake takes a whole burst."""

import mmap
import time


class Balance:
    """Made before the fork. It only delays, so a wrong count cannot leave a client unserved."""

    def __init__(self, workers: int) -> None:
        self._loads = memoryview(mmap.mmap(-1, 4 * workers)).cast("I")

    def free_seat(self, taken: set[int]) -> int:
        """While workers are being replaced, two may share one."""
        seats = set(range(len(self._loads)))
        return min(seats - taken or seats)

    def report(self, seat: int, load: int) -> None:
        self._loads[seat] = load

    def let_others_first(self, seat: int, load: int) -> None:
        self.report(seat, load)
        if load > min(self._loads) + 1:
            time.sleep(0.001)
