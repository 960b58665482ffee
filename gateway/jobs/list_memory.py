"""Remembering the work that went into a list of jobs, for the next time that it is asked for."""

import threading
from collections.abc import Hashable, Mapping, Sequence
from operator import attrgetter
from typing import Generic, TypeVar

from gateway.jobs.model import Job

K = TypeVar("K")
V = TypeVar("V")

MAX_BYTES = 6 * 2**20
MAX_LISTS = 256
_JOB_BYTES = 1500
"""About what a listed job takes, without its ticket. Its other texts all have short limits."""
_ticket_of = attrgetter("ticket_json")


class ListMemory(Generic[K, V]):
    """Holds an entry for each job of the latest answer to each list. Any thread may call it.

    An answer replaces the one before, so a job that has changed or left takes no room, however many
    pass through. Beyond `MAX_BYTES` or `MAX_LISTS`, the list that was asked for longest ago goes.

    Only the hash of a list's name is kept, since a name may be long. So `recall` may give another
    list's entries, and the caller must be able to tell whether each one fits.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lists: dict[int, tuple[Mapping[K, V], int]] = {}
        """Each list's entries and their size, the oldest list first."""
        self._bytes = 0

    def recall(self, name: Hashable) -> Mapping[K, V]:
        found = self._lists.get(hash(name))
        return found[0] if found else {}

    def keep(
        self, name: Hashable, entries: Mapping[K, V], jobs: Sequence[Job], more_bytes: int = 0
    ) -> None:
        """The `entries` hold these `jobs`, and `more_bytes` beside them."""
        size = _JOB_BYTES * len(jobs) + sum(map(len, map(_ticket_of, jobs))) + more_bytes
        with self._lock:
            self._forget(key := hash(name))
            if entries and size <= MAX_BYTES:
                self._lists[key] = entries, size
                self._bytes += size
            while self._bytes > MAX_BYTES or len(self._lists) > MAX_LISTS:
                self._forget(next(iter(self._lists)))

    def _forget(self, key: int) -> None:
        if found := self._lists.pop(key, None):
            self._bytes -= found[1]
