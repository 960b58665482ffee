"""The ESC/POS channel: a process id follows each job, and comes back once the job has printed."""

import secrets
from collections.abc import Sequence
from itertools import count

from backends.outcomes import Fate
from backends.protocol import Document, Sighting
from backends.status import escpos_replies
from backends.status.channel import Channel, Part, UnaskableError, content_of, trouble_of
from backends.status.escpos_documents import Receipt, examine
from backends.status.escpos_replies import Offline

_OFFLINE_CAUSE = b"\x10\x04\x02"
_PROCESS_ID = b"\x1d(H\x06\x0000"
_ASK_EVERY = 0.5
_ASK_AGAIN = 2.0
_UNFED = "Its last line has no line feed, so that line stays in the printer until the next job."
_OUTAGE = 2
"""After so many queries in a row with no answer, the printer may have been switched off."""
_MAYBE_LOST = Sighting(
    Fate.UNREPORTED,
    message="After a stop the printer reported only a later job, as after a loss of power.",
)
# From a random start, so that an id that is owed to another run is not taken for ours.
_serials = count(secrets.randbelow(26**4))


def _new_id() -> bytes:
    serial = next(_serials)
    return bytes(ord("A") + serial // 26**place % 26 for place in range(4))


class EscposChannel(Channel):
    """Follows jobs by GS ( H, and the printer by DLE EOT 2."""

    name, title, real_time = "escpos", "ESC/POS", True

    def begin(self) -> None:
        super().begin()
        self._rest = b""
        self._greeting: bytes | None = None
        self._has_status = self._greeted = False
        self._last_query = float("-inf")
        self._jobs: dict[bytes, tuple[str, Sighting]] = {}
        """By process id, in their order: each one's token, and the end that the id would mean."""
        self._unanswered = 0
        self._interrupted: set[bytes] = set()
        """The ids that were owed while the printer was stopped or did not answer."""

    def query(self, now: float) -> bytes:
        if self._has_status and self._greeting is None and not self.trouble:
            # Many clones answer DLE EOT, and know no GS ( H.
            self._greeting = _new_id()
            return _PROCESS_ID + self._greeting
        if now - self._last_query < (_ASK_EVERY if self.asked_at is None else _ASK_AGAIN):
            return b""
        if self._unanswered >= _OUTAGE:
            self._interrupted = set(self._jobs)
        self._unanswered += 1
        self.asked_at, self._last_query = self.asked_at or now, now
        return _OFFLINE_CAUSE

    def greeted(self, now: float) -> bool:
        return self._greeted or self.trouble is not None

    def hear(self, data: bytes, now: float) -> None:
        replies, self._rest = escpos_replies.read(self._rest + data)
        for reply in replies:
            if isinstance(reply, Offline):
                # A byte that we did not ask for answers another question, in a document.
                if self.asked_at is not None or not reply.causes:
                    self.trouble = trouble_of(reply.causes)
                if self.trouble:
                    self._interrupted = set(self._jobs)
                self.asked_at, self._has_status, self._unanswered = None, True, 0
            elif reply.id == self._greeting:
                self.proven = self._greeted = True
            elif reply.id in self._jobs:
                self.worked_at = now
                # A printer that owes several ids may give only the latest. So does one that has
                # lost its buffer, behind a print server that kept the connection.
                while reply.id in self._jobs:
                    token, end = self._jobs.pop(oldest := next(iter(self._jobs)))
                    lost = oldest != reply.id and oldest in self._interrupted
                    self.ends[token] = _MAYBE_LOST if lost else end

    def plan(self, token: str, documents: Sequence[Document]) -> list[Part]:
        examined: dict[Document, Receipt] = {}
        for document in dict.fromkeys(documents):
            with content_of(document) as data:
                examined[document] = examine(data)
        if not all(receipt.whole for receipt in examined.values()):
            raise UnaskableError("It may end inside an ESC/POS command.", midway=True)
        doubt = _UNFED if examined[documents[-1]].unfed else ""
        self._jobs[process := _new_id()] = token, Sighting(Fate.PRINTED, warning=doubt)
        clears = any(receipt.clears for receipt in examined.values())
        return [Part(documents, trailer=_PROCESS_ID + process, clears=clears)]

    def sent(self, token: str) -> None:
        """The process id names its job, so the moment does not matter."""

    def forget(self, token: str) -> None:
        self._jobs = {process: job for process, job in self._jobs.items() if job[0] != token}
