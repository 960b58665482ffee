"""The PJL channel: each document is a named job, whose end the printer reports by that name."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from backends.outcomes import Fate
from backends.protocol import Document, Sighting
from backends.status import pjl_replies
from backends.status.channel import Channel, Part, content_of
from backends.status.pjl_documents import UEL, OwnPjl, examine
from backends.status.pjl_replies import Echo, JobEnd, JobStart, Status

_ASK_EVERY = 2.0
_ASK_AGAIN = 30.0
"""A busy printer reads no query. Asking again keeps its print server from hanging up."""
_STATUS_AFTER_ECHO = 1.0
"""How long the answer to INFO STATUS may follow the echo. Some printers never give one."""
_PAUSE = 0.5
"""Where a printer sends no form feeds, a pause of this length ends a message."""
_SWITCH_ON = ("USTATUS JOB=ON", "USTATUS DEVICE=ON", "USTATUS PAGE=ON")
_CANCELED = ("USER_CANCELED", "HOST_CANCELED", "CANCELED")


def _commands(*lines: str) -> bytes:
    return UEL + "".join(["@PJL\r\n", *(f"@PJL {line}\r\n" for line in lines)]).encode() + UEL


@dataclass(slots=True)
class _Frame:
    """One document or copy, between our JOB and our EOJ."""

    own: OwnPjl
    started: bool = False
    inner_ended: bool = False
    """The printer has reported the end of one of the document's own jobs."""
    inner_pages: int = 0
    """Counted for the document's own jobs. Each EOJ sets the printer's count back to 0."""
    pages: int | None = None
    result: str = "OK"
    ended: bool = False


