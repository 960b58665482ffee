"""Our gunicorn worker. It relies on gunicorn's internals.

It keeps gunicorn's parser of request heads and its checks of a reply. The stock threaded worker
has no place for TLS and plain HTTP on one port, for the upgrade of RFC 2817, or for a limit on a
stalled client.
"""

import logging
import os
import selectors
import signal
import ssl
import sys
import time
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from types import SimpleNamespace
from typing import Any

import gunicorn
from gunicorn import util
from gunicorn.arbiter import Arbiter
from gunicorn.http import errors, message, wsgi
from gunicorn.workers import base

from gateway.identity.address import OWN_SERVER, STAND_ASIDE
from gateway.server.body import Body, Incoming
from gateway.server.connections import DRAIN_TIME, Connection, Connections
from gateway.server.errors import ServerError
from gateway.server.listener import unix_peer
from gateway.server.messages import MAX_UNREAD, UPGRADE, Request, Response
from gateway.server.tls import load_context
from gateway.spool import last_call

log = logging.getLogger(__name__)

_NO_TLS = "A client began TLS, but the setting tls is off. Turn it on, or use ipp:// or http://."

_ANSWER_TIME = 3
"""So many seconds before a stop ends, requests that are still waiting begin to answer."""
_SWITCHING = f"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\n{UPGRADE}\r\n".encode()
_SWITCHED = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
_CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
_STATUSES = {
    errors.LimitRequestLine: 414,
    errors.ExpectationFailed: 417,
    errors.LimitRequestHeaders: 431,
    errors.UnsupportedTransferCoding: 501,
}
_HOOKS = {
    message.Request: ("_peer_trusted_for_forwarded", "_expected_100_continue", "set_body_reader"),
    wsgi.Response: ("default_headers", "force_close", "should_close", "write", "close"),
    base.Worker: ("handle_quit", "notify", "run", "SIGNALS"),
    Arbiter: ("handle_hup", "kill_workers", "wait_for_signals"),
}


def check_gunicorn() -> None:
    """Raise ServerError if gunicorn lacks a hook that this package overrides or reads.

    An override that gunicorn never calls would fail silently: it might, for instance, believe
    forwarded headers from anyone.
    """
    for owner, names in _HOOKS.items():
        for name in names:
            if not hasattr(owner, name):
                raise ServerError(
                    f"gunicorn {gunicorn.__version__} has no {owner.__name__}.{name}, which the "
                    "gateway builds on; install ipp-gateway again to get a version that has"
                )


