"""Logging an error that a delivery thread survives."""

import errno
import logging

from gateway.spool import StorageError

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.delivery.trouble")


def is_storage_failure(error: Exception) -> bool:
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return full or isinstance(error, StorageError)


def log_trouble(activity: str, error: Exception) -> None:
    """A failing disk gets a sentence. Anything else is a bug, and gets its traceback."""
    bug = None if is_storage_failure(error) else error
    log.error("%s failed, and will be tried again: %s", activity, error, exc_info=bug)
