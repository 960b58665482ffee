"""Verified TLS for libcups, which cannot verify a server itself.

libcups 2.4 accepts any certificate, and reconnects by itself, as it does just before it sends a
password. A test on a connection of our own would therefore prove nothing. Instead libcups is sent
to a port on loopback, and each connection that it makes there is carried over verified TLS.
"""

import selectors
import socket
import ssl
from contextlib import suppress
from threading import Thread

from backends.cups.trust import Trust
from backends.cups.uri import Target
from backends.tcp.connection import cause

HOST = "127.0.0.1"
UNTRUSTED = "its certificate is not trusted"
# More than a TLS record holds, so that no decrypted bytes are left where `select` cannot see them.
_BLOCK = 1 << 16


class Tunnel:
    """A port on loopback that leads to one CUPS server, until it is closed."""

    def __init__(self, target: Target, trust: Trust) -> None:
        self.trouble = ""
        """Why a connection to the server could not be made. libcups sees only that it closed."""
        self._target = target
        self._trust = trust
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        Thread(target=self._accept, name="cups-tunnel", daemon=True).start()

    def close(self) -> None:
        """Take no more connections. Those that are open end when libcups closes them."""
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with self._listener, suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                Thread(target=self._carry, args=[near], name="cups-tunnel", daemon=True).start()

    def _carry(self, near: socket.socket) -> None:
        with near:
            if far := self._connect():
                with far, suppress(OSError):
                    _relay(near, far, self._target.timeout)
            else:
                # Or libcups would try again and again.
                self.close()

    def _connect(self) -> ssl.SSLSocket | None:
        host, port = self._target.host.strip("[]"), self._target.port
        try:
            with socket.create_connection((host, port), self._target.contimeout) as plain:
                return self._trust.secure(plain, host)
        except ssl.SSLCertVerificationError as error:
            self.trouble = f"{UNTRUSTED}: {error.verify_message}"
        except ssl.SSLError as error:
            self.trouble = f"its TLS handshake failed ({error.reason})"
        except (socket.gaierror, UnicodeError):
            self.trouble = "unknown host"
        except OSError as error:
            self.trouble = cause(error)
        return None


def _relay(near: socket.socket, far: socket.socket, timeout: float) -> None:
    """Copy bytes both ways, until one side closes."""
    with selectors.PollSelector() as selector:
        for source, sink in ((far, near), (near, far)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(source, selectors.EVENT_READ, (source, sink))
        while True:
            for key, _ in selector.select():
                source, sink = key.data
                source.setblocking(False)
                try:
                    block = source.recv(_BLOCK)
                except (ssl.SSLWantReadError, BlockingIOError):
                    continue
                if not block:
                    return
                sink.settimeout(timeout)
                sink.sendall(block)
