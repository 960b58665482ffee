"""The delivery process, as `gateway.delivery.supervisor` starts it."""

import os
import pickle
import resource
import signal
import sys
import threading
from contextlib import suppress

from gateway.delivery.scheduler import Scheduler
from gateway.discovery import announcing
from gateway.logs import configure_logging
from gateway.spool import Spool


def main() -> None:
    os.umask(0o077)
    # Each printer that is being tried takes a few descriptors.
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    keeper = os.fdopen(0, "rb")
    settings = pickle.load(keeper)
    configure_logging(settings)
    spool = Spool(settings)
    scheduler = Scheduler(settings, spool)

    def watch_keeper() -> None:
        keeper.read(1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch_keeper, name="keeper-watch", daemon=True).start()
    # Until the lock is ours there is nothing to finish, and a signal may simply end the process.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with spool.signals.delivering():
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: scheduler.stop())
        with announcing(settings, spool):
            scheduler.run()
        sys.stderr.flush()
        # With the lock still held, so that no thread of ours can overlap the next process.
        os._exit(0)


main()
