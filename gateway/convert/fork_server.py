"""Starts our worker without the third of a second that Python takes to load its libraries.

A server process loads them once, and forks a child for each document. The child confines itself,
does that one document, and exits. The server never reads a document, so nothing passes from one
job to the next. It exits when it has been idle for a while, or when the gateway ends.
"""

import gc
import os
import resource
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from threading import Lock, Thread
from typing import NoReturn

import msgspec

from gateway.convert import landlock
from gateway.convert.errors import ABORTED, ConversionError

IDLE_SECONDS = 600
_ANSWER_SECONDS = 60
_MAX_MESSAGE = 2**17


class Start(msgspec.Struct, tag=True):
    """Asks for a child, and says how it must be confined. The answer is its process id."""

    scratch: str
    paths: dict[str, int]
    """Landlock's rights, by path."""
    limits: dict[int, int]
    """The values for setrlimit, by resource."""
    user: tuple[int, int] | None


class _HasExited(msgspec.Struct, tag=True):
    pid: int


class _End(msgspec.Struct, tag=True):
    """Kills a child's process group. The answer is the child's exit status."""

    pid: int


_Request = Start | _HasExited | _End


class _Server:
    """The gateway's connection to one server process."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self._lock = Lock()
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._socket.settimeout(_ANSWER_SECONDS)
        with theirs:
            process = subprocess.Popen(
                [*arguments, str(IDLE_SECONDS)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                cwd="/",
                env=environment,
                start_new_session=True,
            )
        Thread(target=self._reap, args=[process], name="fork server", daemon=True).start()

    def _reap(self, process: subprocess.Popen[bytes]) -> None:
        process.wait()
        with self._lock:
            self._socket.close()

    def ask(self, request: _Request, descriptors: Sequence[int] = ()) -> int | None:
        """Return the server's answer, or None if it has gone."""
        with self._lock:
            with suppress(OSError, ValueError):
                socket.send_fds(self._socket, [msgspec.json.encode(request)], descriptors)
                return int(self._socket.recv(32))
            self._socket.close()
            return None


class Child:
    """One forked worker, as the gateway sees it."""

    def __init__(self, server: _Server, pid: int) -> None:
        self._server = server
        self.pid = pid

    def has_exited(self) -> bool:
        return self._server.ask(_HasExited(self.pid)) != 0

    def end(self) -> int:
        """Kill what is left of it, and return its exit status."""
        status = self._server.ask(_End(self.pid))
        return -signal.SIGKILL if status is None else status


_server: _Server | None = None
_starting = Lock()


def start(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    request: Start,
    descriptors: Sequence[int],
) -> Child:
    """Fork a worker, whose descriptors 0, 1, 2 and so on are `descriptors`.

    If no server is running, `arguments` start one. That command must call `serve`.
    """
    global _server
    with _starting:
        if not (_server and (pid := _server.ask(request, descriptors))):
            _server = _Server(arguments, environment)
            if not (pid := _server.ask(request, descriptors)):
                raise ConversionError(
                    ABORTED, "The conversion worker could not be started. The log says why."
                )
        return Child(_server, pid)


def serve(work: Callable[[], int]) -> None:
    """Be the server. Each child calls `work`, and exits with its result."""
    connection, idle_seconds = socket.socket(fileno=0), float(sys.argv[-1])
    children: set[int] = set()
    # Otherwise each child's garbage collector would touch, and so copy, all that is loaded.
    gc.freeze()
    with suppress(TimeoutError, ConnectionError):
        while True:
            connection.settimeout(None if children else idle_seconds)
            message, descriptors, _, _ = socket.recv_fds(connection, _MAX_MESSAGE, 8)
            if not message:
                return
            match request := msgspec.json.decode(message, type=_Request):
                case Start():
                    answer = os.fork() or _be_child(request, descriptors, work)
                    children.add(answer)
                case _HasExited(pid):
                    # It is left unreaped, so that its id cannot be reused before it is killed.
                    answer = bool(os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))
                case _End(pid):
                    os.kill(pid, signal.SIGKILL)
                    with suppress(ProcessLookupError):
                        os.killpg(pid, signal.SIGKILL)
                    answer = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                    children.remove(pid)
            for descriptor in descriptors:
                os.close(descriptor)
            connection.send(b"%d" % answer)


def _be_child(request: Start, descriptors: Sequence[int], work: Callable[[], int]) -> NoReturn:
    status = 1
    try:
        os.setsid()
        # This also replaces descriptor 0, so the child cannot speak to the server or the gateway.
        for number, descriptor in enumerate(descriptors):
            os.dup2(descriptor, number)
        os.closerange(len(descriptors), max(descriptors) + 1)
        try:
            _confine(request)
        except (OSError, ValueError) as error:
            os.write(
                2, f"{ABORTED}: The conversion worker could not be confined: {error}.".encode()
            )
        else:
            status = work()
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
