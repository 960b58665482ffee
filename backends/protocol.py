"""The one protocol between delivery and every kind of printer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from io import BytesIO
from pathlib import Path
from threading import Event
from typing import BinaryIO, Protocol, runtime_checkable

from backends.capabilities import Capabilities
from backends.outcomes import Fate, Reach, Trouble

HANDLE_SUFFIX = "\n"
"""Ends the remote queue's part of a handle. With `confirm = "snmp"`, a Tally follows it."""


class UriError(ValueError):
    """A printer's URI cannot be used. The message names the cause and holds no password."""


@dataclass(frozen=True, slots=True)
class Document:
    """One document of a job, never empty. A small one comes as bytes, a large one as a path."""

    name: str
    format: str
    size: int
    content: Path | bytes
    password: bytes = field(default=b"", repr=False)
    """What opens it, if it is an encrypted PDF. Only the gateway's own converter may use this."""

    def open(self) -> BinaryIO:
        return self.content.open("rb") if isinstance(self.content, Path) else BytesIO(self.content)


@dataclass(frozen=True, slots=True)
class Submission:
    """One attempt at one job. `user`, `title` and document names are untrusted text."""

    job_id: int
    serial: int
    """Counts attempts across jobs and restarts, so no two attempts share one."""
    user: str
    title: str
    documents: tuple[Document, ...]
    copies: int = 1
    """How many collated copies the backend must make; 1 if conversion made them already."""
    job_sheets: str | None = None
    """'standard' or 'none'; None leaves it to the printer's default."""
    options: Mapping[str, str] = field(default_factory=dict)
    """The remaining IPP options, spelt as for `lp -o`. Only CUPS can use them."""
    converted: bool = False
    """The documents are already in the printer's language, and no filter may touch them."""
    priority: int = 50
    """IPP's job-priority, from 1 to 100, for a remote queue that orders its jobs by it."""
    pages: int | None = None
    """The pages of all its copies, if they are known."""
    two_sided: bool = False
    blank_sides: int = 0
    """How many sheets of a two-sided job may end with a blank back."""


class Transfer(Protocol):
    """Delivery's side of one `Backend.send`.

    A *handle* is a backend's own text about a job in the remote queue. It is stored with the job
    and comes back in `list`, `cancel` and `recover`, perhaps in another process.
    """

    @property
    def stop(self) -> Event:
        """Set on Cancel-Job or shutdown. Before `commit`, `send` must then give up within 0.1 s."""

    @property
    def abandoned(self) -> Event:
        """Set when the job is given up. After `commit`, only this makes `send` give up."""

    def reaching(self, reach: Reach, spooled: bool) -> None:
        """Record how far the job is about to get, so that a crash cannot hide it.

        Call it before the first byte, and before the end of a first document that is not the
        job's last. `commit` records the rest. Raises as `commit` does.
        """

    def progress(self, sent: int, total: int) -> None:
        """Report the bytes sent so far. Cheap enough to call for each block."""

    def note(self, message: str) -> None:
        """Show why the transfer is waiting."""

    def remember(self, handle: str) -> None:
        """Store a handle durably, so that `recover` can clean up after a crash."""

    def commit(self, handle: str) -> None:
        """Record the point of no return. Call it just before the step that lets the job print.

        From here on a crash never leads to a blind resend. Raises BackendError(INTERRUPTED)
        if the job was cancelled first; the rest must then not be sent.
        """

    def finishing(self) -> None:
        """Call this if the last step is tried again, long after `commit`. Raises as that does."""


@dataclass(frozen=True, slots=True)
class Sighting:
    """What became of one of our jobs."""

    fate: Fate
    handle: str = ""
    """The handle to store from now on; empty keeps the present one."""
    message: str = ""
    pages: int | None = None
    paused: bool = False
    """It is waiting because `Scheduling.pause` holds it."""
    warning: str = ""
    """For a job that has ended: why it is not certain that it printed."""
    listed: bool = field(default=False, compare=False)
    """This comes from a daemon's listing, even if the backend also has a status channel."""
    left_queue: bool = False
    """It has left the remote queue, and is now followed inside the printer."""


@dataclass(frozen=True, slots=True)
class ForeignJob:
    """A job that another host put in the remote queue."""

    key: str
    """The same from one listing to the next, and unique within one."""
    user: str
    title: str
    size: int
    fate: Fate


class QueueState(StrEnum):
    """What a remote queue is doing."""

    UNKNOWN = "unknown"
    """Nothing was asked, because the protocol has no way to ask."""
    READY = "ready"
    """It answered, and named no trouble."""
    PRINTING = "printing"
    STOPPED = "stopped"


@dataclass(frozen=True, slots=True)
class Listing:
    """The result of `Backend.list`: the remote queue's state, our jobs and other hosts' jobs."""

    state: QueueState
    accepting: bool = True
    message: str = ""
    """The printer's own words, where they tell of trouble."""
    reasons: tuple[str, ...] = ()
    """Further printer-state-reasons, from a server that speaks IPP."""
    ours: Mapping[int, Sighting] = field(default_factory=dict)
    """By job id. A job that is left out stays as it was last seen."""
    foreign: tuple[ForeignJob, ...] = ()
    trouble: Trouble | None = None
    """What the printer's status channel says that stops it now."""
    silence: str = ""
    """A warning for as long as the status channel that `confirm` names does not answer."""
    look_again: float | None = None
    """The longest pause before the next listing, if a job's end depends on it."""


