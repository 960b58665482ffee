"""What broken tries have left in remote queues, of jobs that have gone to another printer.

While a job stays with its printer, its own `handle` records that.
"""

from gateway.spool import rows
from gateway.spool.engine import Connection, Engine


class Leftovers:
    """Keeps the handles of such remains until delivery has removed them from the printer."""

    def __init__(self, database: Engine) -> None:
        self._database = database

    def remember(self, job_id: int, printer: str, destination: str, handle: str) -> None:
        """Store a try's handle: with the job, unless that has left the printer meanwhile."""
        with self._database.write() as connection:
            job = rows.select(connection, job_id)
            if job and job.is_with(printer):
                rows.update(connection, job, {"handle": handle})
            else:
                keep(connection, printer, destination, handle)

    def of(self, printer: str) -> list[tuple[str, str]]:
        """Each destination and handle."""
        query = "SELECT destination, handle FROM leftovers WHERE printer = ?"
        return self._database.read(query, [printer])

    def forget(self, printer: str, handle: str) -> None:
        with self._database.write(durable=False) as connection:
            query = "DELETE FROM leftovers WHERE printer = ? AND handle = ?"
            connection.execute(query, [printer, handle])


def keep(connection: Connection, printer: str, destination: str, handle: str) -> None:
    query = "INSERT INTO leftovers VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
    connection.execute(query, [printer, destination, handle])
