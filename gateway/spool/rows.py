"""A job's row: the only statements that insert or change one. Values are always bound."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import lru_cache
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
_DEFAULTS = {
    **dict.fromkeys(("origin", "hold_until", "destination", "handle", "cancel", "waiter"), ""),
    **dict.fromkeys(("size", "document_count", "progress", "cuts", "version"), 0),
    **dict.fromkeys(("pages", "started_at", "finished_at", "due_at")),
    "authenticated": False,
    "doubted": False,
    "stored": True,
    "language": "en",
    "ticket_json": "{}",
    "priority": 50,
}
"""The schema's defaults, for the fields that have none in `Job`. A test compares them."""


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


def version(connection: Connection, job_id: int) -> int | None:
    row = connection.execute("SELECT version FROM jobs WHERE id = ?", [job_id]).fetchone()
    return int(row[0]) if row else None


def insert(connection: Connection, values: Mapping[str, object]) -> Job:
    """Add a row, and return its Job without reading it back."""
    [(job_id,)] = connection.execute(_inserting(tuple(values)), [*values.values()]).fetchall()
    fields: dict[str, Any] = {**_DEFAULTS, **values}
    return Job(id=job_id, **fields)


def update(connection: Connection, job: Job, values: Mapping[str, object]) -> Job:
    """Change a job's row, and return the new Job. `job` must have been read in this transaction.

    Only the columns that differ are written, which avoids needless updates of indexes.
    """
    changes = {name: value for name, value in values.items() if getattr(job, name) != value}
    if not changes:
        return job
    changes["version"] = job.version + 1
    connection.execute(_updating(tuple(changes)), [*changes.values(), job.id])
    return replace(job, **changes)


@lru_cache(maxsize=256)
def _inserting(fields: tuple[str, ...]) -> str:
    marks = ", ".join("?" * len(fields))
    return f"INSERT INTO jobs ({', '.join(map(_column, fields))}) VALUES ({marks}) RETURNING id"


@lru_cache(maxsize=256)
def _updating(fields: tuple[str, ...]) -> str:
    return f"UPDATE jobs SET {' = ?, '.join(map(_column, fields))} = ? WHERE id = ?"


def _column(field: str) -> str:
    return "ticket" if field == "ticket_json" else field
