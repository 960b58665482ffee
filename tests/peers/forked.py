"""A pytest plugin that spares `python -m gateway` its imports, which are most of a test's cost.

`start` forks the command from tests/fork_server.py. From there on it is a process like any other,
with its own session, and its delivery process is always a new interpreter. With `--no-fork`, or
outside pytest, every command is a new interpreter too.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.quick import skip_if_quick

ROOT = Path(__file__).parents[2]
_server = None


def _fixed_at_start(env):
    """The variables that Python or a library may have read before the fork."""
    return {key: env[key] for key in env if not key.startswith(("IPP_GATEWAY_", "PYTEST_"))}


def _network():
    path = Path("/proc/thread-self/ns/net")
    return path.exists() and path.readlink()


class _Server:
    """The connection to the fork server, which the first request starts."""

    def __init__(self):
        self.env = _fixed_at_start(os.environ)
        self._network = _network()
        self._lock = threading.Lock()
        self._process = None

    def suits(self, env):
        """Whether a fork would get the surroundings that a child of this thread would."""
        return _fixed_at_start(env) == self.env and _network() == self._network

    def ask(self, request, streams=()):
        with self._lock:
            if not self._process:
                self._start()
            socket.send_fds(self._socket, [json.dumps(request).encode()], streams)
            return json.loads(self._socket.recv(32))

    def close(self):
        if self._process:
            self._socket.close()
            self._process.wait()

    def _start(self):
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "tests.fork_server", str(theirs.fileno())],
                cwd=ROOT,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, server, arguments, env, streams):
        self._server = server
        self._polling = threading.Lock()
        self.args = arguments
        self.returncode = None
        self.pid = server.ask({"arguments": arguments, "env": env}, [s.fileno() for s in streams])

    def poll(self):
        with self._polling:
            if self.returncode is None:
                self.returncode = self._server.ask({"pid": self.pid})
        return self.returncode

    def wait(self, timeout=None):
        began = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - began > timeout:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def start(command, env, stdin, stdout, stderr):
    """Start any command in a new session, in the repository's folder. The streams are files."""
    skip_if_quick()
    is_ours = command[:3] == [sys.executable, "-m", "gateway"]
    if _server and is_ours and _server.suits(env):
        return Forked(_server, command[3:], env, [stdin, stdout, stderr])
    return subprocess.Popen(
        command,
        cwd=ROOT,
        env=env,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        start_new_session=True,
    )


def pytest_addoption(parser):
    parser.addoption("--no-fork", action="store_true", help="start each gateway as a new Python")


@pytest.fixture(scope="session", autouse=True)
def _fork_server(pytestconfig):
    with pytest.MonkeyPatch.context() as patch:
        server = _Server()
        if not pytestconfig.getoption("no_fork"):
            patch.setitem(globals(), "_server", server)
        yield
        server.close()
