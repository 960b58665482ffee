"""The gateway's side of the `fork_server`: starts it when needed, and asks it for workers."""

import os
import select
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from threading import Lock, Thread

import msgspec

from gateway.convert.errors import ABORTED, ConversionError
from gateway.convert.fork_server import End, HasExited, Request, Start

IDLE_SECONDS = 600
_ANSWER_SECONDS = 60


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

    def ask(self, request: Request, descriptors: Sequence[int] = ()) -> int | None:
        """Return the server's answer, or None if it has gone."""
        with self._lock:
            with suppress(OSError, ValueError):
                socket.send_fds(self._socket, [msgspec.json.encode(request)], descriptors)
                return int(self._socket.recv(32))
            self._socket.close()
            return None


class Child:
    """One forked worker, as the gateway sees it.

    The kernel takes longer to free a worker's memory than a label takes to send. So a worker that
    succeeds says so in the pipe `success`, and the gateway goes on without waiting for its exit.
    """

    def __init__(self, server: _Server, pid: int, success: int) -> None:
        self._server = server
        self.pid = pid
        self._success = success

    def has_finished(self) -> bool:
        return self._has_succeeded() or self._server.ask(HasExited(self.pid)) != 0

    def end(self) -> int:
        """Kill what is left of it, and return its exit status."""
        status = self._server.ask(End(self.pid, self._has_succeeded()))
        os.close(self._success)
        return -signal.SIGKILL if status is None else status

    def _has_succeeded(self) -> bool:
        poller = select.poll()
        poller.register(self._success, select.POLLIN)
        return any(events & select.POLLIN for _, events in poller.poll(0))


_server: _Server | None = None
_starting = Lock()


def start(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    request: Start,
    descriptors: Sequence[int],
) -> Child:
    """Fork a worker, whose descriptors 0, 1, 2 and so on are `descriptors`.

    If no server is running, `arguments` start one. That command must call `fork_server.serve`.
    """
    global _server
    success, theirs = os.pipe()
    descriptors = *descriptors, theirs
    try:
        with _starting:
            if not (_server and (pid := _server.ask(request, descriptors))):
                _server = _Server(arguments, environment)
                if not (pid := _server.ask(request, descriptors)):
                    raise ConversionError(
                        ABORTED, "The conversion worker could not be started. The log says why."
                    )
            return Child(_server, pid, success)
    except BaseException:
        os.close(success)
        raise
    finally:
        os.close(theirs)
