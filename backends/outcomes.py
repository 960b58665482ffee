"""Everything that a backend can report. `gateway.jobs.outcomes` turns these into IPP terms."""

from enum import StrEnum
from typing import NamedTuple


class Failure(StrEnum):
    """Why a call did not do what was asked."""

    UNREACHABLE = "unreachable"
    """No answer came, or the connection dropped, before any byte of a document was sent."""
    REFUSED = "refused"
    """The printer said no; it may say yes later."""
    NOT_READY = "not-ready"
    """The printer was asked first and cannot print now, so nothing of the job was sent."""
    REJECTED = "rejected"
    """The printer will never take this job."""
    CUT = "cut"
    """The transfer broke inside a document."""
    UNCONFIRMED = "unconfirmed"
    """The whole job was sent, and neither a yes nor a no came back."""
    INTERRUPTED = "interrupted"
    """The caller's `stop` was set, and the call gave up before the job's end was sent."""
    CANCEL_REFUSED = "cancel-refused"
    """The remote queue still holds the job."""
    CANCEL_UNREACHABLE = "cancel-unreachable"
    """The printer could not be asked to remove the job, or did not confirm it."""
    CANCEL_UNCONFIRMED = "cancel-unconfirmed"
    """The removal was sent but not confirmed, and the printer will not tell how the job ended."""
    CANCEL_AMBIGUOUS = "cancel-ambiguous"
    """The job cannot be told from another one there, so nothing was removed."""
    CANCEL_IMPOSSIBLE = "cancel-impossible"
    """The job is inside the printer, which has no way to give it back."""
    CANCEL_TOO_LATE = "cancel-too-late"
    """The job had already left the remote queue."""
    CANCEL_DOUBTFUL = "cancel-doubtful"
    """The job has left the remote queue, and nothing shows whether it was removed or printed."""


class Reach(StrEnum):
    """How much of a job left the gateway in one try."""

    NOTHING = "nothing"
    PART = "part"
    """Some bytes of its first document."""
    DOCUMENT = "document"
    """At least one whole document or copy, but not all of them."""
    WHOLE = "whole"
    """Every byte of every document."""
    CONFIRMED = "confirmed"
    """All of it, and the printer said that it had it."""


class Fate(StrEnum):
    """Where a job stands once the printer has taken it."""

    WAITING = "waiting-there"
    HELD = "held-there"
    PRINTING = "printing"
    STOPPED = "stopped-there"
    PRINTED = "printed"
    """The printer says that it printed."""
    LEFT_QUEUE = "left-queue"
    """It is no longer listed, which is all that most LPD daemons tell."""
    UNTRACKED = "untracked"
    """The device took it and has no readable listing."""
    UNREPORTED = "unreported"
    """The device took it and was to report its end, but that report can no longer come."""
    FAILED = "failed-there"
    REMOVED = "removed-there"

    @property
    def final(self) -> bool:
        return self not in (Fate.WAITING, Fate.HELD, Fate.PRINTING, Fate.STOPPED)


class Trouble(NamedTuple):
    """What keeps a printer from printing until someone sees to it."""

    reasons: tuple[str, ...]
    """printer-state-reasons, such as "media-empty-error"."""
    message: str


class BackendError(Exception):
    """A failed call to a backend. Its message is for people, and quotes the printer if it can."""

    def __init__(
        self, failure: Failure, message: str, cure: str = "", *, about_job: bool = False
    ) -> None:
        super().__init__(message)
        self.failure = failure
        self.message = message
        self.cure = cure
        """What an administrator can do about it, where that is known."""
        self.about_job = about_job
        """The printer refuses this job for its own sake, and would take others."""
        self.reach = _LEAST_REACH.get(failure, Reach.NOTHING)
        """For a failed `send`: how far the job got."""
        self.trouble: Trouble | None = None
        """For NOT_READY: what the printer named."""
        self.spooled = False
        """For a failed `send`: the printer is known to print nothing of an unfinished job."""

    @classmethod
    def not_ready(cls, trouble: Trouble) -> "BackendError":
        error = cls(Failure.NOT_READY, trouble.message)
        error.trouble = trouble
        return error


_LEAST_REACH = {Failure.CUT: Reach.PART, Failure.UNCONFIRMED: Reach.WHOLE}
