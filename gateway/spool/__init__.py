"""Storage: the state folder, with its jobs, documents, printers' states and accounts.

`Spool` opens the folder, and has an attribute for each part. Records and small documents are in
one SQLite database, and large documents are files beside it. Every change to a job is a
transaction that first checks where the job stands (`jobs`), so several processes can share the
folder. They wake delivery through a named pipe (`signals`). Nothing outside this package knows the
database engine.
"""

import uuid

from gateway.jobs.model import FINISHED, HERE, Columns, Job, JobEvent, NewJob, Phase, Standing
from gateway.settings.model import Settings
from gateway.spool.accounts import Accounts
from gateway.spool.database import Database
from gateway.spool.devices import Devices
from gateway.spool.documents import Documents, Upload
from gateway.spool.errors import SpoolFullError, StorageError, TooManyJobsError
from gateway.spool.history import History
from gateway.spool.jobs import Guard, Jobs, within
from gateway.spool.printers import Condition, PrinterRecord, Printers
from gateway.spool.queries import Queries, Selection
from gateway.spool.retention import Retention
from gateway.spool.signals import Signal, Signals

__all__ = [
    "FINISHED",
    "HERE",
    "Columns",
    "Condition",
    "Guard",
    "Job",
    "JobEvent",
    "NewJob",
    "Phase",
    "PrinterRecord",
    "Selection",
    "Signal",
    "Spool",
    "SpoolFullError",
    "Standing",
    "StorageError",
    "TooManyJobsError",
    "Upload",
    "within",
]


class Spool:
    """The state folder. Any number of threads and processes may have it open."""

    def __init__(self, settings: Settings) -> None:
        directory = settings.state_dir
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._database = Database(directory)
            self.documents = Documents(
                self._database, directory / "documents", settings.max_spool_size
            )
            self.signals = Signals(directory)
        except OSError as error:
            raise StorageError(f"state_dir {directory} cannot be used: {error.strerror}") from error
        self.jobs = Jobs(self._database, self.documents, settings)
        self.find = Queries(self._database)
        self.history = History(self._database)
        self.printers = Printers(self._database)
        self.devices = Devices(self._database)
        self.retention = Retention(self._database, self.documents)
        self.accounts = Accounts(self._database)
        self.uuid = uuid.UUID(self._database.read("SELECT uuid FROM gateway")[0][0])
        """This gateway's UUID, which stays the same for as long as its state folder lasts."""

    def check(self) -> None:
        """Raise StorageError unless the database takes a write."""
        with self._database.write(durable=False) as connection:
            connection.execute("UPDATE gateway SET attempts = attempts + 1")

    def close(self) -> None:
        self._database.close()
