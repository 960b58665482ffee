"""Reading lists of jobs, which clients ask for again and again, without reading every row."""

from collections.abc import Sequence
from itertools import filterfalse
from typing import Any

from msgspec import json

from gateway.jobs.list_memory import ListMemory
from gateway.jobs.model import Job
from gateway.spool.engine import Engine
from gateway.spool.rows import as_job

_IDS = 2**32
_Key = int
"""A job's version times `_IDS`, plus its id. One number is far quicker to handle than two."""
_Entry = tuple[Any, ...]
"""The values that a job is sorted by, and then the Job."""


class ListCache:
    """Reads lists in one order. Only a job that is new or has a new version is read whole."""

    def __init__(self, database: Engine, order: Sequence[str]) -> None:
        """`order` is SQL for the numbers to sort by. The last must differ for every job."""
        self._database = database
        self._select = f"SELECT {', '.join(order)}, * FROM jobs"
        self._width = len(order)
        self._memory: tuple[int, ListMemory[_Key, _Entry]] = (database.generation, ListMemory())
        """The lists that have been read, and the database's generation in which they were."""

    def read(self, clauses: str, values: Sequence[object]) -> list[Job]:
        """The jobs of `SELECT * FROM jobs CLAUSES`, sorted."""
        keys = self._keys(clauses, values)
        # Only now, since it may be this read that finds the database on another server.
        generation, memory = self._memory
        if generation != self._database.generation:
            self._memory = (self._database.generation, memory := ListMemory())
        known = memory.recall(name := (clauses, *values))
        if changed := [key % _IDS for key in filterfalse(known.__contains__, keys)]:
            among = "WHERE id IN (SELECT CAST(value AS BIGINT) FROM json_each(?))"
            known = {**known, **self._entries(among, [json.encode(changed).decode()])}
        try:
            entries = dict(zip(keys, map(known.__getitem__, keys), strict=True))
        except KeyError:
            # One changed again between the two reads, and may no longer belong in this list.
            entries = self._entries(clauses, values)
        jobs = [entry[-1] for entry in sorted(entries.values())]
        memory.keep(name, entries, jobs)
        return jobs

    def _keys(self, clauses: str, values: Sequence[object]) -> list[_Key]:
        # As one row, because sqlite3 gives up the interpreter's lock for each row that it fetches.
        [(joined,)] = self._database.read(
            "SELECT group_concat(stamp)"
            f" FROM (SELECT version * {_IDS} + id AS stamp FROM jobs {clauses}) AS listed",
            values,
        )
        keys: list[_Key] = json.decode(f"[{joined or ''}]")
        return keys

    def _entries(self, clauses: str, values: Sequence[object]) -> dict[_Key, _Entry]:
        entries = {}
        for row in self._database.read(f"{self._select} {clauses}", values):
            job = as_job(row[self._width :])
            entries[job.version * _IDS + job.id] = (*row[: self._width], job)
        return entries
