"""DNS-SD (RFC 6763): the printers' records, announced or exported. See docs/discovery.md."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gateway.settings.model import Settings
from gateway.spool import Spool

log = logging.getLogger(__name__)

_GOODBYE_SECONDS = 3
_FIRST_RETRY, _LAST_RETRY = 1, 300


@contextmanager
def announcing(settings: Settings, spool: Spool) -> Iterator[None]:
    """Announce the printers if `dns_sd` is on. All of it, imports too, happens in a thread."""
    if not settings.dns_sd:
        yield
        return
    stopping = threading.Event()
    thread = threading.Thread(
        target=_keep_announcing, args=(settings, spool, stopping), name="dns-sd", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_GOODBYE_SECONDS)


def _keep_announcing(settings: Settings, spool: Spool, stopping: threading.Event) -> None:
    pause = _FIRST_RETRY
    while True:
        try:
            from gateway.discovery.announcer import announce

            announce(settings, spool, stopping)
            return
        except Exception as error:  # noqa: BLE001  Printing goes on, whatever the cause.
            log.error("DNS-SD failed, and is tried again in %d s: %r", pause, error)
        if stopping.wait(pause):
            return
        pause = min(2 * pause, _LAST_RETRY)
