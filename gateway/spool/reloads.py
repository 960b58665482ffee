"""How `ipp-gateway reload` asks the running gateway, and gets its answer.

The command makes an empty file in `reloads/`, and keeps it open. The gateway opens the file too,
unlinks it, and writes the answer in it. So this works from another container, where a signal would
not, and nothing is left behind if either side dies.
"""

import os
import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from gateway.spool.failures import for_administrator
from gateway.spool.folder import RELOADS
from gateway.spool.ownership import is_served, turn_at

_END = b"\n"


def ask(state_dir: Path, seconds: float) -> bytes | None:
    """Return the gateway's answer, or None if it stops or gives none in time."""
    path = state_dir / RELOADS / secrets.token_hex(12)
    deadline = time.monotonic() + seconds
    with for_administrator(path.parent):
        path.parent.mkdir(mode=0o700, exist_ok=True)
        with path.open("x+b", buffering=0) as file:
            answer = b""
            try:
                while not (answer := answer + file.read()).endswith(_END):
                    if time.monotonic() > deadline or not is_served(state_dir):
                        return None
                    time.sleep(0.02)
            finally:
                path.unlink(missing_ok=True)
    return answer


def are_waiting(state_dir: Path) -> bool:
    try:
        return bool(os.listdir(state_dir / RELOADS))  # noqa: PTH208  It is asked ten times a second.
    except OSError:
        return False


def answer(state_dir: Path, reload: Callable[[], bytes], *, unasked: bool = False) -> None:
    """Call `reload` once for all who wait, if there are any, or with `unasked`.

    One process does so at a time, so that an older reading of the file cannot overwrite a newer.
    """
    folder = state_dir / RELOADS
    folder.mkdir(mode=0o700, exist_ok=True)
    with turn_at(folder), ExitStack() as cleanup:
        files = []
        for path in folder.iterdir():
            with suppress(OSError):
                files.append(cleanup.enter_context(path.open("r+b", buffering=0)))
            with suppress(OSError):
                path.unlink()
        if files or unasked:
            line = reload() + _END
            for file in files:
                file.write(line)
