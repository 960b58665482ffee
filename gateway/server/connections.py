"""One worker's connections, and the rules that keep a stalled one from harming the others.

Each connection has a thread. To run the application, a thread needs a "turn": one of a fixed number
of tokens in a queue. It gives its turn back while it waits for its client.
"""

import queue
import socket
import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

MAX_CONNECTIONS = 500
# The seconds allowed for a TLS handshake and a whole request head. This is longer than nginx keeps
# an idle upstream connection.
HEAD_TIME = 75
# How long a stop waits for the requests under way, and for a silent client among them.
DRAIN_TIME = 10
_DRAIN_SILENCE = 1
# A connection that has had no request for this long is the first to make room for a new one.
_UNUSED_AFTER = 5
# A client may pause for a long time. TCP's probes tell within two minutes if it has vanished.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}
_LINGER_TIME = 30
_LINGER_SILENCE = 2


class Connection:
    """One client's connection, served by its own thread. Other threads may `cut` it."""

    def __init__(
        self, sock: socket.socket, turns: "queue.SimpleQueue[None]", patience: float, peer: str = ""
    ) -> None:
        self.socket = sock
        self.peer = peer
        """The address of the other end, if it has one."""
        self.secure = False
        self.idle = True
        """Whether the connection is between requests."""
        self.waiting_since: float | None = time.monotonic()
        """When we began to wait for the client, or None if we are not waiting for it."""
        self.is_cut = False
        self.stopping = False
        self._turns = turns
        self._patience = patience
        self._closing = threading.Lock()

    def begin_request(self) -> None:
        self._restore_timeout()
        self._take_turn()

    def end_request(self) -> None:
        self._turns.put(None)
        self.idle, self.waiting_since = True, time.monotonic()

    def recv(self, size: int) -> bytes:
        """Read from the client. During a request, another thread has our turn meanwhile."""
        if self.idle:
            return self._await_request(size)
        self._give_up_turn()
        try:
            data = self.socket.recv(size)
        finally:
            self._take_turn()
        # Fail even if the last bytes came just in time. No reply can be sent now, so the client
        # will send the job again, and keeping this one would print it twice.
        if self.is_cut:
            raise ConnectionAbortedError("the server closed a stalled connection")
        return data

    def _await_request(self, size: int, flags: int = 0) -> bytes:
        while True:
            try:
                return self.socket.recv(size, flags)
            except TimeoutError as error:
                # Between requests, ignore the socket's time-out: `cut_overdue` sets the limit. An
                # errno means that TCP itself gave up.
                if error.errno:
                    raise

    def sendall(self, data: bytes) -> None:
        self._restore_timeout()
        self._give_up_turn()
        try:
            self.socket.sendall(data)
        finally:
            self._take_turn()

    @contextmanager
    def standing_aside(self) -> Iterator[Callable[[], bool]]:
        """Give the turn back while the application waits for something other than the client.

        Yields a function that tells whether the worker is stopping, so that the wait should end.
        """
        self._turns.put(None)
        try:
            yield lambda: self.stopping
        finally:
            self._turns.get()

    def _restore_timeout(self) -> None:
        """Set the socket's time-out back to ours, since the application may have changed it."""
        if self.socket.gettimeout() != self._patience:
            self.socket.settimeout(self._patience)

    def _take_turn(self) -> None:
        with self._closing:
            self.idle, self.waiting_since = False, None
        self._turns.get()

    def _give_up_turn(self) -> None:
        self._turns.put(None)
        self.waiting_since = time.monotonic()

    def opens_with_tls(self) -> bool:
        """Whether the first byte is 22, which starts a TLS handshake and no HTTP method."""
        return self._await_request(1, socket.MSG_PEEK) == b"\x16"

    def start_tls(self, context: ssl.SSLContext) -> None:
        with self._closing:
            self.socket = wrapped = context.wrap_socket(
                self.socket, server_side=True, do_handshake_on_connect=False
            )
        wrapped.do_handshake()
        self.secure = True

    def cut(self, since: float) -> None:
        """Shut the socket down from another thread, so that the connection's own thread ends.

        Does nothing if the wait that began at `since` is already over.
        """
        with self._closing, suppress(OSError):
            if self.waiting_since != since:
                return
            self.is_cut = True
            # Not SSLSocket.shutdown, which discards the TLS state while that thread is using it.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def linger(self) -> None:
        """Stop sending, and discard what the client still sends, for a limited time.

        Closing while the client is sending could destroy our reply (RFC 9112 section 9.6).
        """
        deadline = time.monotonic() + _LINGER_TIME
        self.idle = False
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)
            self.socket.settimeout(_LINGER_SILENCE)
            while self.socket.recv(2**16) and time.monotonic() < deadline:
                self.waiting_since = time.monotonic()

    def close(self) -> None:
        with self._closing:
            self.socket.close()


