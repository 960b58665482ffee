"""Logging an error that a delivery thread survives."""

import errno
import logging
import time
from collections.abc import Callable
from threading import Event
from typing import TypeVar

from gateway.spool import StorageError

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.trouble")

T = TypeVar("T")
_RETRY_SECONDS = 1
_REPEAT_SECONDS = 60
_outage_logged_at: dict[str, float] = {}


def is_storage_failure(error: Exception) -> bool:
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return full or isinstance(error, StorageError)


def log_trouble(activity: str, error: Exception) -> None:
    """A failing disk gets a sentence. Anything else is a bug, and gets its traceback.

    Failing storage fails every try of every thread, so each activity tells of it once a minute.
    """
    if is_storage_failure(error):
        now = time.monotonic()
        for old, logged_at in _outage_logged_at.copy().items():
            if now - logged_at >= _REPEAT_SECONDS:
                _outage_logged_at.pop(old, None)
        if activity in _outage_logged_at:
            return
        _outage_logged_at[activity] = now
    bug = None if is_storage_failure(error) else error
    log.error("%s failed, and will be tried again: %s", activity, error, exc_info=bug)


def store_patiently(
    store: Callable[[], T], subject: str, logger: logging.Logger, stopping: Event
) -> T | None:
    """Call `store` until the spool takes its write, or return None once `stopping` is set.

    However long that lasts, the log gets one line for each cause, and one when it is over.
    """
    causes: set[str] = set()
    while True:
        try:
            result = store()
        except StorageError as error:
            if str(error) not in causes:
                causes.add(str(error))
                logger.error("%s cannot be stored yet: %s", subject, error)
            if stopping.wait(_RETRY_SECONDS):
                return None
        else:
            if causes:
                logger.info("%s has now been stored.", subject)
            return result
