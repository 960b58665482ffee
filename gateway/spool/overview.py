"""What the console asks across all printers at once."""

from collections.abc import Sequence

from msgspec import json

from backends.outcomes import Failure
from gateway.spool import Job, Spool


def unconfirmed_since(
    spool: Spool, moment: float, printers: Sequence[str], limit: int, offset: int
) -> list[Job]:
    """Jobs that these printers took whole and did not confirm, the latest first."""
    rows = spool._database.read(
        "SELECT * FROM jobs INDEXED BY jobs_finished WHERE finished_at > ? AND outcome = ?"
        " AND printer IN (SELECT value FROM json_each(?))"
        " ORDER BY finished_at DESC LIMIT ? OFFSET ?",
        [moment, Failure.UNCONFIRMED, json.encode(printers).decode(), limit, offset],
    )
    return [Job(*row) for row in rows]
