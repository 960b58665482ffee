"""Storage: jobs, documents, printers' states and accounts.

`Spool` opens the storage, and has an attribute for each part. Every change to a job is a
transaction that first checks where the job stands (`jobs`, `moves`), so several processes can
share it. They wake delivery through a named pipe (`signals`).

The parts are written once, for either `engine`, and nothing outside this package knows which it
is. By default it is SQLite (`database`) in the state folder, with large documents as files beside
it. With the `database` setting it is PostgreSQL (`postgres`), which several gateways can share:
`roster` has those that are running, and `leases` the printers that each serves.

One gateway at a time has a folder (`ownership`). An SQLite database is opened only if it is sound
(`inspection`), and `repair` makes a new one from a damaged one.
"""

import uuid

from gateway.jobs import clock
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
from gateway.spool.declarations import Declarations
from gateway.spool.devices import Devices
from gateway.spool.documents import Documents, Upload
from gateway.spool.drivers import Drivers
from gateway.spool.engine import Engine
from gateway.spool.errors import (
    CommitInDoubtError,
    DatabaseAwayError,
    KeyBusyError,
    SpoolFullError,
    StorageError,
    TooManyJobsError,
)
from gateway.spool.failures import for_administrator, log
from gateway.spool.history import History
from gateway.spool.idempotency import KeyRecord, Keys, KeyUse
from gateway.spool.identity import Identity
from gateway.spool.inspection import uuid_in
from gateway.spool.jobs import Claim, Guard, Jobs, within
from gateway.spool.leases import Leases
from gateway.spool.leftovers import Leftovers
from gateway.spool.moves import Move
from gateway.spool.ownership import claim_folder, make_folder, turn_at
from gateway.spool.printers import Condition, PrinterRecord, Printers
from gateway.spool.progress import Progress, Stall
from gateway.spool.queries import Queries, Selection
from gateway.spool.retention import Retention
from gateway.spool.roster import Roster
from gateway.spool.signals import Signal, Signals
from gateway.spool.tokens import Tokens

__all__ = [
    "FINISHED",
    "HERE",
    "Claim",
    "Columns",
    "CommitInDoubtError",
    "Condition",
    "DatabaseAwayError",
    "Guard",
    "Job",
    "JobEvent",
    "KeyBusyError",
    "KeyRecord",
    "KeyUse",
    "Move",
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
            opened = _open_postgres if settings.database else _open_sqlite
            self._database, self.documents, self.drivers, self.signals = opened(settings)
            self.uuid = uuid.UUID(self._database.read("SELECT uuid FROM gateway")[0][0])
            """This gateway's UUID, which stays the same for as long as its database lasts."""
        self.shared = self._database.shared
        """Whether gateways with other state folders may have the same jobs."""
        self._directory = directory
        self.jobs = Jobs(self._database, self.documents, settings)
        self.find = Queries(self._database)
        self.keys = Keys(self._database)
        self.leftovers = Leftovers(self._database)
        self.history = History(self._database)
        self.printers = Printers(self._database)
        self.identity = Identity(settings)
        self.roster = Roster(self._database, self.signals, self.identity)
        self.leases = Leases(self._database, self.signals)
        self.declarations = Declarations(self._database, self.identity)
        self.catalogue = Catalogue(self._database, self.signals, self.drivers, self.declarations)
        self.devices = Devices(self._database)
        self.retention = Retention(self._database, self.documents)
        self.accounts = Accounts(self._database)
        self.tokens = Tokens(self._database)
        self.progress = Progress(self._database, self.find, settings.stuck_after)

    def check(self) -> None:
        """Raise StorageError unless the database has all its tables and takes a write."""
        self._database.check()
        with self._database.write(durable=False) as connection:
            connection.execute("UPDATE gateway SET checked_at = ?", [clock.now()])

    def verify(self) -> None:
        """Read all the database and look at each waiting job's files. Raises StorageError."""
        self._database.check(thorough=True)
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
            self._database.prepare_to_serve()
            self.documents.check_writable()
            self.abort_if_lost()
        if self.shared and uuid_in(self._directory) not in (None, str(self.uuid)):
            log.warning(
                "The jobs and accounts in %s are not used, because database is set. "
                "`ipp-gateway migrate` copies them into an empty database.",
                self._directory / folder.DATABASE,
            )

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

    def catch_up(self) -> None:
        """Call this as a request begins: its client may just have used another gateway."""
        self._database.catch_up()

    def close(self) -> None:
        self._database.close()


def _open_sqlite(settings: Settings) -> tuple[Engine, Documents, Drivers, Signals]:
    directory = settings.state_dir
    with turn_at(directory):
        database = Database(directory)
        documents = Documents(database, directory / folder.DOCUMENTS, settings.max_spool_size)
        return (
            database,
            documents,
            Drivers(directory / folder.DRIVERS),
            Signals(directory, database),
        )


def _open_postgres(settings: Settings) -> tuple[Engine, Documents, Drivers, Signals]:
    # Imported here, because psycopg is optional, and slow to import.
    from gateway.spool.postgres.database import Postgres
    from gateway.spool.postgres.documents import SharedDocuments
    from gateway.spool.postgres.drivers import SharedDrivers

    directory = settings.state_dir
    database = Postgres(settings.database or "")
    documents = SharedDocuments(database, directory / folder.COPIES, settings.max_spool_size)
    drivers = SharedDrivers(database, directory / folder.DRIVERS)
    return database, documents, drivers, Signals(directory, database)
