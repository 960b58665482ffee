"""Our gunicorn worker: the one file that knows gunicorn's internals.

It keeps gunicorn's HTTP parser and writer. The stock threaded worker has no place for TLS and
plain HTTP on one port, for the upgrade of RFC 2817, or for a limit on a stalled client.
"""

import logging
import os
import selectors
import signal
import socket
import ssl
import time
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from gunicorn import util
from gunicorn.http import errors, wsgi
from gunicorn.http.message import Request
from gunicorn.http.unreader import SocketUnreader
from gunicorn.workers import base

from gateway.address import OWN_SERVER
from gateway.server.connections import DRAIN_TIME, HEAD_TIME, Connection, Connections

log = logging.getLogger(__name__)

_UPGRADE = "Upgrade: TLS/1.2, HTTP/1.1\r\n"
_SWITCHING = f"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\n{_UPGRADE}\r\n".encode()
_SWITCHED = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
_MAX_UNREAD = 2**16
_date = lru_cache(maxsize=1)(util.http_date)


class _Response(wsgi.Response):  # type: ignore[misc]
    """Sends the head and the start of the body in one packet."""

    headers_sent: bool

    def __init__(self, req: Any, sock: socket.socket, cfg: Any, connection: Connection) -> None:
        super().__init__(req, connection, cfg)
        self._head = b""

    def default_headers(self) -> list[str]:
        state = "close" if self.should_close() else "keep-alive"
        lines = [f"HTTP/1.1 {self.status}\r\nDate: {_date(int(time.time()))}\r\n"]
        if self.status_code == 426:
            # RFC 2817 section 4.2 requires these, and gunicorn drops them from an application's.
            state = "Upgrade, close" if state == "close" else "Upgrade"
            lines.append(_UPGRADE)
        lines.append(f"Connection: {state}\r\n")
        if self.chunked:
            lines.append("Transfer-Encoding: chunked\r\n")
        return lines

    def send_headers(self) -> None:
        if not self.headers_sent:
            lines = self.default_headers() + [f"{name}: {text}\r\n" for name, text in self.headers]
            self._head = f"{''.join(lines)}\r\n".encode("latin-1")
            self.headers_sent = True

    def _emit_body(self, data: bytes) -> None:
        head, self._head = self._head, b""
        self.sock.sendall(head + (b"%X\r\n%b\r\n" % (len(data), data) if self.chunked else data))

    def close(self) -> None:
        self.send_headers()
        if self._head or self.chunked:
            self._emit_body(b"")


