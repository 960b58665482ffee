import http.client
import json
import os
import signal
import socket
import ssl
import sys
from contextlib import ExitStack, closing, suppress

import pytest

from tests.peers import forked, free_port, wait_for
from tests.peers.logs import show_on_failure


class Echo:
    """A real server around tests/server/echo.py."""

    def __init__(self, folder, **settings):
        self.port = free_port()
        self.state = folder / "state"
        self._log = folder / f"{self.port}.log"
        self._sockets = ExitStack()
        usual = {"listen": f"127.0.0.1:{self.port}", "state_dir": str(self.state), "workers": 1}
        command = [sys.executable, "-m", "tests.server.echo", json.dumps(usual | settings)]
        with self._log.open("w") as log:
            self.process = forked.start(command, dict(os.environ), log, log)
        show_on_failure(self._log, self.process)
        wait_for(lambda: "<ready>" in self.log or self.process.poll() is not None, "the server")

    @property
    def log(self):
        return self._log.read_text()

    def connect(self, sending=b""):
        sock = self._sockets.enter_context(socket.create_connection(("127.0.0.1", self.port), 20))
        sock.sendall(sending)
        return sock

    def secured(self, sock):
        """The handshake, trusting the server's own certificate and no other."""
        context = ssl.create_default_context(cafile=self.state / "self-signed.pem")
        return self._sockets.enter_context(context.wrap_socket(sock, server_hostname="localhost"))

    @staticmethod
    def reply(sock, sending=b"", method="GET"):
        sock.sendall(sending)
        with closing(http.client.HTTPResponse(sock, method=method)) as response:
            response.begin()
            response.data = response.read()
        return response

    def seen(self, sock=None, sending=b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"):
        """What the application saw of a request."""
        return json.loads(self.reply(sock or self.connect(), sending).data)

    def hang_up(self):
        self._sockets.close()

    def close(self):
        self.hang_up()
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@pytest.fixture
def start(open_dir):
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(closing(Echo(open_dir, **settings)))


@pytest.fixture(scope="module")
def _shared(tmp_path_factory):
    with closing(Echo(tmp_path_factory.mktemp("echo"), tls="on", threads=2)) as server:
        yield server


@pytest.fixture
def echo(_shared):
    """One worker with two turns, and TLS on."""
    yield _shared
    _shared.hang_up()
