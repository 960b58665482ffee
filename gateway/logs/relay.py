"""Carries a command's events into the gateway's log, by way of a file in the state folder."""

import fcntl
import json
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway.settings.model import Settings

_RELAY_FILE = "commands.log"
"""The file in the state folder that holds commands' events until a gateway has logged them."""
_EVENT_LOGGERS = ("gateway.jobs", "gateway.operations", "gateway.service")
_RELAY_SECONDS = 0.5


class _RelayHandler(logging.Handler):
    """A log handler that appends each event to the relay file, as a line of JSON."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    def emit(self, record: logging.LogRecord) -> None:
        kept = ("name", "levelno", "levelname", "created", "msecs", "fields")
        entry = {key: value for key, value in vars(record).items() if key in kept}
        try:
            descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            with os.fdopen(descriptor, "a") as file:
                fcntl.lockf(file, fcntl.LOCK_EX)
                # The line break comes first, so that a line cut by a full disk spoils no other.
                file.write("\n" + json.dumps(entry | {"msg": record.getMessage()}))
        except OSError as error:
            sys.stderr.write(f"This is not in the gateway's log: {self._path}: {error.strerror}\n")


@contextmanager
def left_for_gateway(settings: Settings) -> Iterator[None]:
    """Write the block's events to the relay file, for the gateway to log.

    A command runs in its own process, and cannot reach the gateway's standard error.
    """
    handler = _RelayHandler(settings.state_dir / _RELAY_FILE)
    levels = {logger: logger.level for logger in map(logging.getLogger, _EVENT_LOGGERS)}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)


def start_relay(settings: Settings) -> None:
    """Start a thread that moves events from the relay file into this process's log.

    Every worker may run one: the file is locked, so each event is logged only once.
    """

    def relay() -> None:
        while True:
            with suppress(OSError):
                _relay_once(settings.state_dir / _RELAY_FILE)
            time.sleep(_RELAY_SECONDS)

    threading.Thread(target=relay, name="log-relay", daemon=True).start()


def _relay_once(path: Path) -> None:
    if not path.stat().st_size:
        return
    with path.open("r+b") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        for line in file:
            with suppress(ValueError, TypeError):
                record = logging.makeLogRecord(json.loads(line))
                if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                    logger.handle(record)
        file.truncate(0)
