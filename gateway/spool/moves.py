"""A move: a job's change from one standing to another, with all that goes with it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from gateway.jobs import clock, outcomes
from gateway.jobs.model import FINISHED, TRANSITIONS, Columns, Job, Local, Phase, Standing
from gateway.jobs.tries import with_doubts
from gateway.settings.model import Settings
from gateway.spool import history, idempotency, leftovers, rows
from gateway.spool.documents import Documents, Upload
from gateway.spool.engine import Connection
from gateway.spool.idempotency import KeyRecord

_WAITING = (Phase.QUEUED, Phase.HELD)
"""In these phases a pool's job belongs to no member, unless it is pinned to one."""

Guard = Callable[[Job], bool]
"""Decides, inside the transaction, whether a change still applies."""


class Move(Struct, frozen=True):
    """A new standing that is wanted for a job, if the guard allows it."""

    job_id: int
    guard: Guard
    standing: Standing
    columns: Columns = field(default_factory=Columns)
    durable: bool = True
    noted: bool = True
    """It goes into the job's timeline and, unless it is a repeat, into the log."""
    notes: Sequence[str] = ()
    """Further lines for both, which stand before it."""
    upload: Upload | None = None
    key: KeyRecord | None = None
    seen: Job | None = None
    """The job as the caller last had it from the spool. If unchanged, it is not read again."""


class Moved(NamedTuple):
    """A move that has been written, and what is left to do once it is committed."""

    move: Move
    job: Job
    files: list[str]
    """Those of the documents that the job no longer has."""
    lines: list[tuple[str, str]]
    """The outcomes and messages to log."""


class Mover:
    """Carries out moves, in transactions that its caller opens."""

    def __init__(self, documents: Documents, settings: Settings) -> None:
        self._documents = documents
        self._settings = settings

    def write(self, connection: Connection, before: Job, move: Move) -> Moved:
        """It touches nothing but the database, so it may be rolled back and run again."""
        now = clock.now()
        job = self._update(connection, before, move, now)
        if move.key:
            idempotency.keep(connection, job, move.key)
        lines: list[tuple[str, str]] = []
        for words in move.notes:
            lines.append(line := (Local.NOTE, outcomes.standing(Local.NOTE, words).message))
            history.add_event(connection, job.id, *line, now)
        if move.noted and history.add_event(connection, job.id, job.outcome, job.message, now):
            lines.append((job.outcome, job.message))
        files = [] if job.stored else self._documents.detach(connection, job.id)
        return Moved(move, job, files, lines)

    def committed(self, moved: Moved) -> Job:
        if moved.move.upload:
            moved.move.upload.taken = True
        self._documents.unlink(moved.files)
        for outcome, message in moved.lines:
            history.log_event(moved.job, outcome, message)
        return moved.job

    def _update(self, connection: Connection, before: Job, move: Move, now: float) -> Job:
        standing, columns = move.standing, move.columns
        if standing.phase not in TRANSITIONS[before.phase]:
            raise ValueError(f"a job cannot go from {before.phase} to {standing.phase}")
        if standing.phase in FINISHED:
            standing = with_doubts(replace(before, **columns), standing)
        values = {**rows.standing_columns(standing), **columns}
        if upload := move.upload:
            number = before.document_count + 1
            self._documents.attach(connection, before.id, number, upload)
            values.update(size=before.size + upload.size, document_count=number)
        if standing.phase in FINISHED:
            values.update(self._finishing(before, standing, now))
        elif before.finished:
            values["finished_at"] = None
        if standing.phase in _WAITING and not columns.get("pinned", before.pinned):
            values["member"] = ""
        job = rows.update(connection, before, values)
        if job.handle and not job.is_with(before.sender):
            leftovers.keep(connection, before.sender, job.destination, job.handle)
            job = rows.update(connection, job, {"handle": ""})
        if job.finished:
            history.count_finished(connection, job)
        if before.phase == Phase.COMMITTED and job.phase in (Phase.HANDED, Phase.COMPLETED):
            history.count_delivered(connection, job, now)
        return job

    def _finishing(self, before: Job, standing: Standing, now: float) -> dict[str, object]:
        # A job that ends while it is open never arrived whole, and must not be restarted.
        keep = 0 if before.phase == Phase.OPEN else self._settings.keep_documents_for
        return {
            "finished_at": now,
            "cancel": "",
            "doubted": False,
            "stored": bool(keep) or standing.keep_documents,
            "due_at": now + keep if keep and not standing.keep_documents else None,
        }