class PjlChannel(Channel):
    """Follows jobs by USTATUS JOB, and the printer by USTATUS DEVICE and INFO STATUS."""

    name, title, real_time = "pjl", "PJL", False
    _tells_status = True
    """Some printers never answer INFO STATUS."""
    _reports_outer_jobs = True
    """Some printers report only the innermost of nested jobs, which is not ours."""

    def begin(self) -> None:
        super().begin()
        self._echo = secrets.token_hex(6)
        self._echoed_at: float | None = None
        self._has_status = False
        self._last_query: float | None = None
        self._rest = b""
        self._heard_at = 0.0
        self._sends_form_feeds = self._tells_of_jobs = False
        self._jobs: dict[str, list[_Frame]] = {}
        self._awaited: dict[str, tuple[str, _Frame]] = {}
        """The frames that have not ended, by their names and in their order, with their tokens."""
        self._copying: list[tuple[str, _Frame]] = []
        """Frames whose end was reported, but whose further copies may still be printing."""

    def query(self, now: float) -> bytes:
        if self._last_query is None:
            self.asked_at = self._last_query = now
            return _commands(f"ECHO {self._echo}", "USTATUS DEVICE=ON", "INFO STATUS")
        pause = _ASK_EVERY if self.asked_at is None else _ASK_AGAIN
        if not self._jobs or now - self._last_query < pause:
            return b""
        self.asked_at, self._last_query = self.asked_at or now, now
        return _commands("INFO STATUS")

    def greeted(self, now: float) -> bool:
        if self._echoed_at is not None and now - self._echoed_at >= _STATUS_AFTER_ECHO:
            self._tells_status = self._has_status
        return self._echoed_at is not None and (self._has_status or not self._tells_status)

    def hear(self, data: bytes, now: float) -> None:
        if data:
            self._heard_at = now
            self._sends_form_feeds |= b"\f" in data
        elif not self._sends_form_feeds and now - self._heard_at >= _PAUSE:
            data = b"\f" if self._rest.endswith((b"\r", b"\n")) else b""
        replies, self._rest = pjl_replies.read(self._rest + data)
        for reply in replies:
            if self._echoed_at is None:
                # All before the echo was meant for whoever had the printer before us.
                if isinstance(reply, Echo) and reply.words == self._echo:
                    self._echoed_at, self.asked_at = now, None
            elif isinstance(reply, Status):
                self._read_status(reply, now)
            elif not isinstance(reply, Echo):
                self.worked_at, self._tells_of_jobs, self.ignored_since = now, True, None
                if isinstance(reply, JobEnd):
                    self._ended(reply)
                elif isinstance(reply, JobStart) and reply.name in self._awaited:
                    self._awaited[reply.name][1].started = True

    def plan(self, token: str, documents: Sequence[Document]) -> list[Part]:
        examined: dict[Document, OwnPjl] = {}
        parts, self._jobs[token] = [], []
        for number, document in enumerate(documents, 1):
            if document not in examined:
                with content_of(document) as data:
                    examined[document] = examine(data)
            own = examined[document]
            if own.names and not self._reports_outer_jobs:
                own = own._replace(stands_alone=True)
            name, frame = f"{token}-{number}", _Frame(own)
            self._jobs[token].append(frame)
            self._awaited[name] = token, frame
            parts.append(_wrap(document, own, name))
        return parts

    def sent(self, token: str) -> None:
        self.ignored_since = None

    def forget(self, token: str) -> None:
        for number in range(len(self._jobs.pop(token, ()))):
            self._awaited.pop(f"{token}-{number + 1}", None)

    def _read_status(self, status: Status, now: float) -> None:
        self.trouble, self.asked_at = status.trouble, None
        self._has_status = self._tells_status = True
        if status.ready and not (self.proven or self._tells_of_jobs):
            self.ignored_since = self.ignored_since or now
        else:
            self.ignored_since = None
        if status.busy:
            self.worked_at = now
        elif not status.trouble:
            self._finish_copying()
            if (oldest := self._oldest()) and oldest.inner_ended:
                self._reports_outer_jobs = False

    def _ended(self, report: JobEnd) -> None:
        if (found := self._awaited.pop(report.name, None)) is None:
            self._inner_job_ended(report)
            return
        token, frame = found
        self.proven = True
        self._reports_outer_jobs |= frame.inner_ended
        if report.result == "OK":
            self._finish_copying()
        else:
            frame.result = report.result
        if not frame.own.stands_alone and (report.pages is not None or frame.inner_pages):
            # Some printers count the inner jobs' pages for the outer one too.
            outer = report.pages or 0
            frame.pages = outer if outer >= frame.inner_pages else outer + frame.inner_pages
        if frame.own.copies == 1 or frame.result != "OK":
            self._finish(token, frame)
            return
        # Some Ricohs report the end after the first copy, and count only that one.
        if frame.pages and frame.pages % frame.own.copies:
            frame.pages = None
        self._copying.append(found)
        if not self._tells_status:
            self._finish_copying()

    def _finish_copying(self) -> None:
        """The printer is at rest, or has ended a later job."""
        for token, frame in self._copying:
            self._finish(token, frame)
        self._copying.clear()

    def _finish(self, token: str, frame: _Frame) -> None:
        frame.ended = True
        if token in self._jobs and all(each.ended for each in reversed(self._jobs[token])):
            self.ends[token] = _end_of(self._jobs.pop(token))

    def _oldest(self) -> _Frame | None:
        return next((frame for _, frame in self._awaited.values()), None)

    def _inner_job_ended(self, report: JobEnd) -> None:
        """Jobs end in order, so only the oldest frame can hold it. Else it is another host's."""
        if (frame := self._oldest()) and frame.started and report.name in frame.own.names:
            frame.inner_ended = True
            frame.inner_pages = min(frame.inner_pages + (report.pages or 0), 10**7)
            if report.result != "OK":
                frame.result = report.result


def _wrap(document: Document, own: OwnPjl, name: str) -> Part:
    begin, end = f'JOB NAME="{name}"', f'EOJ NAME="{name}"'
    # The document may have switched the reports off. A printer counts nested jobs, and ignores an
    # EOJ that has no JOB.
    trailer = [*_SWITCH_ON, *["EOJ"] * min(own.unclosed, 1000)]
    if own.stands_alone:
        # It goes as it is, and an empty job behind it tells when it is out.
        return Part([document], _commands(*_SWITCH_ON), _commands(*trailer, begin, end))
    return Part([document], _commands(*_SWITCH_ON, begin), _commands(*trailer, end))


def _end_of(frames: Sequence[_Frame]) -> Sighting:
    counts = [frame.pages for frame in frames if frame.pages is not None]
    pages = sum(counts) if len(counts) == len(frames) else None
    counted = "" if pages is None else f"The printer counted {pages} page{'s' * (pages != 1)}."
    results = list(dict.fromkeys(frame.result for frame in frames if frame.result != "OK"))
    if results:
        fate = Fate.REMOVED if set(results) <= set(_CANCELED) else Fate.FAILED
        words = f"It says {' and '.join(results[:3])}. {counted}".strip()
        return Sighting(fate, message=words, pages=pages)
    doubt = "It may have stored the job, or failed to read it." if pages == 0 else ""
    return Sighting(Fate.PRINTED, message=counted, pages=pages, warning=doubt)
