"""PostgreSQL as the spool's engine."""

import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gateway.jobs import clock
from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import DamageError, StorageError
from gateway.spool.failures import logged
from gateway.spool.postgres import schema
from gateway.spool.postgres.holds import SharedHolds
from gateway.spool.postgres.listener import SIGNALS, Listener
from gateway.spool.postgres.pool import Pool
from gateway.spool.postgres.server import Server
from gateway.spool.postgres.writer import Writer

_FRESH_SECONDS = 0.02
"""How long a thread that runs no other statement may go on with the revisions that it has read."""
_POLL_SECONDS = 1
"""`news` changes this often even if no write is notified, since a notification may be lost."""

_databases: "weakref.WeakSet[Postgres]" = weakref.WeakSet()


class _Seen(threading.local):
    """The revisions that a thread has last read, with their server and their expiry time."""

    revisions: tuple[Server, float, tuple[int, int]] | None = None


_seen = _Seen()


def _after_fork() -> None:
    for database in _databases:
        database.after_fork()


def _before_fork() -> None:
    for database in _databases:
        database.close_idle()


# A server's master process would otherwise keep connections that it never uses again.
os.register_at_fork(before=_before_fork, after_in_child=_after_fork)


class Postgres(Engine):
    """A PostgreSQL database that gateways share. A process has at most six connections to it.

    Every transaction is synced, since the server can crash and forget one while the gateways that
    acted on it live on.
    """

    shared = True
    NOW = "CAST(extract(epoch FROM clock_timestamp()) AS DOUBLE PRECISION)"

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        self.name = self._server.name
        """Its URL, without the password."""
        session = schema.prepare(self._server)
        self._start()
        self._pool.adopt(session)
        self._revisions()  # It also sets the clock.
        _databases.add(self)

    @property
    def revision(self) -> int:
        return self._revisions()[0]

    @property
    def printers_revision(self) -> int:
        return self._revisions()[1]

    @property
    def news(self) -> int:
        return self._listener.writes + int(time.monotonic() / _POLL_SECONDS)

    @property
    def generation(self) -> int:
        return self._pool.generation

    @property
    def away(self) -> bool:
        return self._server.failure is not None

    @property
    def restarting(self) -> bool:
        return self._server.restarting

    def read(
        self, sql: str, parameters: Sequence[object] = (), *, binary: bool = False
    ) -> list[Any]:
        """Run one statement without the writers' lock. It may write, if it is safe to run twice.

        `binary` is faster, but suits only a result of bytes.
        """
        _seen.revisions = None
        try:
            return self._pool.run(sql, parameters, binary=binary)
        except StorageError as error:
            raise logged(error) from None

    @contextmanager
    def write(self, *, durable: bool = True, printers: bool = False) -> Iterator[Connection]:
        try:
            with self._writer.transaction(printers, self.fence, self.doubt_seconds) as connection:
                _seen.revisions = None
                yield connection
        finally:
            _seen.revisions = None

    def check(self, *, thorough: bool = False) -> None:
        schema.check(self._server, self._pool)

    def prepare_to_serve(self) -> None:
        self.check()

    def catch_up(self) -> None:
        _seen.revisions = None

    def announce(self, line: str) -> None:
        with suppress(StorageError):
            self._pool.run("SELECT pg_notify(?, ?)", [SIGNALS, line])

    def listen(self, hear: Callable[[str], None]) -> None:
        self._listener.forward_signals(hear)

    def close(self) -> None:
        self._listener.close()
        self.close_idle()

    def close_idle(self) -> None:
        for part in (self._pool, self._writer, self._holds):
            part.close()

    def after_fork(self) -> None:
        """Forget the parent's connections. Closing them would end them for the parent too."""
        self._ending.detach()
        self._server.after_fork()
        _seen.revisions = None
        self._start()

    def _start(self) -> None:
        self._pool = Pool(self._server)
        self._writer = Writer(self._server)
        self.holds = self._holds = SharedHolds(self._server, self._pool)
        self._listener = Listener(self._server)
        self._ending = weakref.finalize(self, self._listener.close)

    def _revisions(self) -> tuple[int, int]:
        """Return both revisions. They are read again after any statement or `catch_up`.

        Notifications cannot keep them fresh: one may arrive after the client's next request.
        """
        if (seen := _seen.revisions) and seen[0] is self._server and time.monotonic() < seen[1]:
            return seen[2]
        asked_at = time.time()
        if not (rows := self.read(f"SELECT writes, printer_writes, {self.NOW} FROM revisions")):
            raise DamageError("the job database is damaged", f"{self.name} has lost its revisions.")
        clock.follow(rows[0][2], asked_at)
        # After lost commits the counts repeat themselves, so each generation has its own range.
        first = self.generation << 64
        revisions: tuple[int, int] = (first + rows[0][0], first + rows[0][1])
        _seen.revisions = (self._server, time.monotonic() + _FRESH_SECONDS, revisions)
        return revisions
