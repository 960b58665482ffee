"""What is last known of each printer, shared by every process."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from msgspec import Struct, json

from backends.capabilities import Capabilities
from backends.protocol import ForeignJob, QueueState
from backends.snmp import DeviceReport
from gateway.ipp import JobState
from gateway.jobs import clock
from gateway.jobs.model import FINISHED, Job, Phase, Standing
from gateway.spool import rows
from gateway.spool.engine import Engine

T = TypeVar("T", bound=Struct)


class Condition(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How the last contact with a printer went."""

    queue: QueueState = QueueState.UNKNOWN
    reachable: bool = True
    accepting: bool = True
    message: str = ""
    cure: str = ""
    reasons: tuple[str, ...] = ()
    usable: bool = True
    """False while its settings cannot be used, so that it is not even tried."""
    halted: bool = False
    """Its status channel names a trouble that stops it, such as an empty tray."""


class PrinterRecord(Struct, frozen=True):
    """What is stored about one printer, with the counts of its unfinished jobs."""

    paused: bool = False
    condition: Condition | None = None
    """None until the first contact."""
    report: DeviceReport | None = None
    capabilities: Capabilities | None = None
    notice: str = ""
    """What Identify-Printer shows, until `notice_until`."""
    notice_until: float = 0
    changed_at: float = 0
    queued: int = 0
    """Unfinished jobs, other hosts' included."""
    processing: int = 0
    sending: int = 0


_PROCESSING = f"state = {JobState.PROCESSING:d}"
_RECORD = f"""
    SELECT paused, condition, report, capabilities, notice, notice_until, changed_at,
           queued, processing, sending
    FROM (
        SELECT sum(jobs * own) AS queued,
               sum(jobs) FILTER (WHERE {_PROCESSING}) AS processing,
               sum(jobs) FILTER (WHERE {_PROCESSING} AND phase IN ('sending', 'committed'))
                   AS sending
        FROM (
            SELECT phase, state, jobs, 1 AS own FROM counts
            WHERE printer = ?1 AND phase NOT IN {tuple(map(str, FINISHED))}
            -- A pool's jobs make its member busy, but are listed only under the pool.
            UNION ALL SELECT phase, state, 1, 0 FROM jobs INDEXED BY jobs_member
            WHERE finished_at IS NULL AND member != '' AND member = ?1
        ) AS unfinished
    ) AS sums LEFT JOIN printers ON name = ?1
"""


class Printers:
    """Reads and writes printers' records. A record is cached until the database changes."""

    def __init__(self, database: Engine) -> None:
        self._database = database
        self._cache: dict[str, tuple[int, int, PrinterRecord]] = {}
        self._cached_for = -1
        self._paused: tuple[int, frozenset[str]] = (-1, frozenset())

    def get(self, name: str) -> PrinterRecord:
        revisions = self._database.revision, self._database.printers_revision
        cached = self._cache.get(name)
        if cached and cached[:2] == revisions:
            return cached[2]
        row = self._database.read(_RECORD, [name])[0]
        paused, condition, report, capabilities, notice, notice_until, changed_at, *counts = row
        record = PrinterRecord(
            bool(paused),
            _parse(condition, Condition),
            _parse(report, DeviceReport),
            _parse(capabilities, Capabilities),
            notice or "",
            notice_until or 0,
            changed_at or 0,
            *(int(count or 0) for count in counts),
        )
        if self._cached_for != revisions[1]:
            # None of them is of use any more, and some may be of printers that have gone.
            self._cache, self._cached_for = {}, revisions[1]
        self._cache[name] = (*revisions, record)
        return record

    def facts(self, name: str) -> PrinterRecord:
        """Like `get`, but the job counts may be stale, so a change to a job costs no new query."""
        cached = self._cache.get(name)
        if cached and cached[1] == self._database.printers_revision:
            return cached[2]
        return self.get(name)

    def paused(self) -> frozenset[str]:
        """The lower-case names of all paused printers, at the cost of one query for them all."""
        if self._paused[0] != (revision := self._database.printers_revision):
            found = self._database.read("SELECT lower(name) FROM printers WHERE paused != 0")
            self._paused = (revision, frozenset(name for (name,) in found))
        return self._paused[1]

    def pauses(self, job: Job) -> bool:
        """Whether the job's printer is paused, or the member of its pool that has it."""
        return self.facts(job.printer).paused or self.facts(job.sender).paused

    def set_paused(self, name: str, paused: bool) -> None:
        self._set(name, {"paused": paused}, durable=True)

    def set_notice(self, name: str, notice: str, until: float) -> None:
        self._set(name, {"notice": notice, "notice_until": until})

    def set_condition(self, name: str, condition: Condition) -> None:
        self._set(name, {"condition": _dump(condition)})

    def set_report(self, name: str, report: DeviceReport | None) -> None:
        self._set(name, {"report": _dump(report)})

    def set_capabilities(self, name: str, capabilities: Capabilities | None) -> None:
        self._set(name, {"capabilities": _dump(capabilities)})

    def forget(self, name: str) -> None:
        """For a printer that was removed. A pause stays, in case it is put back."""
        self._set(name, dict.fromkeys(("condition", "report", "capabilities")))

    def mirror(self, name: str, listed: Mapping[ForeignJob, Standing]) -> None:
        """Replace the printer's foreign jobs with those `listed`. One that stays keeps its id."""
        now = clock.now()
        with self._database.write(durable=False) as connection:
            found = connection.execute(
                "SELECT * FROM jobs WHERE finished_at IS NULL AND printer = ? AND phase = ?",
                [name, Phase.FOREIGN],
            )
            known = {job.handle: job for job in map(rows.as_job, found)}
            for job, standing in listed.items():
                values = rows.standing_columns(standing)
                values.update(phase=Phase.FOREIGN, user=job.user, title=job.title)
                values.update(size=min(job.size, 2**62))
                if mirrored := known.pop(job.key, None):
                    rows.update(connection, mirrored, values)
                else:
                    values.update(printer=name, handle=job.key, stored=False)
                    rows.insert(connection, {**values, "created_at": now, "queued_at": now})
            gone = [(job.id,) for job in known.values()]
            connection.executemany("DELETE FROM jobs WHERE id = ?", gone)

    def _set(self, name: str, values: dict[str, object], durable: bool = False) -> None:
        values["changed_at"] = clock.now()
        updates = ", ".join(f"{column} = excluded.{column}" for column in values)
        with self._database.write(durable=durable, printers=True) as connection:
            connection.execute(
                f"INSERT INTO printers (name, {', '.join(values)}) VALUES (?{', ?' * len(values)})"
                f" ON CONFLICT (name) DO UPDATE SET {updates}",
                [name, *values.values()],
            )


def _dump(value: Struct | None) -> str | None:
    return None if value is None else json.encode(value).decode()


def _parse(text: str | None, kind: type[T]) -> T | None:
    return None if text is None else _decode(text, kind)  # type: ignore[return-value]


@lru_cache(maxsize=1024)
def _decode(text: str, kind: type[Struct]) -> Struct:
    return json.decode(text, type=kind)
