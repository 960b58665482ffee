"""Transactions: one at a time among all gateways, and each with a known end.

A transaction begins by taking an advisory lock, so the spool is as serial as on SQLite. It also
leaves a receipt. If the answer to COMMIT is lost, a new connection takes the lock, which proves
that the transaction has ended, and looks for the receipt. Unlike a transaction's id, a receipt
cannot be mistaken for another's after the server has crashed or been replaced by a standby.
"""

import secrets
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.errors import LockNotAvailable

from gateway.spool import last_call
from gateway.spool.engine import Connection, Fence, Rows
from gateway.spool.errors import (
    AWAY,
    CommitInDoubtError,
    DamageError,
    DatabaseAwayError,
    StorageError,
)
from gateway.spool.failures import log, logged
from gateway.spool.postgres import dialect
from gateway.spool.postgres.server import FROZEN_SECONDS, Server, Session
from gateway.spool.schema import SCHEMA_VERSION

_LOCK_KEY = 0x69707067, 1
"""The advisory lock that every writer takes. The first number spells "ippg" in ASCII."""
_BEGIN = f"BEGIN; SELECT pg_advisory_xact_lock{_LOCK_KEY}"
_WAIT_SECONDS = 10
_RECEIPT_DAYS = 30
# The server's own timeout misses a client that froze half-way through sending a statement.
_THROW_OUT_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND (classid, objid, objsubid) = {(*_LOCK_KEY, 2)} AND granted
    AND datname = current_database() AND usename = current_user
    AND state = 'active' AND wait_event_type = 'Client'
    AND state_change < clock_timestamp() - interval '{FROZEN_SECONDS}s'
"""


class _Transaction:
    """Takes the spool's SQL, as SQLite's connection does."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def execute(self, sql: str, parameters: Sequence[Any] = (), /) -> Rows:
        return self._session.execute(dialect.statement(sql), dialect.values(parameters))

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        for row in rows:
            self.execute(sql, row)


class Writer:
    """One process's connection for transactions."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._lock = threading.Lock()
        self._session: Session | None = None
        self._id = secrets.randbits(63)
        self._number = 0

    @contextmanager
    def transaction(
        self, printers: bool, fence: Fence | None, doubt_seconds: float
    ) -> Iterator[Connection]:
        deadline = time.monotonic() + _WAIT_SECONDS
        while not self._lock.acquire(timeout=0.5):
            if self._server.failure or time.monotonic() > deadline:
                raise DatabaseAwayError(AWAY)
        try:
            self._number += 1
            session = self._begin(printers, fence, deadline)
            yield _Transaction(session)
            self._commit(session, doubt_seconds)
        except psycopg.Error as error:
            # This server may have become a standby. A new connection looks for the primary.
            self._disconnect()
            raise logged(self._server.explain(error)) from None
        except BaseException:
            self._roll_back()
            raise
        finally:
            self._lock.release()

    def close(self) -> None:
        if self._lock.acquire(blocking=False):
            self._disconnect()
            self._lock.release()

    def _begin(self, printers: bool, fence: Fence | None, deadline: float) -> Session:
        """Take the lock, leave the receipt and check the right to write, in one round trip."""
        allowed = f"EXISTS ({fence.query})" if fence else "true"
        call = f"SELECT begin_write({self._id}, {self._number}, {printers}), {allowed}"
        session, (version, is_allowed) = self._run_locked(call, deadline)
        if version is None:
            raise DamageError("the job database is damaged", f"{self._server.name} has no version.")
        try:
            # A newer gateway may have upgraded the schema since this one started.
            refuse_newer(self._server, version)
        except StorageError as error:
            raise logged(error) from None
        if fence and not is_allowed:
            fence.refuse()
        return session

    def _run_locked(self, call: str, deadline: float) -> tuple[Session, Any]:
        if self._session:
            try:
                return self._session, locked(self._session, call, deadline)
            except psycopg.Error:
                # It may have broken long ago, as when the server was restarted.
                if not self._session.closed or time.monotonic() > deadline:
                    raise
        self._session = self._server.connect()
        old = f"DELETE FROM receipts WHERE written_at < now() - interval '{_RECEIPT_DAYS} days'"
        return self._session, locked(self._session, f"{old}; {call}", deadline)

    def _commit(self, session: Session, doubt_seconds: float) -> None:
        if session.pgconn.transaction_status != psycopg.pq.TransactionStatus.INTRANS:
            raise psycopg.OperationalError("the transaction was broken off")
        deadline = time.monotonic() + doubt_seconds
        try:
            session.execute("COMMIT", prepare=False)
        except psycopg.Error:
            self._disconnect()
            if not self._was_committed(deadline):
                raise

    def _was_committed(self, deadline: float) -> bool:
        """Ask until the server answers or the time is up. A guess could lose a job or double it."""
        query = f"SELECT max(number) FROM receipts WHERE writer = {self._id}"
        told = False
        while True:
            with suppress(psycopg.Error, StorageError), self._server.connect() as session:
                # Write something, so that this commit waits for a synchronous standby. The lost
                # commit is then on the standby too.
                settle = f"UPDATE revisions SET writes = writes + 1; {query}"
                (number,) = locked(session, settle, time.monotonic() + _WAIT_SECONDS)
                session.execute("COMMIT")
                return bool(number == self._number)
            if time.monotonic() > deadline or last_call.has_passed():
                raise CommitInDoubtError("the job database went away as it was being written to")
            if not told:
                told = True
                log.warning("The answer to a commit was lost. Waiting for %s.", self._server.name)
            time.sleep(0.2)

    def _roll_back(self) -> None:
        try:
            if self._session:
                self._session.rollback()
        except psycopg.Error:
            self._disconnect()

    def _disconnect(self) -> None:
        if self._session:
            self._session.close()
            self._session = None


def locked(session: Session, sql: str, deadline: float) -> Any:
    """Begin a transaction with the lock, run `sql`, and return its last statement's first row."""
    while True:
        try:
            cursor = session.execute(f"{_BEGIN}; {sql}".encode(), prepare=False)
        except LockNotAvailable:
            if time.monotonic() > deadline:
                raise
            session.execute("ROLLBACK")
            session.execute(_THROW_OUT_FROZEN.encode())
        else:
            while cursor.nextset():
                pass
            return cursor.fetchone()


def refuse_newer(server: Server, version: int) -> None:
    if version > SCHEMA_VERSION:
        raise StorageError(
            "the job database is of a newer ipp-gateway",
            f"{server.name} has schema version {version}, from a newer ipp-gateway; this one reads "
            f"up to version {SCHEMA_VERSION}. Upgrade this gateway too, or restore a backup from "
            "before the upgrade.",
        )
