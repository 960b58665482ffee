"""Group commit: changes that wait for the database together share one transaction and one sync."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import AWAY, DatabaseAwayError, StorageError

T = TypeVar("T")
_LOOK_SECONDS = 0.5


class _Change:
    """One caller's write, and its result or error once it is done."""

    def __init__(self, apply: Callable[[Connection], Any], durable: bool) -> None:
        self.apply = apply
        self.durable = durable
        self.done = False
        self.result: Any = None
        self.error: Exception | None = None


class Batches:
    """Commits the writes that several threads are waiting to make in a single transaction."""

    def __init__(self, database: Engine) -> None:
        self._database = database
        self._waiting: deque[_Change] = deque()
        self._turn = threading.Lock()

    def write(self, apply: Callable[[Connection], T], *, durable: bool = True) -> T:
        """Run `apply` in a transaction, and return its result once that is committed.

        `apply` may run in another thread, and again after a rollback, so it must touch nothing
        but the database.
        """
        change = _Change(apply, durable)
        self._waiting.append(change)
        self._await_turn(change)
        try:
            if not change.done:
                self._commit(self._gather())
        finally:
            self._turn.release()
        if change.error:
            raise change.error
        if not change.done:
            raise StorageError("the thread that was writing to the job database was ended")
        return cast(T, change.result)

    def _await_turn(self, change: _Change) -> None:
        """The thread ahead may wait very long for a database that went away during its commit."""
        while not self._turn.acquire(timeout=_LOOK_SECONDS):
            # A change that has left the queue is part of that commit, and must wait with it.
            with suppress(ValueError):
                if self._database.away:
                    self._waiting.remove(change)
                    raise DatabaseAwayError(AWAY)

    def _gather(self) -> list[_Change]:
        batch = []
        with suppress(IndexError):
            for _ in range(len(self._waiting)):
                batch.append(self._waiting.popleft())
        return batch

    def _commit(self, batch: Sequence[_Change]) -> None:
        try:
            with self._database.write(durable=any(c.durable for c in batch)) as connection:
                for change in batch:
                    change.result = change.apply(connection)
        except Exception as error:  # noqa: BLE001
            if len(batch) == 1 or isinstance(error, DatabaseAwayError):
                for change in batch:
                    change.error = error
            else:
                # Retry them one by one, so that a bad change does not fail the others.
                for change in batch:
                    self._commit([change])
        for change in batch:
            change.done = True
