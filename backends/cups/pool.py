"""The child processes that run pycups. All queues share them, one caller to a child at a time."""

import atexit
import json
import os
import selectors
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.machinery import ExtensionFileLoader, PathFinder
from pathlib import Path
from threading import Event, Lock, Timer
from typing import Any

from backends.protocol import UriError
from backends.tcp.connection import heed

IDLE_SECONDS = 15.0
MAX_IDLE = 3
MAX_CALLS = 1000
"""pycups 2.0.4 leaks a little with each getPrinterAttributes, so no child lives for ever."""
TICK = 0.02
_START_SECONDS = 30
check_stop = heed
"""The name under which `heed` was released."""


class CallError(Exception):
    """A call that failed. `status` is IPP's, or 0 if no answer came."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


def find_pycups() -> str:
    """The file of the extension module, which is never loaded in this process."""
    # Entry by entry, so that a folder named "cups" earlier on the path cannot hide it.
    for entry in sys.path:
        spec = PathFinder.find_spec("cups", [entry])
        if spec and isinstance(spec.loader, ExtensionFileLoader):
            return str(Path(spec.loader.path).absolute())
    raise UriError(
        "cups:// printers need pycups; install it with: "
        "apt-get install gcc python3-dev libcups2-dev && "
        f"{shlex.quote(sys.executable)} -m pip install pycups"
    )


def _environment() -> dict[str, str]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("IPP_GATEWAY_")}
    return inherited | {
        # cupsd answers in the client's language, and some refusals differ only in their words.
        "LC_ALL": "C",
        # These two keep libcups from answering a challenge with the process's own rights (root's
        # certificate, peer credentials) on behalf of a stranger's job.
        "CUPS_STATEDIR": os.devnull,
        "GATEWAY_INTERFACE": "CGI/1.1",
    }


class Child:
    """One process that runs `child.py`, and the socket on which it takes requests."""

    def __init__(self, pycups: str) -> None:
        self.local_server = os.environ.get("CUPS_SERVER")
        self.calls = 0
        self.busy = True
        """A request is still unanswered. A child that is given back in this state is ended."""
        self._received = bytearray()
        self._channel, theirs = socket.socketpair()
        with theirs:
            watched, self._lifeline = os.pipe()
            # -I keeps the script's folder and the working directory off the module path.
            command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("child.py"))]
            try:
                self.process = subprocess.Popen(
                    [*command, pycups, str(watched), str(os.getpid())],
                    stdin=theirs.fileno(),
                    stdout=theirs.fileno(),
                    pass_fds=[watched],
                    env=_environment(),
                    start_new_session=True,
                )
            except OSError:
                self._channel.close()
                os.close(self._lifeline)
                raise
            finally:
                os.close(watched)
        self._channel.setblocking(False)

    def ask(
        self,
        request: object,
        timeout: float,
        stop: Event | None,
        progress: Callable[[int], None] | None = None,
    ) -> Any:
        """Send a request, if any, and wait for the answer. Progress renews the deadline."""
        heed(stop)
        if self.busy and request is not None:
            # The answer to the earlier request would be taken for this one's.
            raise CallError(0, "an earlier request is still unanswered")
        self.busy = True
        self.calls += 1
        unsent = memoryview(b"" if request is None else json.dumps(request).encode() + b"\n")
        while True:
            kind, *values = self._exchange(unsent, timeout, stop)
            unsent = unsent[:0]
            if kind != "sent":
                break
            if progress:
                progress(*values)
        self.busy = False
        if kind == "error":
            raise CallError(*values)
        return values[0]

    def disconnect(self) -> None:
        """Have it close its connections. That has no answer, which saves each session a wait."""
        try:
            self._channel.sendall(b'["disconnect", []]\n')
        except OSError:
            self.busy = True

    def _exchange(self, unsent: memoryview, timeout: float, stop: Event | None) -> Any:
        deadline = time.monotonic() + timeout
        with selectors.PollSelector() as selector:
            selector.register(self._channel, selectors.EVENT_READ)
            while (end := self._received.find(b"\n")) < 0:
                heed(stop)
                if time.monotonic() > deadline:
                    raise CallError(0, f"no answer within {timeout:g} s")
                wanted = selectors.EVENT_WRITE if unsent else selectors.EVENT_READ
                selector.modify(self._channel, wanted)
                if not selector.select(TICK):
                    continue
                try:
                    if unsent:
                        unsent = unsent[self._channel.send(unsent) :]
                    elif block := self._channel.recv(1 << 18):
                        self._received += block
                    else:
                        raise ConnectionResetError
                except ConnectionError:
                    raise CallError(0, "the process that runs pycups died") from None
        line = self._received[:end]
        del self._received[: end + 1]
        return json.loads(line)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self._channel.close()
        os.close(self._lifeline)


class Pool:
    """Lends out children. It starts them on demand, and keeps a few idle ones for a short time."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._starting = Lock()
        self._idle: dict[Child, Timer] = {}

    def take(self, pycups: str, stop: Event | None) -> Child:
        # Start one child at a time, so that when a hundred queues wake at once, most reuse a child
        # that another has finished with. The number of children has no limit, so no queue has to
        # wait for another queue's server.
        while not (child := self._take_idle()):
            heed(stop)
            if self._starting.acquire(timeout=TICK):
                try:
                    return self._take_idle() or self._start(pycups, stop)
                finally:
                    self._starting.release()
        return child

    def _take_idle(self) -> Child | None:
        with self._lock:
            while self._idle:
                child, timer = self._idle.popitem()
                timer.cancel()
                # libcups reads CUPS_SERVER only once, so a child is useless after that changes.
                current = child.local_server == os.environ.get("CUPS_SERVER")
                if current and child.process.poll() is None:
                    return child
                child.end()
        return None

    @staticmethod
    def _start(pycups: str, stop: Event | None) -> Child:
        try:
            child = Child(pycups)
        except OSError as error:
            raise CallError(0, f"no process for pycups can be started: {error}") from None
        try:
            child.ask(None, _START_SECONDS, stop)
        except BaseException:
            child.end()
            raise
        return child

    def give_back(self, child: Child) -> None:
        with self._lock:
            if not child.busy and child.calls < MAX_CALLS and len(self._idle) < MAX_IDLE:
                timer = self._idle[child] = Timer(IDLE_SECONDS, self._retire, [child])
                timer.daemon = True
                timer.start()
                return
        child.end()

    def _retire(self, child: Child) -> None:
        with self._lock:
            if timer := self._idle.pop(child, None):
                timer.cancel()
                child.end()

    def close(self) -> None:
        """End the idle children."""
        with self._lock:
            children = list(self._idle)
        for child in children:
            self._retire(child)


POOL = Pool()
atexit.register(POOL.close)