class Connections:
    """All the open connections of one worker, and the turns that they share."""

    def __init__(self, turns: int, patience: float) -> None:
        """`patience` is how long a client may be silent in the middle of a request."""
        self._patience = patience
        self._open: set[Connection] = set()
        self._limit = MAX_CONNECTIONS
        self._turns: queue.SimpleQueue[None] = queue.SimpleQueue()
        for _ in range(turns):
            self._turns.put(None)

    def __len__(self) -> int:
        return len(self._open)

    def start(
        self, sock: socket.socket, converse: Callable[[Connection], None], peer: str = ""
    ) -> None:
        """Serve a new connection in a new thread.

        At the limit, a silent connection is cut to make room. If there is none, the new one is
        closed.
        """
        if len(self._open) >= self._limit:
            if not (waiting := self._waiting()):
                sock.close()
                return
            since, spare = _least_needed(waiting)
            spare.cut(since)
        sock.setblocking(True)  # BSD passes the listener's mode on.
        if peer:
            _keep_alive(sock)
        connection = Connection(sock, self._turns, self._patience, peer)
        self._open.add(connection)
        try:
            threading.Thread(target=self._run, args=(connection, converse), daemon=True).start()
        except RuntimeError:  # The system allows no more threads, so the limit is lower here.
            self._limit = max(len(self._open) * 3 // 4, 8)
            self._forget(connection)

    def cut_overdue(self, *, stopping: bool = False) -> None:
        """Cut the connections whose clients are silent for too long. A stop allows less time."""
        now = time.monotonic()
        if stopping:
            for connection in self._open.copy():
                connection.stopping = True
        for since, connection in self._waiting():
            if stopping:
                overdue = connection.idle or now - since > _DRAIN_SILENCE
            else:
                overdue = connection.idle and now - since > HEAD_TIME
            if overdue:
                connection.cut(since)

    def _waiting(self) -> list[tuple[float, Connection]]:
        return [
            (since, connection)
            for connection in self._open.copy()
            if (since := connection.waiting_since) is not None and not connection.is_cut
        ]

    def _run(self, connection: Connection, converse: Callable[[Connection], None]) -> None:
        try:
            converse(connection)
        finally:
            self._forget(connection)

    def _forget(self, connection: Connection) -> None:
        connection.close()
        self._open.discard(connection)


def _keep_alive(sock: socket.socket) -> None:
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if option := getattr(socket, name, None):  # Not every system has all of them.
                sock.setsockopt(socket.IPPROTO_TCP, option, value)


def _least_needed(waiting: list[tuple[float, Connection]]) -> tuple[float, Connection]:
    """Choose an unused connection or, failing that, the longest silent of the peer with the most.

    The longest silent of all would often be an honest upload whose printer driver has paused.
    """
    long_ago = time.monotonic() - _UNUSED_AFTER
    unused = [entry for entry in waiting if entry[1].idle and entry[0] < long_ago]
    held = Counter(connection.peer for _, connection in waiting)
    return min(unused or waiting, key=lambda entry: (-held[entry[1].peer], entry[0]))
