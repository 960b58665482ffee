"""Idempotency keys: which job each one made, and which are in the hands of a request."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gateway.jobs.model import Job
from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import KeyBusyError

_GRACE_SECONDS = 0.3
"""A retry can arrive before the first try's thread has seen that its client hung up."""
STALLED_SECONDS = 15
"""A client that lost its network never hangs up. After this long, a retry takes its key over."""


class KeyRecord(NamedTuple):
    """A key with the fingerprints of its request. All three are SHA-256 digests, in hex."""

    scope: str
    """Of the key, its user and its printer."""
    options: str = ""
    document: str = ""
    replaces: int = 0
    """A job that gives the key up, because it ended with nothing printed."""


class KeyUse(NamedTuple):
    """What is stored of a key's first request."""

    job_id: int
    options: str
    document: str
    waiter: str
    """The token with which that request waited for a direct printer."""


class Keys:
    """Finds and reserves keys. `Jobs` stores them, and each is deleted with its job."""

    def __init__(self, database: Engine) -> None:
        self._database = database

    def find(self, scope: str) -> KeyUse | None:
        query = "SELECT job_id, options, document, waiter FROM idempotency_keys WHERE scope = ?"
        rows = self._database.read(query, [scope])
        return KeyUse(*rows[0]) if rows else None

    @contextmanager
    def reserved(self, scope: str) -> Iterator[Callable[[], None]]:
        """Keep a key from all other requests until the block or its process ends, or it stalls.

        Yields a function to call at each sign of progress. Raises KeyBusyError if another request
        has the key.
        """
        holds, deadline = self._database.holds, time.monotonic() + _GRACE_SECONDS
        while not (hold := holds.take(scope, STALLED_SECONDS)):
            if time.monotonic() > deadline:
                raise KeyBusyError
            time.sleep(0.01)
        try:
            yield hold.renew
        finally:
            hold.release()


def keep(connection: Connection, job: Job, key: KeyRecord) -> None:
    """Store a key in its job's transaction. Even without a reservation, only one job gets it."""
    if key.replaces:
        query = "DELETE FROM idempotency_keys WHERE scope = ? AND job_id = ?"
        connection.execute(query, [key.scope, key.replaces])
    stored = connection.execute(
        "INSERT INTO idempotency_keys (scope, job_id, options, document, waiter)"
        " VALUES (?, ?, ?, ?, ?) ON CONFLICT (scope) DO NOTHING",
        [key.scope, job.id, key.options, key.document, job.waiter],
    )
    if not stored.rowcount:
        raise KeyBusyError
