"""Starts our worker without the third of a second that Python takes to load its libraries.

A server process loads them once, and keeps one forked child ready. That child is handed the next
document, confines itself, converts it, and exits. The server never reads a document, so nothing
passes from one job to the next. It exits when it has been idle for a while, or when the gateway
ends, and the waiting child exits with it. `fork_client` is the gateway's side.
"""

import gc
import os
import resource
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

import msgspec

from gateway.convert import landlock
from gateway.convert.errors import ABORTED

_LULL_SECONDS = 0.05
"""The next child is forked this long after a job, so that it takes no processor time from the job.
While jobs follow each other more closely, it is forked at once."""
_MAX_MESSAGE = 2**17
_MAX_DESCRIPTORS = 8
_MAX_OPEN = 64
"""The server has far fewer descriptors open than this."""


class Start(msgspec.Struct, tag=True):
    """Asks for a child, and says how it must be confined. The answer is its process id."""

    scratch: str
    paths: dict[str, int]
    """Landlock's rights, by path."""
    limits: dict[int, int]
    """The values for setrlimit, by resource."""
    user: tuple[int, int] | None


class HasExited(msgspec.Struct, tag=True):
    """Asks whether a child has exited. The answer is 1 or 0."""

    pid: int


class End(msgspec.Struct, tag=True):
    """Kills a child's process group. The answer is the child's exit status."""

    pid: int
    succeeded: bool
    """The child has said so. The answer is then 0, and comes before the child is reaped."""


Request = Start | HasExited | End


def serve(warm_up: Callable[[bool], None], work: Callable[[], int]) -> None:
    """Be the server. Each child calls `work`, and exits with its result.

    A child calls `warm_up` while it waits for its document, with True if it was forked in a lull.
    It is not confined yet, so `warm_up` must start no thread: Landlock would not apply to it.
    """
    connection, idle_seconds = socket.socket(fileno=0), float(sys.argv[-1])
    children: set[int] = set()
    landlock.version()  # Cached here for every child: under seccomp, finding it starts a process.
    # Otherwise each child's garbage collector would touch, and so copy, all that is loaded.
    gc.freeze()
    spare: _Spare | None = _Spare(partial(warm_up, False), work)
    ended_at = 0.0
    with suppress(ConnectionError):
        while True:
            # It was started for a document, so it is not idle until it has had one.
            is_idle = ended_at and not children
            connection.settimeout((idle_seconds if spare else _LULL_SECONDS) if is_idle else None)
            try:
                message, descriptors, *_ = socket.recv_fds(
                    connection, _MAX_MESSAGE, _MAX_DESCRIPTORS
                )
            except TimeoutError:
                if spare:
                    return
                spare = _Spare(partial(warm_up, True), work)
                continue
            if not message:
                return
            match msgspec.json.decode(message, type=Request):
                case Start():
                    is_busy = not spare or time.monotonic() - ended_at < _LULL_SECONDS
                    if not (spare and spare.take(message, descriptors)):
                        spare = _Spare(lambda: None, work)
                        spare.take(message, descriptors)
                    children.add(spare.pid)
                    connection.send(b"%d" % spare.pid)
                    for descriptor in descriptors:
                        os.close(descriptor)
                    spare = _Spare(partial(warm_up, False), work) if is_busy else None
                case HasExited(pid):
                    # It is left unreaped, so that its id cannot be reused before it is killed.
                    exited = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
                    connection.send(b"%d" % bool(exited))
                case End(pid, succeeded):
                    children.remove(pid)
                    _kill(pid)
                    connection.send(b"%d" % (0 if succeeded else _reap(pid)))
                    if succeeded:
                        _reap(pid)
                    ended_at = time.monotonic()


def _kill(pid: int) -> None:
    os.kill(pid, signal.SIGKILL)
    with suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


def _reap(pid: int) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


class _Spare:
    """A child that is forked ahead of its document, so that no job waits for the fork."""

    def __init__(self, warm_up: Callable[[], None], work: Callable[[], int]) -> None:
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self.pid = os.fork()
            if not self.pid:
                self._socket.close()
                _be_child(theirs, warm_up, work)

    def take(self, start: bytes, descriptors: Sequence[int]) -> bool:
        """Hand it a `Start` message. False if it has died meanwhile."""
        with self._socket:
            try:
                socket.send_fds(self._socket, [start], descriptors)
            except ConnectionError:
                _reap(self.pid)
                return False
        return True


def _be_child(
    server: socket.socket, warm_up: Callable[[], None], work: Callable[[], int]
) -> NoReturn:
    """Wait for a document and convert it. The last descriptor is the `success` pipe of `Child`."""
    status = 1
    try:
        os.setsid()
        # Descriptor 0 is the server's connection, which must close when the server ends.
        os.dup2(server.fileno(), 0)
        warm_up()
        message, descriptors, _, _ = socket.recv_fds(server, _MAX_MESSAGE, _MAX_DESCRIPTORS)
        server.close()
        if not message:
            os._exit(0)
        for number, descriptor in enumerate(descriptors):
            os.dup2(descriptor, number)
        # Nothing else stays open, so the child cannot speak to the server or the gateway.
        os.closerange(len(descriptors), _MAX_OPEN)
        try:
            _confine(msgspec.json.decode(message, type=Start))
        except (OSError, ValueError) as error:
            os.write(
                2, f"{ABORTED}: The conversion worker could not be confined: {error}.".encode()
            )
        else:
            if not (status := work()):
                os.write(len(descriptors) - 1, b"!")
                os.close(2)  # The end of the log wakes the gateway.
                signal.pause()  # Until it is killed. Exiting now would keep the gateway waiting.
    except BaseException:  # noqa: BLE001 - a child must never return into the server's loop
        traceback.print_exc()
    finally:
        os._exit(status)


def _confine(request: Start) -> None:
    os.chdir(request.scratch)
    for limit, value in request.limits.items():
        resource.setrlimit(limit, (value, value))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    landlock.confine_thread(request.paths)
    if request.user:
        os.setgroups([])
        os.setgid(request.user[1])
        os.setuid(request.user[0])
    landlock.drop_capabilities()
