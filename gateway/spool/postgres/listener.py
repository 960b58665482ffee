"""Hearing of other processes' writes and signals, by LISTEN. What is missed only delays."""

import threading
from collections.abc import Callable
from contextlib import closing, suppress
from weakref import WeakMethod

import psycopg

from gateway.spool.errors import StorageError
from gateway.spool.postgres.server import Server

WRITES, SIGNALS = "ipp_gateway_writes", "ipp_gateway_signals"
"""The channels. `begin_write` in schema.sql notifies the first."""
_PAUSE_SECONDS = 0.5


class Listener:
    """A thread that listens on a connection of its own, from when it is first needed."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._lock = threading.Lock()
        self._stop: threading.Event | None = None
        self._channels: frozenset[str] = frozenset()
        self._hear: WeakMethod[Callable[[str], None]] | None = None
        self._writes = 0

    @property
    def writes(self) -> int:
        """Grows with each write that is heard of, and with each new connection."""
        if WRITES not in self._channels:
            self._add(WRITES)
        return self._writes

    def forward_signals(self, hear: Callable[[str], None]) -> None:
        """`hear` is a method. Its object is not kept alive, so that a dropped spool ends."""
        self._hear = WeakMethod(hear)
        self._add(SIGNALS)

    def close(self) -> None:
        with self._lock:
            if self._stop:
                self._stop.set()
            self._stop, self._channels = None, frozenset()

    def _add(self, channel: str) -> None:
        with self._lock:
            self._channels |= {channel}
            if not self._stop:
                self._stop = threading.Event()
                threading.Thread(
                    target=self._run, args=[self._stop], name="database-listener", daemon=True
                ).start()

    def _run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with suppress(psycopg.Error, StorageError):
                self._listen(stop)
            stop.wait(_PAUSE_SECONDS)

    def _listen(self, stop: threading.Event) -> None:
        heard: set[str] = set()
        with closing(self._server.connect()) as session:
            # The server keeps every notification until each listener has read it, so it must not
            # wait for one that is frozen.
            session.execute("SET idle_session_timeout = '30s'")
            while not stop.is_set():
                for channel in self._channels - heard:
                    session.execute(f"LISTEN {channel}".encode())
                    heard.add(channel)
                    self._writes += 1
                for notice in session.notifies(timeout=_PAUSE_SECONDS):
                    if notice.channel == WRITES:
                        self._writes += 1
                    elif self._hear and (hear := self._hear()):
                        hear(notice.payload)
                session.execute("SELECT 1")
