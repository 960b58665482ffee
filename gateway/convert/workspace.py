"""One job's files while it is converted, and the limits on it."""

import errno
import os
import re
import shutil
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from threading import Semaphore
from typing import NamedTuple

from backends.outcomes import BackendError, Failure
from backends.text import tidy
from gateway.convert import crashes, sandbox
from gateway.convert.errors import ABORTED, BROKEN, LOCKED, UNPRINTABLE, ConversionError
from gateway.convert.formats import Source
from gateway.settings.model import Settings

_NO_MEMORY = re.compile(
    r"VMerror|bad_alloc|MemoryError|[Oo]ut of memory|annot allocate|failed to (allocate|map segm)"
)
_VERDICT = re.compile(rf"^({BROKEN}|{LOCKED}|{UNPRINTABLE}|{ABORTED}): (.+)", re.MULTILINE)
_LAUNCH_FAILURE = re.compile(r"^(setpriv|prlimit): .*", re.MULTILINE)
_NEARLY_FULL = 2**16
_MAX_COPIED = 2**28
_MAX_REMARK = 400


class Output(NamedTuple):
    """What a converter produced: its output file, and the end of its log."""

    path: Path
    log: str


class Workspace:
    """One job's temporary files during conversion.

    It runs the job's converters, and enforces the limits on time, memory and output. It leaves
    `reserve` bytes of the disk free, and collects remarks for the job's timeline.
    """

    def __init__(
        self,
        settings: Settings,
        slots: Semaphore,
        directory: Path,
        stopped: Callable[[], bool],
        reserve: int = 0,
    ) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._reserve = reserve
        self._settings = settings
        self._slots = slots
        self._has_slot = False
        self._directory = directory
        self._stopped = stopped
        self._deadline = time.monotonic() + settings.conversion_timeout
        self._numbers = count(1)
        self._files: list[Path] = []

    def close(self, keep: Collection[Path | bytes]) -> None:
        if self._has_slot:
            self._slots.release()
        for path in set(self._files).difference(keep):
            path.unlink(missing_ok=True)

    def note(self, words: str) -> None:
        """Tell the job's timeline that something was ignored or substituted."""
        self.notes.append(tidy(words, _MAX_REMARK))

    def warn(self, words: str) -> None:
        """Say that the page may be wrong. The job then ends with a warning."""
        self.warnings.append(tidy(words, _MAX_REMARK))

    def check(self) -> None:
        """Raise if the conversion has been stopped or has run out of time."""
        self._check_stop()
        if time.monotonic() > self._deadline:
            seconds = self._settings.conversion_timeout
            raise ConversionError(
                ABORTED, f"Conversion took longer than {seconds:g} s (conversion_timeout)."
            )

    def write(self, blocks: Iterable[bytes]) -> Path:
        path, size = self._new_file(), 0
        room = self._room()
        with sandbox.open_empty(path) as file:
            for block in blocks:
                self.check()
                self.check_size(size := size + len(block))
                # Others write to the disk too, so look again after each megabyte.
                if size >> 20 != (size - len(block)) >> 20:
                    room = size - len(block) + self._room()
                if size > room:
                    raise self._disk_full()
                file.write(block)
        return path

    def stage(self, source: Source) -> Path:
        """Return the document, without its PJL, as a file that the converter's user can open."""
        content = source.document.content
        whole = source.end - source.start == source.document.size
        if isinstance(content, Path) and whole and not sandbox.other_user():
            return content
        return self.write(source.blocks())

    def run(self, command: sandbox.Command, source: Path) -> Output:
        """Filter a file through a converter."""
        self._take_slot()
        self.check()
        target = self._new_file()
        scratch = target.with_suffix(".scratch")
        scratch.mkdir(0o700)
        largest, room = self._settings.max_conversion_output, self._room()
        limits = sandbox.Limits(
            self._deadline - time.monotonic(),
            self._settings.conversion_memory,
            min(largest, max(room, 0)) + 1,
        )

        def check() -> None:
            self.check()
            self.check_size(_size_of(scratch))
            if self._room() < 0:
                raise self._disk_full()

        try:
            status, log = sandbox.run(command, source, target, scratch, limits, check)
            check()
            # Not every engine notices that a write failed.
            if "No space left on" in log or shutil.disk_usage(scratch).free < _NEARLY_FULL:
                self._confirm_space(target.stat().st_size + _size_of(scratch))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        size = target.stat().st_size
        if room < largest and (status == -signal.SIGXFSZ or size > room):
            raise self._disk_full()
        self.check_size(limits.file_size if status == -signal.SIGXFSZ else size)
        if status or not size:
            raise self._failure(command.arguments[0], status, log)
        return Output(target, log)

    def check_size(self, size: int) -> None:
        if size > (limit := self._settings.max_conversion_output):
            raise ConversionError(
                ABORTED, f"Conversion wrote more than {limit} bytes (max_conversion_output)."
            )

    def can_copy(self, size: int, copies: int) -> bool:
        """Whether these copies are small enough to write out in full.

        Larger runs are left to the backend, which needs no disk space to make them.
        """
        limit = self._settings.max_conversion_output
        return size * copies <= min(_MAX_COPIED, limit // 2, self._room() // 2)

    def _room(self) -> int:
        return shutil.disk_usage(self._directory).free - self._reserve

    def _disk_full(self) -> OSError:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._directory))

    def _confirm_space(self, written: int) -> None:
        """Raise ENOSPC if the disk really is nearly full.

        The log alone is no proof: a document can put any words there, and ENOSPC gets the job
        retried.
        """
        if shutil.disk_usage(self._directory).free < written + 256 * _NEARLY_FULL:
            raise self._disk_full()

    def _take_slot(self) -> None:
        """Wait for one of the `max_conversions` slots. The wait does not count against the time.

        The slot is taken on first use, so that a document that needs no converter never waits.
        """
        if not self._has_slot:
            began = time.monotonic()
            while not self._slots.acquire(timeout=0.05):
                self._check_stop()
            self._has_slot = True
            self._deadline += time.monotonic() - began

    def _new_file(self) -> Path:
        path = self._directory / str(next(self._numbers))
        path.touch(0o600, exist_ok=False)
        self._files.append(path)
        if sandbox.other_user():
            # Readable by `nobody`, but still private: the folder is closed to other users, and a
            # converter reaches the file only through its descriptor.
            path.chmod(0o644)
        return path

    def _check_stop(self) -> None:
        if self._stopped():
            raise BackendError(Failure.INTERRUPTED, "Conversion was stopped.")

    def _failure(self, program: str, status: int, log: str) -> ConversionError:
        tool = crashes.name(program)
        if program == sys.executable and (verdict := _VERDICT.search(log)):
            return ConversionError(verdict[1], tidy(verdict[2], 220))
        if _NO_MEMORY.search(log):
            limit = self._settings.conversion_memory
            return ConversionError(
                ABORTED, f"Conversion needed more than {limit} bytes of memory (conversion_memory)."
            )
        if "Command Line Error: Incorrect password" in log:
            return ConversionError(LOCKED, "The PDF cannot be opened without its password.")
        if crash := crashes.explain(program, status, log):
            return crash
        if launch := _LAUNCH_FAILURE.search(log):
            return ConversionError(ABORTED, f"{tool} could not be started: {tidy(launch[0], 160)}")
        lines = [line for line in log.splitlines() if not line.startswith(("DEBUG", "INFO"))]
        telling = [line for line in lines if re.match("(?i)(syntax )?error", line)] or lines[-1:]
        words = tidy(telling[0], 160) if telling else f"exit status {status} and no output"
        return ConversionError(BROKEN, f"The document could not be read ({tool}: {words}).")


def _size_of(folder: Path) -> int:
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                size += Path(parent, name).lstat().st_size
    return size
