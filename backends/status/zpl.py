"""The ZPL channel: a job is out once the printer's buffer holds only what was sent after it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from backends.outcomes import Fate
from backends.protocol import Document, Sighting
from backends.status import zpl_replies
from backends.status.channel import Channel, Part, UnaskableError, content_of, trouble_of
from backends.status.zpl_documents import Labels, Syntax, examine
from backends.status.zpl_replies import Errors, Faults, HostStatus

_SOON, _LATER = 0.05, 0.5
"""Seconds between two queries: just after a change, and while nothing changes."""
_ASK_AGAIN = 1.0
_CATCH_UP = 5.0
"""Once a printer answers again, queries that it has not answered by then count as lost."""
SETTLE = 0.3
"""A job must be seen out for this long. The buffer also looks empty while a label is drawn."""
_AT_WORK = 2
"""How many formats may have left the buffer without being out: one prints, and one is drawn."""
_OUTAGE = 3
"""After so many queries in a row with no answer at all, the printer may have been switched off."""
_OUT = Sighting(Fate.PRINTED, message="The printer has no label of it left, and names no fault.")
_MAYBE_CANCELED = Sighting(
    Fate.UNREPORTED,
    message="Labels left the printer's buffer while it was paused, as when they are cancelled.",
)
_MAYBE_LOST = Sighting(
    Fate.UNREPORTED,
    message="The printer fell silent and then had an empty buffer, as after a loss of power.",
)


@dataclass(slots=True)
class _Job:
    """A job that the printer has."""

    last_format: int
    """How many formats had been sent on this connection, up to its own last."""
    out_since: float | None = None
    end: Sighting = _OUT
    """What it will mean that the job has left the buffer."""


class ZplChannel(Channel):
    """Polls ~HS for the buffer, and ~HQES, which still answers when a fault silences ~HS."""

    name, title, real_time = "zpl", "ZPL", True
    only_when_asked = True
    _syntax = Syntax()

    def begin(self) -> None:
        super().begin()
        self._rest = b""
        self._jobs: dict[str, _Job] = {}
        self._planned = Labels(0, self._syntax, whole=True)
        self._formats = 0
        self._formats_when_asked = 0
        self._open_queries: deque[int] = deque()
        """For each ~HS that has no answer yet, how many formats had been sent before it."""
        self._behind_since: float | None = None
        self._unanswered = 0
        self._after_outage = self._found_unpeeled = False
        self._errors: Faults = ()
        self._status: HostStatus | None = None
        self._last_query = self._changed_at = float("-inf")

    @property
    def settling(self) -> int:
        return sum(job.out_since is not None for job in list(self._jobs.values()))

    def query(self, now: float) -> bytes:
        pause = min(max((self._last_query - self._changed_at) / 4, _SOON), _LATER)
        if now - self._last_query < (pause if self.asked_at is None else _ASK_AGAIN):
            return b""
        if self.asked_at is None:
            self.asked_at = now
        if not self._errors:
            self._open_queries.append(self._formats)
        self._after_outage |= self._unanswered >= _OUTAGE
        self._unanswered += 1
        self._last_query, tilde = now, self._syntax.tilde
        return tilde + b"HQES" + (b"" if self._errors else tilde + b"HS") + b"\r\n"

    def greeted(self, now: float) -> bool:
        return self._status is not None or bool(self._errors)

    def hear(self, data: bytes, now: float) -> None:
        replies, self._rest = zpl_replies.read(self._rest + data)
        for reply in replies:
            self._unanswered = 0
            if isinstance(reply, Errors):
                if reply.faults or self._errors:
                    self.asked_at = None
                self._errors = reply.faults
            else:
                self._match_query(now)
                self._read_buffer(reply, now)
            faults = (*self._errors, *(self._status.faults if self._status else ()))
            self.trouble = trouble_of(faults)
            for token, job in list(self._jobs.items()):
                if faults:
                    job.out_since = None
                elif job.out_since is None or isinstance(reply, Errors):
                    continue
                elif now - job.out_since >= SETTLE:
                    self.ends[token] = job.end
                    del self._jobs[token]

    def _match_query(self, now: float) -> None:
        """Take an answer for that of the oldest open query. It says nothing of later formats."""
        if self._open_queries:
            self._formats_when_asked = self._open_queries.popleft()
        if self._behind_since is not None and now - self._behind_since >= _CATCH_UP:
            self._open_queries.clear()
        self._behind_since = (self._behind_since or now) if self._open_queries else None

    def _read_buffer(self, status: HostStatus, now: float) -> None:
        before, self._status, self.asked_at, self.proven = self._status, status, None, True
        # A label that waits to be peeled off may hold up the next, unless it is our only one.
        self._found_unpeeled |= status.unpeeled and not self._formats
        held_up = status.unpeeled and (self._found_unpeeled or self._formats > 1)
        at_work = bool(status.formats or status.labels or held_up)
        self.worked_at = now if at_work else self.worked_at
        if status != before:
            self._changed_at = now
        left = status.formats + _AT_WORK if at_work or status.partial else 0
        shrank = bool(before and before.paused and status.formats < before.formats)
        # A print server keeps the connection while the printer behind it is off.
        wiped, self._after_outage = self._after_outage and not at_work, False
        for job in self._jobs.values():
            out = job.last_format <= self._formats_when_asked - left
            if job.out_since is None and wiped:
                job.end = _MAYBE_LOST
            elif job.out_since is None and status.paused and (out or shrank):
                job.end = _MAYBE_CANCELED
            job.out_since = (job.out_since or now) if out else None

    def plan(self, token: str, documents: Sequence[Document]) -> list[Part]:
        examined: dict[tuple[Document, Syntax], Labels] = {}
        formats, last = 0, Labels(0, self._syntax, whole=True)
        for document in documents:
            if (key := (document, last.syntax)) not in examined:
                with content_of(document) as data:
                    examined[key] = examine(data, last.syntax)
            formats += (last := examined[key]).formats
        self._planned = last._replace(formats=formats)
        if not last.whole:
            raise UnaskableError("It may end inside a ZPL format or command.", midway=True)
        if not formats:
            raise UnaskableError("It holds no ZPL label that the printer could report.")
        return [Part(documents, clears=any(labels.clears for labels in examined.values()))]

    def sent(self, token: str) -> None:
        self._syntax = self._planned.syntax
        self._formats += self._planned.formats
        self._jobs[token] = _Job(self._formats)
        self._changed_at = self._last_query

    def forget(self, token: str) -> None:
        self._jobs.pop(token, None)
