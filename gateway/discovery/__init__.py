"""Lets clients find the printers by DNS-SD (RFC 6763). See docs/discovery.md.

`services` turns the printers into DNS-SD services, with TXT records from `txt`. These are published
in two ways. With `dns_sd` on, a thread of the delivery process runs `announcer`, which keeps a
multicast DNS `responder` on each usable network interface (`interfaces`). For networks that
multicast does not reach, `exports` writes them as files for something else to publish.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gateway.settings.model import Settings
from gateway.spool import Spool

log = logging.getLogger(__name__)

_GOODBYE_SECONDS = 3
_TURN_SECONDS = 0.1
_FIRST_RETRY, _LAST_RETRY = 1, 300


@contextmanager
def announcing(
    settings: Settings, spool: Spool, our_turn: Callable[[], bool] = lambda: True
) -> Iterator[None]:
    """Announce the printers for the length of the block, if `dns_sd` is on.

    Of the gateways that share a database, only one announces: `our_turn` says if it is this one.
    All the work, even importing zeroconf, happens in a thread, which retries after a failure.
    """
    if not settings.dns_sd:
        yield
        return
    stopping = threading.Event()
    thread = threading.Thread(
        target=_keep_announcing,
        args=(settings, spool, stopping, our_turn),
        name="dns-sd",
        daemon=True,
    )
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_GOODBYE_SECONDS)


def _keep_announcing(
    settings: Settings, spool: Spool, stopping: threading.Event, our_turn: Callable[[], bool]
) -> None:
    pause = _FIRST_RETRY
    while True:
        while not our_turn():
            if stopping.wait(_TURN_SECONDS):
                return
        try:
            from gateway.discovery.announcer import announce

            if announce(settings, spool, stopping, our_turn):
                continue
            return
        except Exception as error:  # noqa: BLE001  Printing goes on, whatever the cause.
            log.error("DNS-SD failed, and is tried again in %d s: %r", pause, error)
        if stopping.wait(pause):
            return
        pause = min(2 * pause, _LAST_RETRY)
