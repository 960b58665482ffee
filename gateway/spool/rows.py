"""A job's row: the only statements that insert or change one. Values are always bound."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

from msgspec.structs import replace

from backends.outcomes import Failure, Fate, Reach
from gateway.jobs.model import Counter, Job, Local, Phase, Standing
from gateway.spool.engine import Connection

_ENUMS: dict[str, Sequence[StrEnum]] = {
    "phase": [*Phase],
    "outcome": [*Local, *Failure, *Fate],
    "reach": [*Reach],
    "counted_by": [*Counter],
}
_ENUM_COLUMNS = [
    (Job.__struct_fields__.index(name), {member.value: member for member in members})
    for name, members in _ENUMS.items()
]


def standing_columns(standing: Standing) -> dict[str, object]:
    return {
        "phase": standing.phase,
        "state": standing.state,
        "reasons": standing.reasons,
        "outcome": standing.outcome,
        "message": standing.message,
    }


def as_job(row: Sequence[Any]) -> Job:
    """A Job from `SELECT * FROM jobs`, where enums are stored as text."""
    values = list(row)
    for column, members in _ENUM_COLUMNS:
        values[column] = members[values[column]]
    return Job(*values)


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
    names = ("ticket" if name == "ticket_json" else name for name in changes)
    sql = f"UPDATE jobs SET {' = ?, '.join(names)} = ? WHERE id = ?"
    connection.execute(sql, [*changes.values(), job.id])
    return replace(job, **changes)
