"""One line on standard error that is drawn again and again, if that is a terminal."""

import os
import sys
import time
from typing import Self

from gateway.cli.terminal import clipped, safe, write

_BAR = 24
_REDRAW_SECONDS = 0.1


class Progress:
    """Not click's bar, which has one length and one label: a job has stages, and says why."""

    def __init__(self) -> None:
        self.visible = sys.stderr is not None and sys.stderr.isatty()
        self._stage = ""
        self._drawn_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._stage:
            write(f"\r{' ' * _columns()}\r", err=True)

    def show(self, stage: str, done: float | None = None, detail: str = "") -> None:
        """`done` runs from 0 to 1, where that is known."""
        now = time.monotonic()
        if not self.visible or (stage == self._stage and now - self._drawn_at < _REDRAW_SECONDS):
            return
        self._stage, self._drawn_at = stage, now
        if done is not None:
            done = min(done, 1)
            stage = f"{stage:9} [{'#' * int(done * _BAR):-<{_BAR}}] {done:4.0%}"
        line = clipped(safe(f"{stage}  {detail}"), columns := _columns())
        write(f"\r{' ' * columns}\r{line}", err=True)


def _columns() -> int:
    """One less than there are: a terminal wraps a full line."""
    return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
