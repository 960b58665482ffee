"""What a queue listing says, once it is parsed."""

from dataclasses import dataclass
from enum import StrEnum

from backends.outcomes import Fate


class Dialect(StrEnum):
    """A kind of LPD daemon, as recognised by the format of its listing."""

    BSD = "BSD lpd"
    LPRNG = "LPRng"
    CUPS = "cups-lpd"
    WINDOWS = "the Windows LPD service"

    @property
    def renumbers(self) -> bool:
        """Whether it lists jobs under numbers of its own, and shows no reliable marker."""
        return self in (Dialect.CUPS, Dialect.WINDOWS)


@dataclass(frozen=True, slots=True)
class Row:
    """One job in a daemon's listing."""

    number: int
    owner: str
    """Empty, like `name`, where the daemon hides it. Either may be cut short."""
    name: str = ""
    size: int | None = 0
    """None if some of the job's data is missing."""
    fate: Fate = Fate.WAITING
    host: str = ""
    marker: str = ""
    raw_name: bytes = b""
    """The name's own bytes, which may be in any code page."""
    rank: str = ""
    """The daemon's word for the job's state or place, in lower case."""
    label: str = ""
    """The number and the host, where the daemon writes nothing between them: "7192.0.2.1"."""
    number_is_guess: bool = False
    """The label does not show where the number ends."""


@dataclass(frozen=True, slots=True)
class Report:
    """A parsed listing: the queue's jobs and its state."""

    dialect: Dialect | None
    """None if the reply was not understood; it then says nothing about any job."""
    rows: tuple[Row, ...] = ()
    stopped: bool = False
    accepting: bool = True
    message: str = ""
    short: bool = False
    """It is in the short form (command 03), whose narrow columns may cut off a marker."""
    silent: bool = False
    """The daemon sent nothing, and did not close the connection properly."""
    unread: tuple[str, ...] = ()
    """Lines that could be a job's row but were not understood; "" stands for what is cut off."""
    arriving: frozenset[str] = frozenset()
    """The markers of jobs that LPRng lists as still being received. They have no row."""
    own_host: str = ""
    """The URI's `host` option: the gateway's address as the daemon sees it."""
    unattended: bool = False
    """BSD lpd says that none of its processes is printing this queue."""

    @property
    def partial(self) -> bool:
        """Whether the queue may hold more than `rows`, so that no job counts as gone."""
        return bool(self.unread)
