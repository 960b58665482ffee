"""The demo printer's paper tray, and the folder of what it has printed."""

import mmap
import re
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from shutil import copyfileobj
from typing import IO

TICK = 0.05
"""Seconds between two looks at the tray."""
_SUFFIXES = {b"%PDF": ".pdf", b"%!": ".ps", b"\x89PNG": ".png", b"\xff\xd8\xff": ".jpg"}
_PAGE_MARKS = {
    ".pdf": rb"/Type\s*/Page\b",
    ".ps": rb"[\r\n]%%Page:",
    ".txt": rb"\A|\f(?=[\r\n]*[^\r\n])",
}


@dataclass(frozen=True, slots=True)
class Received:
    """A job that the demo printer has saved."""

    path: Path
    title: str
    user: str
    size: int
    time: float
    """Seconds since the epoch."""


class Output:
    """Prints a job by saving it as a file, but only while the tray has paper.

    The tray is empty while the file `empty_tray` exists, so that another process can empty it.
    """

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.empty_tray = directory / "tray-is-empty"
        self.received: list[Received] = []
        self.switched_off = threading.Event()
        self._numbers = count(1)

    @property
    def has_paper(self) -> bool:
        return not self.empty_tray.exists()

    def print(self, files: Sequence[IO[bytes]], title: str, user: str) -> Received:
        """Wait for paper, and save the files as one. Raises OSError."""
        while not self.has_paper:
            if self.switched_off.wait(TICK):
                raise OSError("the printer was switched off")
        stem = "-".join(re.findall(r"[A-Za-z0-9]+", title))[:40] or "untitled"
        files[0].seek(0)
        suffix = _suffix(files[0].read(512))
        while True:
            path = self.directory / f"{next(self._numbers):04}-{stem}{suffix}"
            # An earlier run's pages are never written over.
            with suppress(FileExistsError), path.open("xb") as output:
                for file in files:
                    file.seek(0)
                    copyfileobj(file, output)
                break
        self.received.append(job := Received(path, title, user, path.stat().st_size, time.time()))
        return job


def count_pages(job: Received) -> int | None:
    """The pages of a printed job, where its format shows them without being interpreted."""
    if job.path.suffix in (".png", ".jpg"):
        return 1
    if job.path.suffix not in _PAGE_MARKS or not job.size:
        return None
    with job.path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        return sum(1 for _ in re.finditer(_PAGE_MARKS[job.path.suffix], data)) or None


def _suffix(start: bytes) -> str:
    for magic, suffix in _SUFFIXES.items():
        if start.startswith(magic):
            return suffix
    return ".prn" if re.search(rb"[\x00-\x08\x0e-\x1f]", start) else ".txt"
