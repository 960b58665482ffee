"""Keeps exactly one delivery process running, under any number of web workers."""

import atexit
import fcntl
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress

from gateway.settings.model import Settings

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.keeper")

_TAKEOVER_PAUSE = 0.2
"""Seconds to wait before taking over: in a shutdown, this worker is about to be stopped too."""
_STOP_SECONDS = 15


class Keeper:
    """Starts the delivery process, and starts another whenever it ends.

    Every web worker has one. The one that holds `keeper.lock` runs the process, and the others
    wait for the lock, to take over if that worker dies.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._owner = os.getpid()
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        path = self._settings.state_dir / "keeper.lock"
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                pause = 0.0
            except BlockingIOError:
                fcntl.flock(lock, fcntl.LOCK_EX)
                pause = _TAKEOVER_PAUSE
            while not self._stopping.wait(pause):
                began = time.monotonic()
                self._run_process()
                lasted = time.monotonic() - began > 1
                pause = _TAKEOVER_PAUSE if lasted else min(2 * pause + 0.1, 5)

    def _run_process(self) -> None:
        try:
            with self._starting:
                if self._stopping.is_set():
                    return
                self._process = process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "gateway.delivery"],
                    stdin=subprocess.PIPE,
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                )
                self._tell(pickle.dumps(self._settings))
        except OSError as error:
            log.error("The delivery process cannot be started: %s", error)
            return
        status = process.wait()
        # Closing flushes the pipe, which fails if the process died before it read everything.
        with suppress(OSError):
            if process.stdin:
                process.stdin.close()
        if status and not self._stopping.is_set():
            log.error("The delivery process ended with status %s; starting another.", status)

    def stop(self) -> None:
        """Let the transfers under way reach a safe point, and wait for that."""
        if os.getpid() != self._owner:
            return
        with self._starting:
            self._stopping.set()
        if self._process:
            self._tell(b"\n")
            try:
                self._process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()

    def _tell(self, data: bytes) -> None:
        """Write to the process: first its settings, and later one byte that tells it to stop."""
        if self._process and self._process.stdin:
            with suppress(OSError, ValueError):
                self._process.stdin.write(data)
                self._process.stdin.flush()


def start_delivery(settings: Settings) -> Keeper:
    keeper = Keeper(settings)
    atexit.register(keeper.stop)
    threading.Thread(target=keeper.run, name="delivery-keeper", daemon=True).start()
    return keeper
