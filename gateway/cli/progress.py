"""The progress line of `print`."""

import os
import sys
import time
from typing import Self

from gateway.cli.terminal import clipped, safe, write

_BAR = 24
_REDRAW_SECONDS = 0.1


class Progress:
    """One line on standard error that is redrawn in place. Shown only on a terminal.

    click's progress bar does not fit: it has one length and one label, while a job goes through
    stages, each with its own message.
    """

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
        """Redraw the line. `done` runs from 0 to 1; with None, no bar is drawn."""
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
    """Return the terminal's width less one, because a terminal wraps a full line."""
    return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
