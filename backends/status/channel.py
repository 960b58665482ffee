"""What the three status channels have in common."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from backends.outcomes import Trouble
from backends.protocol import Document, Sighting

Content = bytes | mmap.mmap
MAX_COMMANDS = 1_000_000
"""A document is read for at most this many commands, which takes about a second."""


class Part(NamedTuple):
    """Documents that go back to back, with the channel's own bytes before and after them."""

    documents: Sequence[Document]
    header: bytes = b""
    trailer: bytes = b""
    clears: bool = False
    """The documents clear the printer's buffer, so every earlier job must be out first."""


class UnaskableError(Exception):
    """The printer cannot be asked about this job. The message says why."""

    def __init__(self, message: str, *, midway: bool = False) -> None:
        super().__init__(message)
        self.midway = midway
        """It ends inside a command, so the printer takes whatever comes next for the rest."""


class Channel(ABC):
    """The gateway's side of the talk with one printer. It does no I/O, and reads no clock.

    A job is known by a token. `plan` wraps it, `sent` says that all of it has been written, and it
    then appears in `ends` once the printer has reported its end.
    """

    name: str
    """Its value of the `confirm` setting."""
    title: str
    real_time: bool
    """The printer answers queries at once, even while it prints. Nothing like PJL's UEL brings it
    back from the middle of a command."""
    only_when_asked = False
    """The printer tells of no job's end by itself."""

    def __init__(self) -> None:
        self.proven = False
        """The printer has shown that it can report the end of a job."""
        self.begin()

    def begin(self) -> None:
        """Start on a new connection."""
        self.trouble: Trouble | None = None
        self.ends: dict[str, Sighting] = {}
        self.asked_at: float | None = None
        """When the oldest query was made that has had no answer."""
        self.worked_at = float("-inf")
        """When the printer last showed that it is at work."""
        self.ignored_since: float | None = None
        """Since when a printer that has never reported is ready, with no word about our jobs."""

    @property
    def settling(self) -> int:
        """How many jobs seem to be out, and only wait for a second look."""
        return 0

    @abstractmethod
    def query(self, now: float) -> bytes:
        """What to ask now, if anything. It is called only between two jobs."""

    @abstractmethod
    def hear(self, data: bytes, now: float) -> None:
        """Take in what the printer has said. It is called with no data too, as time passes."""

    @abstractmethod
    def greeted(self, now: float) -> bool:
        """Whether the printer has answered on this connection, so that `trouble` is known."""

    @abstractmethod
    def plan(self, token: str, documents: Sequence[Document]) -> list[Part]:
        """Say how to send a job, and expect its reports. Raises UnaskableError."""

    @abstractmethod
    def sent(self, token: str) -> None:
        """All of the job that was planned last has been written."""

    @abstractmethod
    def forget(self, token: str) -> None:
        """The job was not sent, or nobody waits for its end any more."""


@contextmanager
def content_of(document: Document) -> Iterator[Content]:
    """A document's bytes, without reading a large one into memory."""
    if isinstance(document.content, bytes):
        yield document.content
        return
    try:
        with document.content.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    except (OSError, ValueError):
        yield b""  # Sending reports a damaged file.
        return
    with mapped:
        yield mapped


def trouble_of(found: Sequence[tuple[str, str]]) -> Trouble | None:
    """Join pairs of a printer-state-reason and its words, such as "it is out of paper"."""
    if not found:
        return None
    reasons, words = (tuple(dict.fromkeys(each)) for each in zip(*found, strict=True))
    return Trouble(reasons, f"The printer says that {' and '.join(words)}.")
