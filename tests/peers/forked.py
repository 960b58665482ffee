"""A pytest plugin that spares the tests' gateways their imports, which are most of their cost.

`start` has tests/fork_server.py fork the command, and later the gateway's delivery process. They
are real processes in a group of their own, but delivery is then not a worker's child. A test to
which that matters has the marker `spawns_delivery`, and its supervisor starts a new Python, as it
does for users. With `--no-fork`, or outside pytest, every process is a new Python.
"""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import pytest

from tests.fork_server import Forked
from tests.quick import skip_if_quick

ROOT = Path(__file__).parents[2]
_server = None


def _surroundings(env):
    """What a fork cannot change: the variables that imports may have read, and the network."""
    network = Path("/proc/thread-self/ns/net")
    fixed = {key: env[key] for key in env if not key.startswith(("IPP_GATEWAY_", "PYTEST_"))}
    return fixed, network.exists() and network.readlink()


class _Server(ExitStack):
    """The fork server, which is started when it is first needed."""

    def __init__(self):
        super().__init__()
        self.surroundings = _surroundings(os.environ)
        self.forks_delivery = True

    @cached_property
    def connection(self):
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-m", "tests.fork_server", str(theirs.fileno())],
                cwd=ROOT,
                env=self.surroundings[0],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.enter_context(process)
        self.callback(process.kill)
        return self.enter_context(ours)


def start(command, env, stdout, stderr, stdin=None):
    """Start any command in a new process group, in the repository. The streams are files."""
    skip_if_quick()
    if stdin is None:
        with Path(os.devnull).open("rb") as nothing:
            return start(command, env, stdout, stderr, nothing)
    if command[0] == "env" and (variable := re.fullmatch(r"(\w+)=(.*)", command[1])):
        return start(command[2:], env | {variable[1]: variable[2]}, stdout, stderr, stdin)
    plain = command[:2] == [sys.executable, "-m"]
    if _server and plain and _surroundings(env) == _server.surroundings:
        streams = [stream.fileno() for stream in (stdin, stdout, stderr)]
        also = _server.forks_delivery
        return Forked(_server.connection, command[2:], env, streams, fork_delivery=also)
    streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
    return subprocess.Popen(command, cwd=ROOT, env=env, start_new_session=True, **streams)


def pytest_addoption(parser):
    parser.addoption("--no-fork", action="store_true", help="start each gateway as a new Python")


def pytest_configure(config):
    config.addinivalue_line("markers", "spawns_delivery: delivery is a worker's child, not a fork")


@pytest.fixture(scope="session", autouse=True)
def _fork_server(pytestconfig):
    with _Server() as server, pytest.MonkeyPatch.context() as patch:
        if not pytestconfig.getoption("no_fork"):
            patch.setitem(globals(), "_server", server)
        yield server


@pytest.fixture(autouse=True)
def _spawns_delivery(request, _fork_server):
    _fork_server.forks_delivery = not request.node.get_closest_marker("spawns_delivery")
    yield
    _fork_server.forks_delivery = True
