"""Reading lists of jobs, which clients ask for again and again, without reading every row."""

from collections.abc import Sequence
from itertools import filterfalse
from typing import Any

from msgspec import json

from gateway.jobs.model import Job
from gateway.spool.engine import Engine
from gateway.spool.rows import as_job

_REMEMBERED = 2000

_Key = tuple[int, int]
"""A job's id and version."""
_Entry = tuple[Any, ...]
"""The values that a job is sorted by, and then the Job."""


class ListCache:
    """Reads lists in one order. Only a job that is new or has a new version is read whole."""

    def __init__(self, database: Engine, order: Sequence[str]) -> None:
        """`order` is SQL for the numbers to sort by. The last must differ for every job."""
        self._database = database
        self._select = f"SELECT {', '.join(order)}, * FROM jobs"
        self._width = len(order)
        self._known: tuple[int, dict[_Key, _Entry]] = (database.generation, {})
        """The jobs that have been read, and the database's generation in which they were."""

    def read(self, clauses: str, values: Sequence[object]) -> list[Job]:
        """The jobs of `SELECT * FROM jobs CLAUSES`, sorted."""
        keys = self._keys(clauses, values)
        # Only now, since it may be this read that finds the database on another server.
        generation, known = self._known
        if generation != self._database.generation:
            generation, known = self._database.generation, {}
            self._known = (generation, known)
        if changed := [job_id for job_id, _ in filterfalse(known.__contains__, keys)]:
            among = "WHERE id IN (SELECT CAST(value AS BIGINT) FROM json_each(?))"
            known.update(self._entries(among, [json.encode(changed).decode()]))
            if len(known) > _REMEMBERED:
                self._known = (generation, {})
        try:
            entries = sorted(map(known.__getitem__, keys))
        except KeyError:
            # One changed again between the two reads, and may no longer belong in this list.
            entries = sorted(self._entries(clauses, values).values())
        return [entry[-1] for entry in entries]

    def _keys(self, clauses: str, values: Sequence[object]) -> list[_Key]:
        # As one row, because sqlite3 gives up the interpreter's lock for each row that it fetches.
        [(ids, versions)] = self._database.read(
            "SELECT group_concat(id), group_concat(version)"
            f" FROM (SELECT id, version FROM jobs {clauses}) AS listed",
            values,
        )
        return list(zip(_numbers(ids), _numbers(versions), strict=True))

    def _entries(self, clauses: str, values: Sequence[object]) -> dict[_Key, _Entry]:
        entries = {}
        for row in self._database.read(f"{self._select} {clauses}", values):
            job = as_job(row[self._width :])
            entries[job.id, job.version] = (*row[: self._width], job)
        return entries


def _numbers(joined: str | None) -> list[int]:
    numbers: list[int] = json.decode(f"[{joined or ''}]")
    return numbers
