"""Growing pauses between tries."""

import random
import time


class Backoff:
    """When to try again after failures: in about 1, 2, 4… seconds, up to a limit.

    `until` is that moment, on the clock of `time.monotonic`.
    """

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._pause = 0.0
        self._failed_at = 0.0
        self.until = 0.0

    def fail(self, longest: float = float("inf")) -> None:
        self._pause = min(2 * self._pause or 1, self._longest, longest)
        self._failed_at = time.monotonic()
        self.until = self._failed_at + self._pause * random.uniform(0.7, 1)

    def hurry(self) -> None:
        """Bring the next try forward, but to no sooner than a second after the last."""
        self.until = min(self.until, self._failed_at + 1)

    def reset(self) -> None:
        self._pause = self.until = 0.0
