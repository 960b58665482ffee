"""The delivery process, as `gateway.delivery.supervisor` starts it."""

import gc
import os
import pickle
import resource
import signal
import sys
import threading
import time
from contextlib import suppress

# Imports leave no garbage, and searching for it would add a quarter to the start. `main` turns the
# collector on again.
gc.disable()
# ruff: noqa: E402

from gateway.delivery.error_log import log_trouble
from gateway.delivery.heartbeat import FROZEN_SECONDS
from gateway.delivery.scheduler import Scheduler
from gateway.delivery.watchdog import kill_if_frozen
from gateway.discovery import announcing
from gateway.logs import configure_logging
from gateway.settings.model import Settings
from gateway.spool import DatabaseAwayError, Spool, StorageError

_RETRY_SECONDS = 0.5


def main() -> None:
    os.umask(0o077)
    # It is meant for gunicorn, but a terminal or `pkill` sends it to every process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # Each printer that is being tried takes a few descriptors.
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    supervisor = os.fdopen(0, "rb")
    try:
        settings = pickle.load(supervisor)
    except (EOFError, pickle.UnpicklingError):
        return  # The worker ended before it had handed them over.
    configure_logging(settings)
    delivering = threading.Event()

    def watch_supervisor() -> None:
        """Any further byte on the pipe, or its end, is the order to stop."""
        supervisor.read(1)
        if delivering.is_set():
            scheduler.retire()
        else:
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch_supervisor, name="supervisor", daemon=True).start()
    # Until the lock is ours there is nothing to finish, and a signal may simply end the process.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    spool, scheduler = _start(settings)
    gc.freeze()
    gc.enable()
    with spool.signals.delivering():
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: scheduler.stop())
        delivering.set()
        if spool.shared:
            kill_if_frozen(FROZEN_SECONDS)
        scheduler.run(announcing(settings, spool, scheduler.share.announces))
        sys.stderr.flush()
        # Exit with the lock held, so that none of our threads is still sending when the next
        # delivery process starts.
        os._exit(0)


def _start(settings: Settings) -> tuple[Spool, Scheduler]:
    """Wait for a database that is away. To exit would only start another process each second."""
    while True:
        try:
            spool = Spool(settings)
            # An evicted process ends on the spot, and with it its connections to printers.
            return spool, Scheduler(settings, spool, evicted=lambda: os._exit(1))
        except DatabaseAwayError as error:
            log_trouble("Starting delivery", error)
            gc.enable()
            time.sleep(_RETRY_SECONDS)


try:
    main()
except StorageError as error:
    log_trouble("Starting delivery", error)
    sys.exit(1)
