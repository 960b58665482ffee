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
from typing import IO

from gateway.settings.model import Settings
from gateway.spool import lockfiles
from gateway.spool.signals import SUPERVISOR_LOCK

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.keeper")

_TAKEOVER_PAUSE = 0.2
"""Seconds to wait before taking over: in a shutdown, this worker is about to be stopped too."""
_STOP_SECONDS = 19
"""Longer than the scheduler takes to stop, and shorter than gunicorn waits for a worker."""
_starting = threading.Lock()
# Under `gunicorn --preload` the master forks its workers meanwhile. One that was forked in the
# middle of Popen would inherit its pipe, and Popen would wait for that to close for ever.
os.register_at_fork(
    before=_starting.acquire, after_in_parent=_starting.release, after_in_child=_starting.release
)


class Keeper:
    """Starts the delivery process, and starts another whenever it ends.

    Every web worker has one. The one that holds `keeper.lock` runs the process, and the others
    wait for the lock, to take over if that worker dies.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._owner = os.getpid()
        self._stopping = threading.Event()
        self._lock_path = settings.state_dir / SUPERVISOR_LOCK
        self._held_lock: IO[str] | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        with os.fdopen(os.open(self._lock_path, os.O_RDWR | os.O_CREAT, 0o600)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                pause = 0.0
            except BlockingIOError:
                fcntl.flock(lock, fcntl.LOCK_EX)
                pause = _TAKEOVER_PAUSE
            self._held_lock = lock
            while not self._stopping.wait(pause):
                began = time.monotonic()
                self._run_process()
                lasted = time.monotonic() - began > 1
                pause = _TAKEOVER_PAUSE if lasted else min(2 * pause + 0.1, 5)

    def _run_process(self) -> None:
        try:
            with _starting:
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
        """Ask the process to end, and wait for that.

        If another worker takes over, as after SIGHUP, the process first finishes its transfers,
        however long that takes, and is left to it.
        """
        if os.getpid() != self._owner:
            return
        with _starting:
            self._stopping.set()
        if self._process:
            self._tell(b"\n")
            # `run` closes it as soon as the process has ended.
            with suppress(ValueError, OSError):
                if self._held_lock:
                    fcntl.flock(self._held_lock, fcntl.LOCK_UN)
            try:
                self._process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                with lockfiles.probe(self._lock_path) as taken_over:
                    if not taken_over:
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