class Worker(base.Worker):  # type: ignore[misc]
    alive: bool

    def forked_from(self, arbiter: Any) -> None:
        self._early_signals = arbiter.SIG_QUEUE

    def handle_quit(self, sig: int, frame: object) -> None:
        """Ctrl-C stops as SIGTERM does; gunicorn's way would break into the exit hooks."""
        self.alive = False

    def run(self) -> None:
        # A signal that came just after the fork went to the master's handler.
        while not self._early_signals.empty():
            if self._early_signals.get() in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
                self.alive = False
        connections = Connections(self.app.settings.threads)
        self._accept_until_stopped(connections)
        for listener in self.sockets:
            listener.close()
        deadline = time.monotonic() + DRAIN_TIME
        while connections and time.monotonic() < deadline:
            self.notify()
            connections.cut_overdue(stopping=True)
            time.sleep(0.01)

    def _accept_until_stopped(self, connections: Connections) -> None:
        next_round = 0.0
        with selectors.DefaultSelector() as selector:
            for source in self.wait_fds:
                selector.register(source, selectors.EVENT_READ)
            while self.alive and self.ppid == os.getppid():
                if (now := time.monotonic()) >= next_round:
                    next_round = now + 1
                    self.notify()
                    connections.cut_overdue()
                for key, _ in selector.select(1):
                    if key.fd == self.PIPE[0]:
                        os.read(key.fd, 64)
                    else:
                        self._accept(key.fileobj, connections)

    def _accept(self, listener: Any, connections: Connections) -> None:
        try:
            sock, peer = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.error("cannot accept a connection: %s", error.strerror)
            time.sleep(0.5)
            return
        connections.start(sock, partial(self._converse, peer))

    def _converse(self, peer: Any, connection: Connection) -> None:
        try:
            connection.socket.settimeout(HEAD_TIME)
            here = connection.socket.getsockname()
            if self.app.tls and connection.opens_with_tls():
                connection.start_tls(self.app.tls)
            unreader = SocketUnreader(connection)
            while True:
                request = Request(self.cfg, unreader, peer)
                if request.method == "OPTIONS" and self._upgrade(request, connection):
                    continue
                if not self._answer(request, connection, here):
                    break
                if connection.socket.gettimeout() != HEAD_TIME:
                    connection.socket.settimeout(HEAD_TIME)
        except ssl.SSLError as error:
            log.info("TLS failed: %s", error.reason, extra=_client(peer))
            return
        except (StopIteration, OSError):
            return  # The client left, or fell silent.
        except errors.ParseException as error:
            # The error's own text quotes the line, which may hold a password.
            log.info("malformed HTTP: %s", type(error).__name__, extra=_client(peer))
            _refuse(connection, error)
        except Exception:
            log.exception("a request failed", extra=_client(peer))
        connection.linger()

    def _upgrade(self, request: Any, connection: Connection) -> bool:
        """RFC 2817 section 3.2. An offer on any other method may be declined, and is."""
        headers = dict(request.headers)
        if (
            not self.app.tls
            or connection.secure
            or "TLS/1." not in headers.get("UPGRADE", "").upper()
            or "upgrade" not in headers.get("CONNECTION", "").lower()
        ):
            return False
        # What came in the clear must never pass for part of the encrypted conversation.
        if request.body.read(1) or request.unreader.take_buffered():
            raise errors.InvalidHeader("UPGRADE")
        connection.socket.sendall(_SWITCHING)
        connection.start_tls(self.app.tls)
        connection.socket.sendall(_SWITCHED)
        return True

    def _answer(self, request: Any, connection: Connection, here: Any) -> bool:
        """Run the application. True if the connection can take another request."""
        request.scheme = "https" if connection.secure else "http"
        response, environ = wsgi.create(
            request, connection.socket, request.peer_addr, here, self.cfg, _Response, (connection,)
        )
        environ["wsgi.multithread"] = environ[OWN_SERVER] = True

        def start_response(*arguments: Any) -> Any:
            unread = getattr(request.body.reader, "length", 0)
            if not self.alive or request.body.failed or unread > _MAX_UNREAD:
                response.force_close()
            return response.start_response(*arguments)

        connection.begin_request()
        try:
            pieces = self.wsgi(environ, start_response)
            try:
                for piece in pieces:
                    response.write(piece)
                response.close()
            finally:
                if hasattr(pieces, "close"):
                    pieces.close()
            return not response.should_close() and _skip_rest(request.body)
        except (OSError, errors.ParseException):
            if response.headers_sent:
                return False
            raise
        except Exception:
            if not response.headers_sent:
                util.write_error(connection.socket, 500, "Internal Server Error", "")
            raise
        finally:
            connection.end_request()


def _skip_rest(body: Any) -> bool:
    return not body.failed and len(body.read(_MAX_UNREAD + 1)) <= _MAX_UNREAD


def _refuse(connection: Connection, error: Exception) -> None:
    status = {
        errors.LimitRequestLine: (414, "URI Too Long"),
        errors.ExpectationFailed: (417, "Expectation Failed"),
        errors.LimitRequestHeaders: (431, "Request Header Fields Too Large"),
        errors.UnsupportedTransferCoding: (501, "Not Implemented"),
    }.get(type(error), (400, "Bad Request"))
    with suppress(OSError):
        util.write_error(connection.socket, *status, str(error))


def _client(peer: Any) -> dict[str, object]:
    return {"fields": {"client": peer[0] if peer else None}}
