"""Every change to a job. Each is one transaction that first checks where the job stands."""

from collections.abc import Callable, Container, Sequence
from typing import Unpack

from msgspec import json
from msgspec.structs import replace

from gateway.jobs import clock, outcomes
from gateway.jobs.model import FINISHED, TRANSITIONS, Columns, Job, Local, NewJob, Phase, Standing
from gateway.jobs.tries import with_doubts
from gateway.settings.model import Settings
from gateway.spool import history, idempotency, leftovers, rows
from gateway.spool.documents import Documents, Upload
from gateway.spool.engine import Connection, Engine
from gateway.spool.errors import TooManyJobsError
from gateway.spool.group_commit import Batches
from gateway.spool.idempotency import KeyRecord

_WAITING = (Phase.QUEUED, Phase.HELD)
"""In these phases a pool's job belongs to no member, unless it is pinned to one."""

Guard = Callable[[Job], bool]
"""Decides, inside the transaction, whether a change still applies."""


def within(phases: Container[str]) -> Guard:
    return lambda job: job.phase in phases


class Jobs:
    """Creates jobs and changes them. `Queries` reads them."""

    def __init__(self, database: Engine, documents: Documents, settings: Settings) -> None:
        self._database = database
        self._batches = Batches(database)
        self._documents = documents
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
            **{name: getattr(new, name) for name in new.__struct_fields__},
            **rows.standing_columns(standing),
            "ticket": json.encode(new.ticket).decode(),
            "created_at": now,
            "queued_at": now,
            **({"size": upload.size, "document_count": 1} if upload else {}),
            **columns,
        }

        def apply(connection: Connection) -> Job:
            self._check_room(connection.execute(_COUNTS, [new.printer]).fetchall(), standing.phase)
            job = rows.insert(connection, values)
            self._documents.keep_password(connection, job.id, 0, password)
            if key:
                idempotency.keep(connection, job, key)
            if upload:
                self._documents.attach(connection, job.id, 1, upload)
            for event in events:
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
        **columns: Unpack[Columns],
    ) -> Job | None:
        """Give a job a new standing; None if it is gone or the guard says no.

        A `noted` change goes into the job's timeline and, unless it is a repeat, into the log.
        `notes` are further lines, which stand before it.
        """
        lines = [outcomes.standing(Local.NOTE, words).message for words in notes]

        def apply(connection: Connection) -> tuple[Job, list[str], bool] | None:
            before = rows.select(connection, job_id)
            if before is None or not guard(before):
                return None
            job = self._move(connection, before, standing, upload, columns)
            if key:
                idempotency.keep(connection, job, key)
            now = clock.now()
            for line in lines:
                history.add_event(connection, job_id, Local.NOTE, line, now)
            news = noted and history.add_event(connection, job_id, job.outcome, job.message, now)
            return job, [] if job.stored else self._documents.detach(connection, job_id), news

        if (moved := self._batches.write(apply, durable=durable)) is None:
            return None
        job, files, news = moved
        if upload:
            upload.taken = True
        self._documents.unlink(files)
        for line in lines:
            history.log_event(job, Local.NOTE, line)
        if news:
            history.log_event(job, job.outcome, job.message)
        return job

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
        self, job_id: int, destination: str, *, seen: Job | None = None, member: str = ""
    ) -> tuple[Job, int] | None:
        """Move a queued job to SENDING, and return it with the attempt's serial number.

        Returns None if it is no longer queued, or has changed printers since it was `seen`. Its IPP
        state is unchanged, so its owner still sees it waiting. `member` takes it for its pool.
        """

        def apply(connection: Connection) -> tuple[Job, int] | None:
            job = rows.select(connection, job_id)
            if job is None or job.phase != Phase.QUEUED:
                return None
            if seen and (job.printer, job.member) != (seen.printer, seen.member):
                return None
            values = {"phase": Phase.SENDING, "destination": destination, "progress": 0}
            values["member"] = member or job.member
            count = "UPDATE gateway SET attempts = attempts + 1 RETURNING attempts"
            [(serial,)] = connection.execute(count).fetchall()
            return rows.update(connection, job, values), serial

        return self._batches.write(apply, durable=False)

    def _move(
        self,
        connection: Connection,
        before: Job,
        standing: Standing,
        upload: Upload | None,
        columns: Columns,
    ) -> Job:
        if standing.phase not in TRANSITIONS[before.phase]:
            raise ValueError(f"a job cannot go from {before.phase} to {standing.phase}")
        now = clock.now()
        if standing.phase in FINISHED:
            standing = with_doubts(replace(before, **columns), standing)
        values = {**rows.standing_columns(standing), **columns}
        if upload:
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

    def _check_room(self, counts: list[tuple[str, int]], phase: Phase) -> None:
        open_jobs = sum(jobs for name, jobs in counts if name == Phase.OPEN)
        if phase == Phase.OPEN and open_jobs >= self._settings.max_open_jobs:
            raise TooManyJobsError(f"{open_jobs} jobs await their documents (max_open_jobs)")
        waiting = sum(jobs for name, jobs in counts if name not in (*FINISHED, Phase.FOREIGN))
        if waiting >= self._settings.max_waiting_jobs:
            raise TooManyJobsError(f"{waiting} jobs are waiting already (max_waiting_jobs)")


_COUNTS = "SELECT phase, jobs FROM counts WHERE printer = ?"
