"""Connections to the server: opening them, bounding every wait, and words for each failure."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import psycopg
from psycopg import errors
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict

from gateway.settings.database import database_url, password_of, shown_url
from gateway.spool.errors import AWAY, DamageError, DatabaseAwayError, SpoolFullError, StorageError
from gateway.spool.postgres.dialect import ADAPTERS

T = TypeVar("T")

FROZEN_SECONDS = 3
"""A gateway that is silent for this long inside a transaction is thrown out of it."""
_ANSWER_SECONDS = 12
"""A server that is silent for this long is given up. It ends a statement sooner by itself."""
_OLDEST_SERVER = 14
_DEFAULTS = {
    "application_name": "ipp-gateway",
    "connect_timeout": "3",
    "tcp_user_timeout": "4000",
    "keepalives_idle": "2",
    "keepalives_interval": "1",
}
"""The URL may set these otherwise."""
_SESSION = f"""
    SET idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s';
    SET statement_timeout = '10s';
    -- Shorter than the first, so that a frozen gateway's other processes have left the queue for
    -- the lock before its holder is thrown out. Otherwise each would hold it in turn.
    SET lock_timeout = '1s';
    SET tcp_user_timeout = '4s';
    SET tcp_keepalives_idle = 2;
    SET tcp_keepalives_interval = 1;
    -- Each statement must see what was committed while its transaction waited for the lock.
    SET default_transaction_isolation = 'read committed';
    SET extra_float_digits = 3;
    -- A plan that was made while a table was small must still use its index when it is large.
    SET enable_seqscan = off;
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
_SET_UP_WRONG = (
    "authentication failed",
    "no password supplied",
    "does not exist",
    "pg_hba.conf",
    "permission denied",
    "not permitted to log in",
    "connection is bad: invalid",
    "bad value for",
    "unrecognized configuration parameter",
    "SSL was required",
    "certificate verify failed",
    "does not match host name",
)
"""libpq gives no error code for a refused connection, only these words."""
_GOING_DOWN = ("57P01", "57P02")
"""The codes with which a server that stops or crashes ends its connections."""
_DAMAGE = (errors.UndefinedTable, errors.UndefinedColumn, errors.UndefinedFunction)
_CORRUPTION = (errors.DataCorrupted, errors.IndexCorrupted)


class Session(psycopg.Connection[Any]):
    """A connection that does not wait for ever, even for a server that is frozen."""

    answer_seconds: float = _ANSWER_SECONDS
    on_error: Callable[[errors.Diagnostic], None] | None = None

    def wait(self, gen: PQGen[T], interval: float = 0.1, timeout: float | None = None) -> T:
        if timeout is not None:
            return super().wait(gen, interval, timeout)
        try:
            return super().wait(gen, interval, self.answer_seconds)
        except errors._WaitTimeout:
            self.close()
            raise psycopg.OperationalError("the server does not answer") from None
        except psycopg.Error as error:
            if self.on_error:
                self.on_error(error.diag)
            raise

    def __del__(self, *_: object) -> None:
        """Unlike psycopg's, it does not warn: a spool may simply be dropped."""


