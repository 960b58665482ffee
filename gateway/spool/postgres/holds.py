"""Names that a process holds, as advisory locks on a connection of their own.

The server drops them at once when the process dies. So that it also does for one that is frozen or
cut off, it ends the connection after a silence, and a thread keeps talking while a name is held.
"""

import hashlib
import math
import threading
import time
from contextlib import suppress

import psycopg

from gateway.spool.engine import Hold
from gateway.spool.errors import AWAY, DatabaseAwayError, StorageError
from gateway.spool.failures import logged
from gateway.spool.postgres.pool import Pool
from gateway.spool.postgres.server import Server, Session

_SILENCE_SECONDS = 5
_TALK_SECONDS = 0.5
_RETAKE_SECONDS = 2
"""How long holders get to take their names again after the server has restarted. `is_held` may wait
for that inside a transaction, so it must stay below `FROZEN_SECONDS`."""


class _Hold:
    """A name that this process wants to keep."""

    def __init__(self, owner: "SharedHolds", key: int, lapse: float) -> None:
        self.key = key
        self._owner = owner
        self._lapse = lapse
        self.renew()

    def renew(self) -> None:
        self.until = time.monotonic() + self._lapse

    def release(self) -> None:
        self._owner.let_go(self)


class SharedHolds:
    """The `Holds` of all gateways. After a lost connection, this process takes its own again."""

    def __init__(self, server: Server, pool: Pool) -> None:
        self._server = server
        self._pool = pool
        self._lock = threading.Lock()
        self._session: Session | None = None
        self._holds: set[_Hold] = set()
        self._granted: set[int] = set()
        self._talking = False

    def take(self, name: str, lapse: float = math.inf) -> Hold | None:
        key = _key(name)
        if not self._lock.acquire(timeout=_SILENCE_SECONDS):
            raise DatabaseAwayError(AWAY)
        try:
            if key in self._wanted() or not self._try(key):
                return None
            self._holds.add(hold := _Hold(self, key, lapse))
            if not self._talking:
                threading.Thread(target=self._talk, name="database-holds", daemon=True).start()
                self._talking = True
            return hold
        except psycopg.Error as error:
            self._disconnect()
            raise logged(self._server.explain(error)) from None
        finally:
            self._lock.release()

    def let_go(self, hold: _Hold) -> None:
        """Release a hold. If the connection is busy, the `_talk` thread unlocks it later."""
        self._holds.discard(hold)
        if self._lock.acquire(timeout=1):
            try:
                self._unlock_ended()
            except psycopg.Error:
                self._disconnect()
            finally:
                self._lock.release()

    def is_held(self, name: str) -> bool:
        """A restart of the server drops every lock, so just after one this waits for the holder."""
        if (key := _key(name)) in self._wanted():
            return True
        while self._pool.run("SELECT pg_try_advisory_xact_lock_shared(?)", [key])[0][0]:
            if time.monotonic() - self._server.back_at > _RETAKE_SECONDS:
                return False
            time.sleep(0.05)
        return True

    def sweep(self) -> None:
        """An advisory lock leaves nothing behind."""

    def close(self) -> None:
        if self._lock.acquire(blocking=False):
            if not self._holds:
                self._disconnect()
            self._lock.release()

    def _try(self, key: int) -> bool:
        if key in self._granted:
            return True
        if self._session:
            with suppress(psycopg.OperationalError):
                return self._lock_on(self._session, key)
            self._disconnect()
        self._session = self._server.connect()
        self._session.execute(f"SET idle_session_timeout = '{_SILENCE_SECONDS}s'".encode())
        return self._lock_on(self._session, key)

    def _lock_on(self, session: Session, key: int) -> bool:
        [(granted,)] = session.execute("SELECT pg_try_advisory_lock($1)", [key])
        if granted:
            self._granted.add(key)
        return bool(granted)

    def _wanted(self) -> set[int]:
        """The keys that should be locked now. A lapsed hold is left out until it is renewed."""
        now = time.monotonic()
        return {hold.key for hold in self._holds.copy() if hold.until > now}

    def _unlock_ended(self) -> None:
        for key in self._granted - self._wanted():
            if self._session:
                self._session.execute("SELECT pg_advisory_unlock($1)", [key])
            self._granted.discard(key)

    def _talk(self) -> None:
        while True:
            time.sleep(_TALK_SECONDS)
            with self._lock:
                try:
                    self._renew()
                except (psycopg.Error, StorageError):
                    self._disconnect()
                if not self._holds and not self._granted:
                    self._talking = False
                    return

    def _renew(self) -> None:
        self._unlock_ended()
        if self._session:
            try:
                self._session.execute("SELECT 1")
            except psycopg.OperationalError:
                self._disconnect()
        for key in self._wanted() - self._granted:
            self._try(key)

    def _disconnect(self) -> None:
        if self._session:
            self._session.close()
        self._session, self._granted = None, set()


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
