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

_LEFT = "commands.log"
"""In the state folder: what commands did, until a gateway has put it into its own log."""
_EVENT_LOGGERS = ("gateway.jobs", "gateway.operations")
_RELAY_SECONDS = 0.5


class _Leaver(logging.Handler):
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
    """A command cannot reach the gateway's standard error, so it leaves its events in a file."""
    handler = _Leaver(settings.state_dir / _LEFT)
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
    """Log what commands leave. Every worker may do so: the file's lock lets one have each line."""

    def relay() -> None:
        while True:
            with suppress(OSError):
                _relay_once(settings.state_dir / _LEFT)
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
