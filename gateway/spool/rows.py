"""A job's row: the only statements that insert or change one. Values are always bound."""

from collections.abc import Mapping, Sequence
from sqlite3 import Connection
from typing import Any

from msgspec.structs import replace

from backends.outcomes import Failure, Fate
from gateway.jobs.model import Job, Local, Outcome, Phase, Standing

_PHASES = {phase.value: phase for phase in Phase}
_OUTCOMES: dict[str, Outcome] = {each.value: each for each in (*Local, *Failure, *Fate)}


def standing_columns(standing: Standing) -> dict[str, object]:
    return {
        "phase": standing.phase,
        "state": standing.state,
        "reasons": standing.reasons,
        "outcome": standing.outcome,
        "message": standing.message,
    }


def as_job(row: Sequence[Any]) -> Job:
    """A Job from `SELECT * FROM jobs`, where phases and outcomes are stored as text."""
    return Job(row[0], row[1], _PHASES[row[2]], row[3], row[4], _OUTCOMES[row[5]], *row[6:])


def select(connection: Connection, job_id: int) -> Job | None:
    row = connection.execute("SELECT * FROM jobs WHERE id = ?", [job_id]).fetchone()
    return as_job(row) if row else None


def insert(connection: Connection, values: Mapping[str, object]) -> Job:
    marks = ", ".join("?" * len(values))
    sql = f"INSERT INTO jobs ({', '.join(values)}) VALUES ({marks}) RETURNING *"
    return as_job(connection.execute(sql, list(values.values())).fetchone())


def update(connection: Connection, job: Job, values: Mapping[str, object]) -> Job:
    """Change a job's row, and return the new Job. `job` must have been read in this transaction.

    Only the columns that differ are written, which avoids needless updates of indexes.
    """
    changes = {name: value for name, value in values.items() if getattr(job, name) != value}
    if not changes:
        return job
    changes["version"] = job.version + 1
    sql = f"UPDATE jobs SET {' = ?, '.join(changes)} = ? WHERE id = ?"
    connection.execute(sql, [*changes.values(), job.id])
    return replace(job, **changes)
