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
"""Workers stop together, so one that sees another leave waits to see whether it is next."""
_STOP_SECONDS = 15


class Keeper:
    """Every worker has one. That which holds the lock runs the process; the others queue."""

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
        # Closing writes again what the process did not live to read.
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
        """The process reads its settings, and stops at whatever follows: the pipe's end too."""
        if self._process and self._process.stdin:
            with suppress(OSError, ValueError):
                self._process.stdin.write(data)
                self._process.stdin.flush()


def start_delivery(settings: Settings) -> Keeper:
    keeper = Keeper(settings)
    atexit.register(keeper.stop)
    threading.Thread(target=keeper.run, name="delivery-keeper", daemon=True).start()
    return keeper
