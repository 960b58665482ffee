"""Everything that a backend can report. `gateway.jobs.outcomes` turns these into IPP terms."""

from enum import StrEnum


class Failure(StrEnum):
    """Why a call did not do what was asked."""

    UNREACHABLE = "unreachable"
    """No answer, or the line dropped, before any byte of a document was sent."""
    REFUSED = "refused"
    """The far side said no and kept nothing; it may say yes later."""
    REJECTED = "rejected"
    """The far side will never take this job."""
    CUT = "cut"
    """The transfer broke inside a document."""
    UNCONFIRMED = "unconfirmed"
    """The whole job was sent, and neither a yes nor a no came back."""
    INTERRUPTED = "interrupted"
    """The caller's `stop` was set, and the call gave up with nothing left to print."""
    CANCEL_REFUSED = "cancel-refused"
    """The far side still holds the job."""
    CANCEL_UNREACHABLE = "cancel-unreachable"
    """The far side could not be asked to remove the job, or did not confirm it."""
    CANCEL_UNCONFIRMED = "cancel-unconfirmed"
    """The removal was sent unconfirmed, to a far side that will not tell how the job ended."""
    CANCEL_AMBIGUOUS = "cancel-ambiguous"
    """The job cannot be told from another one there, so nothing was removed."""
    CANCEL_TOO_LATE = "cancel-too-late"
    """The job had already left the far queue."""


class Fate(StrEnum):
    """Where a job stands once the far side has taken it."""

    WAITING = "waiting-there"
    HELD = "held-there"
    PRINTING = "printing"
    STOPPED = "stopped-there"
    PRINTED = "printed"
    """The far side says that it printed."""
    LEFT_QUEUE = "left-queue"
    """It is no longer listed, which is all that most LPD daemons tell."""
    UNTRACKED = "untracked"
    """The device took it and has no readable listing."""
    FAILED = "failed-there"
    REMOVED = "removed-there"

    @property
    def final(self) -> bool:
        return self not in (Fate.WAITING, Fate.HELD, Fate.PRINTING, Fate.STOPPED)


class BackendError(Exception):
    """A failure, in a sentence for people that quotes the printer's own words if it had any."""

    def __init__(self, failure: Failure, message: str, cure: str = "") -> None:
        super().__init__(message)
        self.failure = failure
        self.message = message
        self.cure = cure
        """What an administrator can do about it, where that is known."""