class Worker(base.Worker):  # type: ignore[misc]
    """A gunicorn worker process that accepts connections, and serves each in its own thread."""

    alive: bool
    # gunicorn would let SIGHUP kill a worker. Until `run`, it goes to the master's handler instead.
    SIGNALS = tuple(number for number in base.Worker.SIGNALS if number != signal.SIGHUP)
    _hung_up = False

    def before_fork(self, arbiter: Any) -> None:
        """Called in the master, just before it forks this worker."""
        self.seat = self.app.balance.free_seat({other.seat for other in arbiter.WORKERS.values()})
        self._early_signals = arbiter.SIG_QUEUE

    def handle_quit(self, sig: int, frame: object) -> None:
        """Stop gracefully on Ctrl-C, as on SIGTERM. gunicorn's way would interrupt exit hooks."""
        self.alive = False

    def _handle_hup(self, sig: int, frame: object) -> None:
        self._hung_up = True

    def _reload_certificate(self) -> None:
        """Load the certificate again, for new connections. The master reports any error."""
        self._hung_up = False
        with suppress(ServerError):
            if self.app.tls:
                self.app.tls = load_context(self.app.settings)

    def run(self) -> None:
        signal.signal(signal.SIGHUP, self._handle_hup)
        # A signal that came just after the fork went to the master's handler.
        while not self._early_signals.empty():
            number = self._early_signals.get()
            self._hung_up |= number == signal.SIGHUP
            if number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
                self.alive = False
        # The parser reads a dozen settings for each request, and gunicorn's own lookup is slow.
        values = {name: setting.get() for name, setting in self.cfg.settings.items()}
        self._parser_settings = SimpleNamespace(**values, is_ssl=False)
        connections = Connections(self.app.settings.threads, self.app.settings.upload_idle_timeout)
        self._accept_until_stopped(connections)
        for listener in self.sockets:
            listener.close()
        deadline = time.monotonic() + DRAIN_TIME
        last_call.announce(DRAIN_TIME - _ANSWER_TIME)
        while connections and time.monotonic() < deadline:
            self.notify()
            connections.cut_overdue(stopping=True)
            time.sleep(0.01)
        # Python drops its handlers as it exits, and the master's SIGQUIT would then dump core.
        signal.signal(signal.SIGQUIT, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    def _accept_until_stopped(self, connections: Connections) -> None:
        next_round = 0.0
        with selectors.DefaultSelector() as selector:
            for source in self.wait_fds:
                selector.register(source, selectors.EVENT_READ)
            while self.alive and self.ppid == os.getppid():
                if self._hung_up:
                    self._reload_certificate()
                if (now := time.monotonic()) >= next_round:
                    next_round = now + 1
                    self.notify()
                    connections.cut_overdue()
                    self.app.balance.report(self.seat, len(connections))
                for key, _ in selector.select(1):
                    if key.fd == self.PIPE[0]:
                        os.read(key.fd, 64)
                    else:
                        self._accept(key.fileobj, connections)

    def _accept(self, listener: Any, connections: Connections) -> None:
        self.app.balance.let_others_first(self.seat, len(connections))
        try:
            sock, peer = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.error("cannot accept a connection: %s", error.strerror)
            time.sleep(0.5)
            return
        self.app.balance.report(self.seat, len(connections) + 1)
        address = peer[0] if isinstance(peer, tuple) else ""
        connections.start(sock, partial(self._converse, peer), address)

    def _converse(self, peer: Any, connection: Connection) -> None:
        """Answer one connection's requests until it ends. This runs in the connection's thread."""
        try:
            if connection.opens_with_tls():
                if not self.app.tls:
                    log.info(_NO_TLS, extra=_client(peer))
                    _refuse(connection, 400, _NO_TLS)
                    connection.linger()
                    return
                connection.start_tls(self.app.tls)
            incoming, shared = Incoming(connection.recv), _shared_environ(connection, peer)
            while True:
                request = Request(self._parser_settings, incoming, peer)
                if request.method == "OPTIONS" and self._upgrade(request, connection):
                    shared = _shared_environ(connection, peer)
                elif not self._answer(request, connection, request.environ(shared)):
                    break
        except (ssl.SSLEOFError, ssl.SSLZeroReturnError):
            return
        except ssl.SSLError as error:
            log.info("TLS failed: %s", error.reason or error, extra=_client(peer))
            return
        except (StopIteration, OSError):
            return  # The client left, or fell silent.
        except errors.ParseException as error:
            # The error's own text quotes the line, which may hold a password.
            log.info("malformed HTTP: %s", type(error).__name__, extra=_client(peer))
            _refuse(connection, _STATUSES.get(type(error), 400), str(error))
        connection.linger()

    def _upgrade(self, request: Request, connection: Connection) -> bool:
        """Switch to TLS if this OPTIONS request asks for it, and return whether we did.

        See RFC 2817 section 3.2. An upgrade offered with any other method is optional, and we
        ignore it.
        """
        headers = dict(request.headers)
        if (
            not self.app.tls
            or connection.secure
            or "TLS/1." not in headers.get("UPGRADE", "").upper()
            or "upgrade" not in headers.get("CONNECTION", "").lower()
        ):
            return False
        # Refuse bytes that follow in plain text: they would be read as if they came under TLS.
        if request.body.read(1) or request.unreader.buffered:
            raise errors.InvalidHeader("UPGRADE")
        connection.socket.sendall(_SWITCHING)
        connection.start_tls(self.app.tls)
        connection.socket.sendall(_SWITCHED)
        return True

    def _answer(self, request: Request, connection: Connection, environ: dict[str, Any]) -> bool:
        """Run the application. True if the connection can take another request."""
        response = Response(request, connection, self)
        connection.begin_request()
        try:
            if connection.is_cut:
                return False  # No reply could be sent, so the client will ask again.
            # Send 100 Continue only after `begin_request`. Before that, a worker that is stopping
            # would close the connection as idle.
            if request._expected_100_continue:
                with suppress(OSError):
                    connection.sendall(_CONTINUE)
            pieces = self.wsgi(environ, response.start_response)
            try:
                for piece in pieces:
                    response.write(piece)
                    if response.sent == response.response_length:
                        break  # PEP 3333, "Handling the Content-Length Header".
                response.close()
            finally:
                if hasattr(pieces, "close"):
                    pieces.close()
            return not response.should_close() and _skip_rest(request.body)
        except Exception as error:
            clients_fault = request.body.failed or (
                response.headers_sent and isinstance(error, OSError)
            )
            if not clients_fault:
                log.exception("a request failed", extra=_client(request.peer_addr))
            if not response.headers_sent:
                _refuse(connection, 400 if clients_fault else 500)
            return False
        finally:
            connection.end_request()


def _shared_environ(connection: Connection, peer: Any) -> dict[str, Any]:
    """Return the WSGI variables that are the same for all requests of a connection."""
    here = connection.socket.getsockname()
    on_network = isinstance(here, tuple)
    return {
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "https" if connection.secure else "http",
        "wsgi.errors": sys.stderr,
        "wsgi.input_terminated": True,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
        "gunicorn.socket": connection.socket,
        OWN_SERVER: True,
        STAND_ASIDE: connection.standing_aside,
        "SCRIPT_NAME": "",
        "SERVER_NAME": here[0] if on_network else "localhost",
        "SERVER_PORT": str(here[1]) if on_network else "",
        "REMOTE_ADDR": peer[0] if on_network else unix_peer(connection.socket),
    }


def _skip_rest(body: Body) -> bool:
    """Discard a small unread rest of the body. Returns whether its end was reached."""
    return not body.failed and len(body.read(MAX_UNREAD + 1)) <= MAX_UNREAD


def _refuse(connection: Connection, status: int, text: str = "") -> None:
    with suppress(OSError):
        util.write_error(connection.socket, status, HTTPStatus(status).phrase, text)


def _client(peer: Any) -> dict[str, object]:
    return {"fields": {"client": peer[0] if peer else None}}