@dataclass(frozen=True, slots=True)
class DeviceFacts:
    """What a device has shown of itself. Delivery stores it, so that it outlasts a restart."""

    spools: bool = False
    """It is a daemon that stores a job whole before it prints any of it."""
    confirms: bool = False
    """It has confirmed a job, so its silence means "not yet" rather than "never"."""
    reports: str = ""
    """The status channel on which it has answered for its jobs, if any."""


@dataclass(frozen=True, slots=True)
class SnmpAgent:
    """Where to ask a device about itself over SNMP."""

    host: str
    port: int = 161
    community: str = field(default="public", repr=False)
    printer: int | str = ""
    """Which printer is meant, on a host that has several.

    Either its hrDeviceIndex, or the way to it in the Printer MIB's words (prtChannelInformation):
    "Queue=lp1" or "Port=9101".
    """
    settle: float = field(default=3.0, compare=False)
    """For `confirm`: the seconds for which the printer must rest before it counts as finished."""
    stall_timeout: float = field(default=24 * 3600, compare=False)
    """For `confirm`: the longest that a job is followed inside the printer."""


class CannotPrint(str):
    """The words of a check that the printer answered, but with a fault or a stopped queue."""

    __slots__ = ()


class Backend(Protocol):
    """A client of one remote queue. Every call has a deadline, and fails only with BackendError.

    `send`, `list`, `recover` and `capabilities` are called by one thread for each device.
    `cancel` comes from another thread, also during a `send` of another job.
    """

    known: DeviceFacts
    """Set by delivery before a `send`, which may change it to what it has learnt."""

    @property
    def device(self) -> str:
        """Names the device. Backends with the same value never send jobs at the same time."""

    @property
    def address(self) -> str:
        """The URI without secrets, for operators and logs."""

    @property
    def advice(self) -> tuple[str, ...]:
        """What its URI holds that is ignored or may be a mistake, a sentence each."""

    @property
    def snmp(self) -> SnmpAgent | None:
        """Where to ask about paper and toner, if anywhere."""

    @property
    def job_sheets(self) -> tuple[str, ...]:
        """The banner choices that the protocol itself has, the default first."""

    @property
    def max_jobs(self) -> int | None:
        """How many unfinished jobs of ours the remote queue should hold; None if it has none."""

    @property
    def reports_capabilities(self) -> bool:
        """Whether `capabilities` can tell anything."""

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        """Hand a job over. Unless its fate is final, the sighting carries a handle."""

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        """Find out what became of an attempt that a crash or a failure broke off, and clean up.

        `handle` is the one that the attempt stored. Returns None if nothing of the job is left to
        print, so that it can be sent again. Raises UNCONFIRMED if that cannot be known, and
        UNREACHABLE to be asked again later.
        """

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        """Read the remote queue. Give up within 0.1 s if `stop` is set: a job is ready to send."""

    def cancel(self, handle: str, others: Mapping[int, str]) -> str | None:
        """Remove one job and confirm that it is gone, or raise one of the CANCEL failures.

        `others` are the handles of our other jobs there, which must not be taken for it.
        Returns a sentence for the job's owner, if there is one, such as that it had begun to print.
        """

    def capabilities(self, stop: Event) -> Capabilities | None:
        """What the printer says that it can do; None, with no traffic, if it cannot say."""

    def check(self) -> str:
        """Try all that can be tried without printing, and say what was found.

        The words are a `CannotPrint` if a job would be taken, but not printed for now.
        """

    def close(self) -> None:
        """End any helper process. A later call may start another."""


@runtime_checkable
class Confirming(Protocol):
    """A Backend that follows each job until the printer reports its end: the `confirm` setting."""

    def try_channel(self) -> str:
        """Ask the printer over its status channel, and say what it answered.

        A device that does not know the channel may print the query. Raises BackendError if it
        cannot be reached or stays silent.
        """


class Listener(Protocol):
    """Delivery's side of a status channel. It is called from a thread of the backend's own."""

    def job_seen(self, job_id: int, handle: str, sighting: Sighting) -> None:
        """Store what has become of a job, at any time after its `commit`."""

    def printer_seen(self) -> None:
        """Show the backend's `latest_word`, and try to send the next job."""


@runtime_checkable
class Reporting(Protocol):
    """A Backend that keeps a connection open for the printer's reports, and passes them on."""

    def report_to(self, listener: Listener) -> None:
        """Call this before the first `send`."""

    @property
    def listening_since(self) -> float | None:
        """When that connection began, by `time.monotonic`; None while no report is due."""

    @property
    def latest_word(self) -> tuple[Trouble | None, str]:
        """The `trouble` and `silence` that a Listing would have now. Any thread may read it."""


@runtime_checkable
class Scheduling(Protocol):
    """A Backend whose remote queue obeys `Submission.priority`, and can hold jobs."""

    @property
    def server(self) -> str:
        """Names the server, whose room for jobs is shared by all of its queues."""

    def pause(self, handles: Sequence[str], stop: Event) -> None:
        """Hold, in this order, the jobs that are waiting. One that prints is left alone."""

    def resume(self, handles: Sequence[str], stop: Event) -> None:
        """Release, in this order, only the jobs that `pause` held, perhaps in another process."""
