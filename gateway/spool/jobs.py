"""Every change to a job. Each is one transaction that first checks where the job stands."""

from collections.abc import Container, Sequence
from typing import NamedTuple, Unpack

from msgspec import json

from gateway.jobs import clock, outcomes
from gateway.jobs.model import FINISHED, Columns, Job, Local, NewJob, Phase, Standing
from gateway.settings.model import Settings
from gateway.spool import history, idempotency, rows
from gateway.spool.documents import Documents, Upload
from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import TooManyJobsError
from gateway.spool.group_commit import Batches
from gateway.spool.idempotency import KeyRecord
from gateway.spool.moves import Guard as Guard
from gateway.spool.moves import Move, Moved, Mover

_MOVES_AT_ONCE = 100
"""The most moves in one transaction, so that no new job waits long for the database."""
_GIVEN = [name for name in NewJob.__struct_fields__ if name != "ticket"]


class Claim(NamedTuple):
    """A job that delivery has claimed, and the serial number of this attempt."""

    job: Job
    serial: int


def within(phases: Container[str]) -> Guard:
    return lambda job: job.phase in phases


class Jobs:
    """Creates jobs and changes them. `Queries` reads them."""

    def __init__(self, database: Engine, documents: Documents, settings: Settings) -> None:
        self._database = database
        self._batches = Batches(database)
        self._documents = documents
        self._mover = Mover(documents, settings)
        self._settings = settings

    def check_room(self, printer: str, phase: Phase) -> None:
        """Raise TooManyJobsError now, before the upload, if `create` would raise it afterwards."""
        self._check_room(self._database.read(_COUNTS, [printer]), phase)

    def create(
        self,
        new: NewJob,
        standing: Standing,
        upload: Upload | None = None,
        *,
        notes: Sequence[str] = (),
        password: bytes = b"",
        key: KeyRecord | None = None,
        **columns: Unpack[Columns],
    ) -> Job:
        """Store a new job, and its first document if given. When this returns, it is on disk.

        `notes` are further lines for its timeline, such as an option that was ignored.
        `password` opens each of its documents that comes without one of its own.
        """
        now = clock.now()
        events = [standing, *(outcomes.standing(Local.NOTE, words) for words in notes)]
        values: dict[str, object] = {
            **{name: getattr(new, name) for name in _GIVEN},
            **rows.standing_columns(standing),
            "ticket_json": json.encode(new.ticket).decode(),
            "created_at": now,
            "queued_at": now,
            **({"size": upload.size, "document_count": 1} if upload else {}),
            **columns,
        }

        def apply(connection: Connection) -> Job:
            self._check_room(connection.execute(_COUNTS, [new.printer]).fetchall(), standing.phase)
            job = rows.insert(connection, values)
            self._database.note_job_id(job.id)
            self._documents.keep_password(connection, job.id, 0, password)
            if key:
                idempotency.keep(connection, job, key)
            if upload:
                self._documents.attach(connection, job.id, 1, upload)
            history.begin(connection, job, now)
            for event in events[1:]:
                history.add_event(connection, job.id, event.outcome, event.message, now)
            return job

        job = self._batches.write(apply)
        if upload:
            upload.taken = True
        for event in events:
            history.log_event(job, event.outcome, event.message)
        return job

    def move(
        self,
        job_id: int,
        guard: Guard,
        standing: Standing,
        *,
        upload: Upload | None = None,
        durable: bool = True,
        noted: bool = True,
        notes: Sequence[str] = (),
        key: KeyRecord | None = None,
        seen: Job | None = None,
        **columns: Unpack[Columns],
    ) -> Job | None:
        """Give a job a new standing; None if it is gone or the guard says no. See `Move`."""
        move = Move(job_id, guard, standing, columns, durable, noted, notes, upload, key, seen)
        return self.move_all([move])[0]

    def move_all(self, moves: Sequence[Move]) -> list[Job | None]:
        """Like `move` for each of them, but many share one transaction."""
        jobs = []
        for start in range(0, len(moves), _MOVES_AT_ONCE):
            jobs += self._move_together(moves[start : start + _MOVES_AT_ONCE])
        return jobs

    def amend(
        self,
        job_id: int,
        guard: Guard,
        *,
        event: Standing | None = None,
        durable: bool = True,
        **columns: Unpack[Columns],
    ) -> Job | None:
        """Change some of a job's fields, but not its phase, state or message.

        An `event` is added to its timeline and to the log.
        """
        with self._database.write(durable=durable) as connection:
            job = rows.select(connection, job_id)
            if job is None or not guard(job):
                return None
            job = rows.update(connection, job, columns)
            if event:
                history.add_event(connection, job_id, event.outcome, event.message, clock.now())
        if event:
            history.log_event(job, event.outcome, event.message)
        return job

    def claim(
        self,
        job_id: int,
        destination: str,
        *,
        seen: Job | None = None,
        member: str = "",
        after: Move | None = None,
    ) -> Claim | None:
        """Move a queued job to SENDING.

        Returns None if it is no longer queued, or has changed printers since it was `seen`. Its IPP
        state is unchanged, so its owner still sees it waiting. `member` takes it for its pool.
        `after` ends the job before it in the same commit, whether or not this one can be claimed.
        """

        def take(connection: Connection) -> Claim | None:
            job = self._current(connection, job_id, seen)
            if job is None or job.phase != Phase.QUEUED:
                return None
            if seen and (job.printer, job.member) != (seen.printer, seen.member):
                return None
            values = {"phase": Phase.SENDING, "destination": destination, "progress": 0}
            values["member"] = member or job.member
            count = "UPDATE gateway SET attempts = attempts + 1 RETURNING attempts"
            [(serial,)] = connection.execute(count).fetchall()
            return Claim(rows.update(connection, job, values), serial)

        ended, claim = self._batches.write(
            lambda connection: (after and self._write(connection, after), take(connection)),
            durable=bool(after and after.durable),
        )
        if ended:
            self._mover.committed(ended)
        return claim

    def _move_together(self, moves: Sequence[Move]) -> list[Job | None]:
        written = self._batches.write(
            lambda connection: [self._write(connection, move) for move in moves],
            durable=any(move.durable for move in moves),
        )
        return [self._mover.committed(moved) if moved else None for moved in written]

    def _write(self, connection: Connection, move: Move) -> Moved | None:
        job = self._current(connection, move.job_id, move.seen)
        return self._mover.write(connection, job, move) if job and move.guard(job) else None

    def _current(self, connection: Connection, job_id: int, seen: Job | None) -> Job | None:
        """The job as it stands now. To compare versions costs far less than to read a row.

        A shared database may fail over and lose its last commits, and then use a version twice.
        """
        if seen and not self._database.shared and rows.version(connection, job_id) == seen.version:
            return seen
        return rows.select(connection, job_id)

    def _check_room(self, counts: list[tuple[str, int]], phase: Phase) -> None:
        open_jobs = sum(jobs for name, jobs in counts if name == Phase.OPEN)
        if phase == Phase.OPEN and open_jobs >= self._settings.max_open_jobs:
            raise TooManyJobsError(f"{open_jobs} jobs await their documents (max_open_jobs)")
        waiting = sum(jobs for name, jobs in counts if name not in (*FINISHED, Phase.FOREIGN))
        if waiting >= self._settings.max_waiting_jobs:
            raise TooManyJobsError(f"{waiting} jobs are waiting already (max_waiting_jobs)")


_COUNTS = "SELECT phase, jobs FROM counts WHERE printer = ?"
