"""Group commit: changes that wait for the database together share one transaction and one sync."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from sqlite3 import Connection
from typing import Any, TypeVar, cast

from gateway.spool.database import Database
from gateway.spool.errors import StorageError

T = TypeVar("T")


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

    def __init__(self, database: Database) -> None:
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
        with self._turn:
            if not change.done:
                self._commit([self._waiting.popleft() for _ in range(len(self._waiting))])
        if change.error:
            raise change.error
        if not change.done:
            raise StorageError("the thread that was writing to the job database was ended")
        return cast(T, change.result)

    def _commit(self, batch: Sequence[_Change]) -> None:
        try:
            with self._database.write(durable=any(c.durable for c in batch)) as connection:
                for change in batch:
                    change.result = change.apply(connection)
        except Exception as error:  # noqa: BLE001
            if len(batch) == 1:
                batch[0].error = error
            else:
                # Retry them one by one, so that a bad change does not fail the others.
                for change in batch:
                    self._commit([change])
        for change in batch:
            change.done = True
