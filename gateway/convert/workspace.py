"""One job's files while it is converted, and the limits on it."""

import re
import shutil
import signal
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from threading import Event, Semaphore

from backends.outcomes import BackendError, Failure
from gateway.convert import sandbox
from gateway.convert.errors import ABORTED, BROKEN, LOCKED, UNPRINTABLE, ConversionError
from gateway.convert.formats import Source
from gateway.settings.model import Settings

_NO_MEMORY = re.compile(
    r"VMerror|bad_alloc|MemoryError|[Oo]ut of memory|annot allocate|failed to (allocate|map segm)"
)
_VERDICT = re.compile(rf"^({BROKEN}|{LOCKED}|{UNPRINTABLE}|{ABORTED}): (.+)", re.MULTILINE)
_LAUNCH_FAILURE = re.compile(r"^(setpriv|prlimit|timeout): (?!the monitored).*", re.MULTILINE)


class Workspace:
    def __init__(self, settings: Settings, slots: Semaphore, directory: Path, stop: Event) -> None:
        self._settings = settings
        self._slots = slots
        self._has_slot = False
        self._directory = directory
        self._stop = stop
        self._deadline = time.monotonic() + settings.conversion_timeout
        self._numbers = count(1)

    def close(self) -> None:
        if self._has_slot:
            self._slots.release()

    def check(self) -> None:
        self._check_stop()
        if time.monotonic() > self._deadline:
            seconds = self._settings.conversion_timeout
            raise ConversionError(
                ABORTED, f"Conversion took longer than {seconds:g} s (conversion_timeout)."
            )

    def write(self, blocks: Iterable[bytes]) -> Path:
        path, size = self._new_file(), 0
        with path.open("wb") as file:
            for block in blocks:
                self.check()
                self._check_size(size := size + len(block))
                file.write(block)
        return path

    def stage(self, source: Source) -> Path:
        """The document without its PJL, as a file that a converter's user can open."""
        content = source.document.content
        whole = source.end - source.start == source.document.size
        if isinstance(content, Path) and whole and not sandbox.other_user():
            return content
        return self.write(source.blocks())

    def run(
        self, command: Sequence[str], source: Path, files: Mapping[str, bytes] | None = None
    ) -> Path:
        """Filter a file through a converter, which finds `files` in its working folder."""
        self._take_slot()
        target = self._new_file()
        scratch = target.with_suffix(".scratch")
        scratch.mkdir(0o700)
        try:
            for name, content in (files or {}).items():
                (scratch / name).write_bytes(content)
                (scratch / name).chmod(0o644)
            status, log = sandbox.run(
                command,
                source,
                target,
                scratch,
                seconds=self._deadline - time.monotonic(),
                memory=self._settings.conversion_memory,
                output=self._settings.max_conversion_output + 1,
                check=self.check,
            )
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        size = target.stat().st_size
        self._check_size(size, reached=status == -signal.SIGXFSZ)
        if status or not size:
            raise self._failure(Path(command[0]).name, status, log)
        return target

    def _take_slot(self) -> None:
        """Taken late, so that a document that needs no converter never waits for one."""
        if not self._has_slot:
            began = time.monotonic()
            while not self._slots.acquire(timeout=0.05):
                self._check_stop()
            self._has_slot = True
            self._deadline += time.monotonic() - began

    def _new_file(self) -> Path:
        path = self._directory / str(next(self._numbers))
        path.touch(0o600, exist_ok=False)
        if sandbox.other_user():
            # The closed folder keeps it private; a converter has only the descriptor.
            path.chmod(0o644)
        return path

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise BackendError(Failure.INTERRUPTED, "Conversion was stopped.")

    def _check_size(self, size: int, reached: bool = False) -> None:
        if reached or size > (limit := self._settings.max_conversion_output):
            limit = self._settings.max_conversion_output
            raise ConversionError(
                ABORTED, f"Conversion wrote more than {limit} bytes (max_conversion_output)."
            )

    def _failure(self, tool: str, status: int, log: str) -> ConversionError:
        if verdict := _VERDICT.search(log):
            return ConversionError(verdict[1], _plain(verdict[2]))
        if _NO_MEMORY.search(log):
            limit = self._settings.conversion_memory
            return ConversionError(
                ABORTED, f"Conversion needed more than {limit} bytes of memory (conversion_memory)."
            )
        if "Incorrect password" in log:
            return ConversionError(LOCKED, "The PDF cannot be opened without its password.")
        if "No space left on device" in log:
            return ConversionError(ABORTED, "The disk filled up during conversion.")
        if launch := _LAUNCH_FAILURE.search(log):
            return ConversionError(ABORTED, f"{tool} could not be started: {_plain(launch[0])}")
        if status in (-signal.SIGKILL, -signal.SIGSYS):
            name = signal.Signals(-status).name
            return ConversionError(ABORTED, f"The system ended {tool} with {name}.")
        lines = [line for line in log.splitlines() if not line.startswith(("DEBUG", "INFO"))]
        telling = [line for line in lines if line.lower().startswith("error")] or lines[-1:]
        words = _plain(telling[0]) if telling else f"exit status {status} and no output"
        return ConversionError(BROKEN, f"The document could not be read ({tool}: {words}).")


def _plain(words: str) -> str:
    """A converter's words may quote the document."""
    return "".join(each for each in words if each.isprintable())[:220].strip()
