"""A bounded set of connections for statements that need no transaction."""

import itertools
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psycopg

from gateway.spool.errors import AWAY, DatabaseAwayError
from gateway.spool.failures import logged
from gateway.spool.postgres import dialect
from gateway.spool.postgres.server import Server, Session

_SIZE = 3
_WAIT_SECONDS = 10
_generations = itertools.count()


class Pool:
    """Lends each statement one of a few connections, which are opened as they are needed."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._idle: list[Session] = []
        self._places = threading.Semaphore(_SIZE)
        self.generation = next(_generations)
        """New with each connection, which may be to a standby that lacks the last commits."""

    def run(self, sql: str, parameters: Sequence[object], *, binary: bool = False) -> list[Any]:
        """If an idle connection turns out to be broken, the statement runs again on a new one."""
        if not self._places.acquire(timeout=_WAIT_SECONDS):
            raise DatabaseAwayError(AWAY, f"{self._server.name} is too slow to keep up.")
        try:
            query, values = dialect.statement(sql), dialect.values(parameters)
            if session := self._take_idle():
                try:
                    return self._run(session, query, values, binary)
                except psycopg.Error:
                    if not session.closed:
                        raise
                    self.close()
            session = self._server.connect()
            self.generation = next(_generations)
            return self._run(session, query, values, binary)
        except psycopg.Error as error:
            raise logged(self._server.explain(error)) from None
        finally:
            self._places.release()

    def adopt(self, session: Session) -> None:
        """Give a new pool its first connection."""
        self._idle.append(session)

    def close(self) -> None:
        while session := self._take_idle():
            session.close()

    def _take_idle(self) -> Session | None:
        with suppress(IndexError):
            return self._idle.pop()
        return None

    def _run(self, session: Session, query: bytes, values: list[object], binary: bool) -> list[Any]:
        try:
            cursor = session.execute(query, values, binary=binary)
            return cursor.fetchall() if cursor.rownumber is not None else []
        finally:
            if session.pgconn.transaction_status == psycopg.pq.TransactionStatus.IDLE:
                self._idle.append(session)
            else:
                self._server.note_loss()
                session.close()
