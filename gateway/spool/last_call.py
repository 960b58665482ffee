"""The time by which a worker that is stopping must have answered its requests.

A request that is still waiting when the worker ends gets no reply. Behind nginx that is a 502,
after which CUPS sends the job again, although it may have been stored or printed.
"""

import math
import time

_deadline = math.inf


def announce(seconds: float) -> None:
    """Make every wait of this process for a commit or a direct printer end within `seconds`."""
    global _deadline
    _deadline = time.monotonic() + seconds


def has_passed() -> bool:
    return time.monotonic() > _deadline
