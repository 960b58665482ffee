"""Real programs that the tests talk to, and what starting any of them takes."""

import os
import shutil
import socket
import time

import pytest

from tests.quick import skip_if_quick


def missing(reason):
    """Skip for want of a peer; in CI, where every peer is installed, fail."""
    skip_if_quick()
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def need(program, package):
    """The path of a peer's program."""
    skip_if_quick()
    path = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    return path or missing(f"{program} is not installed (Debian package {package})")


def need_root(why):
    skip_if_quick()
    if os.geteuid() != 0:
        missing(f"needs root: {why}")


def free_port():
    """A loopback port that no other test gets.

    A connection to it is left in TIME_WAIT, which keeps the kernel from handing the port out
    for a minute and still lets a server with SO_REUSEADDR listen on it.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = listener.getsockname()
        with socket.create_connection(address):
            listener.accept()[0].close()
        return address[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def listening_at(path):
    """Whether a Unix socket takes connections. Its file exists a moment before it does."""
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def wait_for(condition, what="the condition", timeout=60, longest_pause=0.25):
    """Poll until `condition()` is true, and return what it gave.

    A costly condition, such as a request, is asked less often as the wait goes on.
    """
    began = asked = time.monotonic()
    while not (result := condition()):
        now = time.monotonic()
        assert now - began < timeout, f"gave up waiting for {what}"
        time.sleep(max(0.02, min(30 * (now - asked), (now - began) / 4, longest_pause)))
        asked = time.monotonic()
    return result
