"""What the parts of the spool need of a database, be it SQLite or PostgreSQL.

The parts write one SQL for both. Parameters are `?` or `?1`, a truth value is 0 or 1, and
`gateway.spool.postgres.dialect` lists the few words of SQLite's that may be used.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol

NO_LIMIT = 2**62
"""For a LIMIT that is to leave nothing out."""


class Rows(Protocol):
    """The result of a statement."""

    @property
    def rowcount(self) -> int: ...
    def fetchone(self) -> Any: ...
    def fetchall(self) -> list[Any]: ...
    def __iter__(self) -> Iterator[Any]: ...


class Connection(Protocol):
    """An open transaction."""

    def execute(self, sql: str, parameters: Sequence[Any] = ..., /) -> Rows: ...
    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> object: ...


class Hold(Protocol):
    """A name that this process has taken."""

    def renew(self) -> None: ...
    def release(self) -> None: ...


class Holds(Protocol):
    """Names that a process holds until it releases them or ends. Every process can see them."""

    def take(self, name: str, lapse: float = math.inf) -> Hold | None:
        """None if someone has it already, be it another thread of this process.

        A hold that is not renewed for `lapse` seconds may be taken over.
        """

    def is_held(self, name: str) -> bool: ...
    def sweep(self) -> None:
        """Delete what the holds of dead processes have left behind."""


class Containing(str):
    """A parameter for GLOB: text that has this word, in any letter case."""

    letters: list[str]
    """For each letter of the word, the forms that it may take."""

    def __new__(cls, word: str) -> "Containing":
        cases = ({each for each in (c, c.lower(), c.upper()) if len(each) == 1} for c in word)
        letters = ["".join(sorted(forms)) for forms in cases]
        parts = (f"[{forms}]" if len(forms) > 1 or forms in "*?[" else forms for forms in letters)
        pattern = super().__new__(cls, f"*{''.join(parts)}*")
        pattern.letters = letters
        return pattern


class Fence(NamedTuple):
    """A condition on which this process may write. `refuse` is called if `query` finds no row."""

    query: str
    refuse: Callable[[], NoReturn]


class Engine(ABC):
    """A database. Reads run side by side, and the writes of all processes one at a time."""

    shared: ClassVar[bool]
    """Whether gateways with other state folders may use it too."""
    NOW: ClassVar[str]
    """SQL for the database's own clock, in seconds since 1970."""
    holds: Holds
    fence: Fence | None = None
    """A shared database checks it at the start of each transaction."""
    doubt_seconds: float = 30
    """For how long the outcome of a commit is sought, if its answer was lost."""

    @property
    @abstractmethod
    def revision(self) -> int:
        """Changes with every write by any process, so that what was read can be cached."""

    @property
    @abstractmethod
    def printers_revision(self) -> int:
        """Like `revision`, but only with the far fewer writes that change a printer."""

    @property
    def news(self) -> int:
        """Like `revision`, but cheap enough to poll. It may change late, or for no reason."""
        return self.revision

    @property
    def generation(self) -> int:
        """Changes when commits may have been lost, so that ids and versions may be used again."""
        return 0

    @property
    def away(self) -> bool:
        """Whether the last try to reach the database failed."""
        return False

    @property
    def restarting(self) -> bool:
        """Whether the server has itself said that it is down, so that no gateway can reach it."""
        return False

    @abstractmethod
    def read(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        """The rows of one statement, outside any transaction."""

    @abstractmethod
    def write(
        self, *, durable: bool = True, printers: bool = False
    ) -> AbstractContextManager[Connection]:
        """A transaction. If it raises, nothing was written, unless it is a CommitInDoubtError.

        One that is not `durable` may be lost in a power cut. `printers` says that it changes one.
        """

    @abstractmethod
    def check(self, *, thorough: bool = False) -> None:
        """Raise StorageError if the database is not the sound one that was opened."""

    @abstractmethod
    def prepare_to_serve(self) -> None:
        """Raise StorageError or OSError if a gateway should not start on this database."""

    @abstractmethod
    def close(self) -> None:
        """Close the idle connections. They are opened again when needed."""

    def note_job_id(self, job_id: int) -> None:  # noqa: B027
        """Call this in a transaction that makes a job, so that its id can outlast the database."""

    def empty_log(self) -> bool:
        """Wipe deleted rows from the database's log, where that is possible. False to try again."""
        return True

    def catch_up(self) -> None:  # noqa: B027
        """Let this thread's next look at a revision show every write that has been committed."""

    def announce(self, line: str) -> None:  # noqa: B027
        """Pass a line to the gateways that `listen`. It may be lost."""

    def listen(self, hear: Callable[[str], None]) -> None:  # noqa: B027
        """Have another thread call `hear` with each line that a gateway announces."""