class Server:
    """The PostgreSQL server that a URL names."""

    def __init__(self, url: str) -> None:
        self.name = shown_url(url)
        self._password = password_of(url)
        try:
            given = conninfo_to_dict(database_url(url))
        except (psycopg.Error, ValueError):
            # libpq's own words may quote any part of the URL.
            raise StorageError(
                f"database: {self.name} is not a URL that PostgreSQL can read. Check the names "
                "of its options, and write special characters in a password as %XX."
            ) from None
        self._options: dict[str, Any] = {**_DEFAULTS, **given, "client_encoding": "UTF8"}
        self.failure: StorageError | None = None
        """Why the last try to connect failed, if it did."""
        self.restarting = False
        """The server has said that it is going down or starting up, and has not been seen up since.

        A connection that is refused or silent proves nothing: a firewall or a proxy does the same.
        """
        self.back_at = -math.inf
        """When a connection was last made after one had been lost, by `time.monotonic`."""
        self._lost = False
        self._retry_at = -math.inf
        self._retrying = threading.Lock()

    def connect(self) -> Session:
        """While the server is away, one thread at a time waits for it. The others fail at once."""
        if (failure := self.failure) is None:
            return self._connect()
        if time.monotonic() < self._retry_at or not self._retrying.acquire(timeout=0.25):
            raise type(failure)(str(failure), failure.detail)
        try:
            return self._connect()
        finally:
            self._retrying.release()

    def note_loss(self) -> None:
        """A connection has broken, so the server may have been restarted."""
        self._lost = True

    def heed(self, message: errors.Diagnostic) -> None:
        """Look at an error or a notice of the server's for the news that it is going down."""
        if message.sqlstate in _GOING_DOWN:
            self.restarting = True

    def after_fork(self) -> None:
        self._retrying = threading.Lock()

    def explain(self, error: psycopg.Error) -> StorageError:
        kind, cause, cure = _kind_of(error)
        return kind(cause, f"{self.name}: {self.words_of(error)}, so {cause}. {cure}")

    def words_of(self, error: psycopg.Error) -> str:
        """The server's or libpq's own message, on one line and without the password."""
        words = " ".join((error.diag.message_primary or str(error)).split()).rstrip(".")
        return words.replace(self._password, "***") if self._password else words

    def _connect(self) -> Session:
        began = time.monotonic()
        try:
            session = Session.connect(
                autocommit=True, context=ADAPTERS, cursor_factory=psycopg.RawCursor, **self._options
            )
            session.on_error = self.heed
            session.add_notice_handler(self.heed)
            self._check(session)
            session.execute(_SESSION)
        except psycopg.Error as error:
            # A refusal costs nothing, but a try that had to time out is not repeated at once.
            now = time.monotonic()
            # A login that the stop itself broke off says nothing new.
            if "FATAL" in str(error) and "terminating connection" not in str(error):
                self.restarting = "the database system is" in str(error)
            self._retry_at = now + 1 if now - began > 1 else now
            self.failure = failure = self.explain(error)
            raise type(failure)(str(failure), failure.detail) from None
        if self._lost or self.failure:
            self.back_at = time.monotonic()
        self._lost, self.failure, self.restarting = False, None, False
        return session

    def _check(self, session: Session) -> None:
        fault = ""
        if (version := session.info.server_version // 10000) < _OLDEST_SERVER:
            fault = f"is PostgreSQL {version}, and the gateway needs {_OLDEST_SERVER} or later."
        elif (encoding := session.info.parameter_status("server_encoding")) != "UTF8":
            fault = (
                f"has the encoding {encoding}, which cannot hold every title and name. Make the "
                "database with `createdb --encoding UTF8 --locale C --template template0`."
            )
        if fault:
            session.close()
            raise StorageError("the job database cannot be used", f"{self.name} {fault}")


def _kind_of(error: psycopg.Error) -> tuple[type[StorageError], str, str]:
    """The exception, what a client is told, and what an administrator can do."""
    if isinstance(error, errors.DiskFull):
        return SpoolFullError, "the job database's disk is full", "Free some space on its server."
    if isinstance(error, _DAMAGE + _CORRUPTION):
        return DamageError, "the job database is damaged", "Restore it from a backup."
    if isinstance(error, errors.InsufficientPrivilege) or (
        not error.sqlstate and any(words in str(error) for words in _SET_UP_WRONG)
    ):
        cure = "Check the database setting and the password, and let that role own the database."
        return StorageError, "the gateway may not use its database", cure
    if isinstance(error, errors.ReadOnlySqlTransaction):
        cure = "Name the primary server, or all servers with target_session_attrs=read-write."
        return DatabaseAwayError, AWAY, cure
    if isinstance(error, psycopg.OperationalError | errors.IdleInTransactionSessionTimeout):
        if (error.sqlstate or "").startswith("54"):
            return StorageError, "a value is too large for the job database", ""
        return DatabaseAwayError, AWAY, "The gateway goes on by itself when it is back."
    return StorageError, "the job database failed", "Look in PostgreSQL's log."
