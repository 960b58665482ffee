"""A job's record, and the one table of its legal transitions."""

from enum import StrEnum
from typing import TypedDict

from msgspec import Struct, json

from backends.outcomes import Failure, Fate, Reach
from gateway.jobs.ticket import Ticket


class Phase(StrEnum):
    """The stage that a job has reached. Its IPP job-state, finer in places, is stored beside it."""

    OPEN = "open"
    """Created, and waiting for its documents."""
    HELD = "held"
    QUEUED = "queued"
    SENDING = "sending"
    """Being converted or sent. It cannot print yet, so it may be cancelled or sent again."""
    COMMITTED = "committed"
    """Its last bytes may have been sent. It is never sent again unless the printer said no."""
    HANDED = "handed"
    """In the remote queue, and followed there."""
    COMPLETED = "completed"
    CANCELED = "canceled"
    ABORTED = "aborted"
    FOREIGN = "foreign"
    """Another host's job in the remote queue, mirrored for as long as it is listed."""


FINISHED = frozenset({Phase.COMPLETED, Phase.CANCELED, Phase.ABORTED})
HERE = frozenset({Phase.OPEN, Phase.HELD, Phase.QUEUED, Phase.SENDING})
"""Phases in which no printer can have the whole job."""

UNCONFIRMED_REASON = "job-completed-with-warnings"

_STOP = {Phase.CANCELED, Phase.ABORTED}
_WAIT = {Phase.HELD, Phase.QUEUED}

TRANSITIONS: dict[Phase, set[Phase]] = {
    Phase.OPEN: {Phase.OPEN, *_WAIT, *_STOP},
    Phase.HELD: {*_WAIT, *_STOP},
    Phase.QUEUED: {Phase.SENDING, *_WAIT, *_STOP},
    Phase.SENDING: {Phase.SENDING, Phase.COMMITTED, Phase.HANDED, *_WAIT, *FINISHED},
    Phase.COMMITTED: {Phase.COMMITTED, Phase.HANDED, *_WAIT, *FINISHED},
    Phase.HANDED: {Phase.HANDED, *FINISHED},
    # Only Restart-Job leaves a finished phase.
    Phase.COMPLETED: _WAIT,
    Phase.CANCELED: _WAIT,
    Phase.ABORTED: _WAIT,
    Phase.FOREIGN: set(),
}


class Local(StrEnum):
    """An outcome that arises in the gateway. Those that a backend reports are Failure and Fate."""

    INCOMING = "incoming"
    RECEIVING = "receiving"
    TIMED_OUT = "timed-out"
    QUEUED = "queued"
    NO_ROOM = "no-room"
    HELD = "held"
    SET_ASIDE = "set-aside"
    CONVERTING = "converting"
    SENDING = "sending"
    SENT = "sent"
    CANCELED = "canceled"
    CANCELED_BY_OPERATOR = "canceled-by-operator"
    VANISHED = "vanished"
    INCOMPLETE = "incomplete"
    UNPRINTABLE = "unprintable"
    GAVE_UP = "gave-up"
    PARTLY_SENT = "partly-sent"
    ABANDONED = "abandoned"
    EXPIRED = "expired"
    NOT_DELIVERED = "not-delivered"
    PRINTER_REMOVED = "printer-removed"
    BROKEN = "broken"
    NOTE = "note"


Outcome = Local | Failure | Fate


class Counter(StrEnum):
    """Who counted a job's pages."""

    PRINTER = "printer"
    """The device, on its status channel."""
    SERVER = "server"
    """A print server, such as CUPS."""
    GATEWAY = "gateway"
    """Our own conversion: the pages that were sent, whether or not they came out."""


class Standing(Struct, frozen=True):
    """A job's phase and outcome, with the IPP state, reasons and message that go with them.

    `gateway.jobs.outcomes.standing` makes one from an outcome.
    """

    phase: Phase
    state: int
    reasons: str
    """job-state-reasons keywords, separated by spaces."""
    outcome: Outcome
    message: str
    keep_documents: bool = False
    """The job ends without certainly having printed, so its owner may want to restart it."""


class NewJob(Struct, frozen=True, kw_only=True):
    """What is known of a job before it is stored: its printer, its owner and its options."""

    printer: str
    user: str
    authenticated: bool = False
    title: str
    origin: str = ""
    language: str = "en"
    ticket: Ticket = Ticket()
    priority: int = 50
    hold_until: str = ""


