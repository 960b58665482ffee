"""Storage: the state folder, with its jobs, documents, printers' states and accounts.

`Spool` opens the folder, and has an attribute for each part. Records and small documents are in
one SQLite database, and large documents are files beside it. Every change to a job is a
transaction that first checks where the job stands (`jobs`), so several processes can share the
folder. They wake delivery through a named pipe (`signals`). Nothing outside this package knows the
database engine.

One gateway at a time has the folder (`ownership`). A database is opened only if it is sound
(`inspection`), and `repair` makes a new one from a damaged one.
"""

import errno
import os
import time
import uuid

from gateway.jobs.model import (
    FINISHED,
    HERE,
    Columns,
    Job,
    JobEvent,
    Local,
    NewJob,
    Phase,
    Standing,
)
from gateway.jobs.outcomes import standing
from gateway.settings.model import Settings
from gateway.spool import folder
from gateway.spool.accounts import Accounts
from gateway.spool.catalogue import Catalogue
from gateway.spool.database import Database
from gateway.spool.devices import Devices
from gateway.spool.documents import Documents, Upload
from gateway.spool.drivers import Drivers
from gateway.spool.errors import KeyBusyError, SpoolFullError, StorageError, TooManyJobsError
from gateway.spool.failures import for_administrator, log
from gateway.spool.history import History
from gateway.spool.idempotency import KeyRecord, Keys, KeyUse
from gateway.spool.inspection import Depth
from gateway.spool.jobs import Guard, Jobs, within
from gateway.spool.leftovers import Leftovers
from gateway.spool.ownership import claim_folder, make_folder, turn_at
from gateway.spool.printers import Condition, PrinterRecord, Printers
from gateway.spool.progress import Progress, Stall
from gateway.spool.queries import Queries, Selection
from gateway.spool.retention import Retention
from gateway.spool.signals import Signal, Signals
from gateway.spool.tokens import Tokens

__all__ = [
    "FINISHED",
    "HERE",
    "Columns",
    "Condition",
    "Guard",
    "Job",
    "JobEvent",
    "KeyBusyError",
    "KeyRecord",
    "KeyUse",
    "NewJob",
    "Phase",
    "PrinterRecord",
    "Selection",
    "Signal",
    "Spool",
    "SpoolFullError",
    "Stall",
    "Standing",
    "StorageError",
    "TooManyJobsError",
    "Upload",
    "claim_folder",
    "within",
]


class Spool:
    """The state folder. Any number of threads and processes may have it open."""

    def __init__(self, settings: Settings) -> None:
        directory = settings.state_dir
        with for_administrator(directory / folder.DATABASE):
            make_folder(directory)
            with turn_at(directory):
                self._database = Database(directory)
                self.documents = Documents(
                    self._database, directory / folder.DOCUMENTS, settings.max_spool_size
                )
                self.signals = Signals(directory)
            self.uuid = uuid.UUID(self._database.read("SELECT uuid FROM gateway")[0][0])
            """This gateway's UUID, which stays the same for as long as its state folder lasts."""
        self._directory = directory
        self.jobs = Jobs(self._database, self.documents, settings)
        self.find = Queries(self._database)
        self.keys = Keys(self._database, directory / folder.WAITERS)
        self.leftovers = Leftovers(self._database)
        self.history = History(self._database)
        self.printers = Printers(self._database)
        self.catalogue = Catalogue(self._database, self.signals)
        self.devices = Devices(self._database)
        self.drivers = Drivers(directory / folder.DRIVERS)
        self.retention = Retention(self._database, self.documents)
        self.accounts = Accounts(self._database)
        self.tokens = Tokens(self._database)
        self.progress = Progress(self._database, self.find, settings.stuck_after)

    def check(self) -> None:
        """Raise StorageError unless the database has all its tables and takes a write."""
        self._database.inspect(Depth.TABLES)
        with self._database.write(durable=False) as connection:
            connection.execute("UPDATE gateway SET checked_at = ?", [time.time()])

    def verify(self) -> None:
        """Read all the database and look at each waiting job's files. Raises StorageError."""
        self._database.inspect(Depth.PAGES)
        self.check_documents()

    def check_documents(self) -> None:
        """Raise StorageError if the file of an unfinished job's document is lost."""
        if losses := self.documents.losses():
            job_id, path, fault = losses[0]
            others = f" (one of {len(losses)} lost documents)" if losses[1:] else ""
            raise StorageError(
                "a stored document is lost",
                f"{path}, a document of job {job_id}, {fault}{others}. "
                f"Put the file back from a backup, or run `ipp-gateway cancel {job_id}`.",
            )

    def prepare_to_serve(self) -> None:
        """Raise StorageError if the folder is damaged or cannot be written.

        Jobs that have lost a document are aborted.
        """
        with for_administrator(self._directory):
            if not self._database.fully_inspected:
                self._database.inspect(Depth.PAGES)
            for name in (folder.DATABASE, folder.DOCUMENTS):
                if not os.access(path := self._directory / name, os.W_OK, effective_ids=True):
                    raise OSError(errno.EACCES, os.strerror(errno.EACCES), path)
            self.abort_if_lost()

    def abort_if_lost(self, job_id: int | None = None) -> bool:
        """Abort this job, or every job that is still here, if the file of a document is lost.

        Returns whether any was. What is left of the job is kept, so it can be reprinted.
        """
        losses = self.documents.losses(job_id)
        for owner, path, fault in losses:
            end = standing(Local.BROKEN, f"The stored file of its document {fault}.")
            if self.jobs.move(owner, within(HERE), end):
                log.error(
                    "%s %s, so job %d was aborted. Send the job again, or put the file back from "
                    "a backup and run `ipp-gateway reprint %d`.",
                    *(path, fault, owner, owner),
                )
        return bool(losses)

    def close(self) -> None:
        self._database.close()
