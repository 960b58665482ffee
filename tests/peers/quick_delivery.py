"""The real delivery process, with its longest pauses cut short."""

import os
import signal

import backends.confirming  # noqa: F401  Imported here, so that no forked process has to.
from backends.lpd import recovery
from backends.status import link, zpl
from gateway.delivery import scheduler, tracker
from gateway.spool import Spool


def deliver(settings):
    recovery._SETTLE_SECONDS = tracker._FIRST = 0.02
    scheduler._STOP_SECONDS = tracker._FOLLOWING = 0.2
    zpl.SETTLE, zpl._ASK_AGAIN, link._RETRIES = 0.1, 0.3, (0.2,)
    zpl._OUTAGE = 10  # As long as otherwise, or a busy machine would pass for a loss of power.
    spool = Spool(settings)
    running = scheduler.Scheduler(settings, spool)
    with spool.signals.delivering():
        signal.signal(signal.SIGTERM, lambda *_: running.stop())
        running.run()
        os._exit(0)