class Job(Struct, frozen=True, gc=False, cache_hash=True):
    """A stored job: one row of the `jobs` table, with the fields in the order of its columns."""

    id: int
    printer: str
    phase: Phase
    state: int
    reasons: str
    outcome: Outcome
    message: str
    user: str
    authenticated: bool
    """`user` was proven, not merely claimed."""
    title: str
    origin: str
    """The client's address."""
    language: str
    ticket_json: str
    priority: int
    hold_until: str
    size: int
    document_count: int
    stored: bool
    """Its documents are still here."""
    pages: int | None
    progress: float
    """How much of the present transfer is done, from 0 to 1."""
    created_at: float
    queued_at: float
    """When it was created, closed or restarted, whichever came last."""
    started_at: float | None
    finished_at: float | None
    due_at: float | None
    """When an open job is closed, a held one released, or a finished one loses its documents."""
    destination: str
    """The remote queue that `handle` belongs to. A printer's URI may change under a job."""
    handle: str
    """The backend's own note of what it may have left in the remote queue."""
    cuts: int
    """How many tries sent bytes of a document and then failed. See `max_transfer_tries`."""
    cancel: str
    """Set while its removal from the remote queue is requested: the outcome to end it with."""
    waiter: str
    """The token of the request that waits for its direct delivery, or is uploading a document."""
    doubted: bool
    """A removal may have been sent, so leaving the remote queue does not mean that it printed."""
    version: int
    """Grows with every change, so that a reader can tell whether its copy is still good."""
    reach: Reach = Reach.NOTHING
    """How far the present try may have got."""
    spooled: bool = False
    """The present try goes to a daemon that prints nothing of an unfinished job."""
    partly_printed: bool = False
    """An earlier try may have left a part of it on paper."""
    warning: str = ""
    """Why its pages may not be right, if there is a reason."""
    first_printer: str = ""
    """The printer that it was sent to, if it has been moved since."""
    member: str = ""
    """The member of its pool that has it or had it. Empty while any member may take it."""
    pinned: bool = False
    """A part of it may be on paper at its present printer, so no other member may take it."""
    reported: bool = False
    """The latest news of it came from the printer's status channel, not from a queue's listing."""
    counted_by: Counter = Counter.GATEWAY
    """Whose count `pages` is."""

    @property
    def sender(self) -> str:
        """The printer whose device it goes to. While no member has it, that is its pool."""
        return self.member or self.printer

    def is_with(self, sender: str) -> bool:
        return self.sender.lower() == sender.lower()

    def is_found_under(self, printer: str) -> bool:
        """Whether this printer's path leads to it. The URI that its client was given stays good."""
        return printer.lower() in (
            self.printer.lower(),
            (self.first_printer or self.printer).lower(),
        )

    @property
    def ticket(self) -> Ticket:
        return json.decode(self.ticket_json, type=Ticket)

    @property
    def finished(self) -> bool:
        return self.finished_at is not None

    @property
    def may_be_partly_on_paper(self) -> bool:
        """An earlier try, or the present one if it ends now, may have printed a part of it."""
        begun = self.reach in (Reach.PART, Reach.DOCUMENT) and not self.spooled
        return bool(self.partly_printed or begun)

    @property
    def unconfirmed(self) -> bool:
        """It has ended, and only a look at the printer can tell whether it printed."""
        return self.reasons == UNCONFIRMED_REASON


class Columns(TypedDict, total=False):
    """The fields of a Job that a change may set, beside those of its Standing."""

    printer: str
    first_printer: str
    member: str
    pinned: bool
    ticket_json: str
    title: str
    hold_until: str
    pages: int | None
    counted_by: Counter
    reported: bool
    progress: float
    queued_at: float
    started_at: float | None
    due_at: float | None
    destination: str
    handle: str
    cuts: int
    cancel: str
    waiter: str
    doubted: bool
    reach: Reach
    spooled: bool
    partly_printed: bool
    warning: str


class JobEvent(Struct, frozen=True):
    """A line of a job's timeline. The same thing happening again and again is one line."""

    outcome: str
    message: str
    first_at: float
    last_at: float
    times: int
