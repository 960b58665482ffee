"""The files of the state folder, and what they show without the database."""

import errno
import os
import struct
from pathlib import Path
from typing import NamedTuple

from gateway.spool.errors import StorageError

DATABASE = "spool.db"
DATABASE_LOG = "spool.db-wal"
COUNTERS = "spool.lock"
DOCUMENTS = "documents"
COPIES = "copies"
"""With PostgreSQL: this machine's copies of large documents."""
DRIVERS = "drivers"
WAITERS = "waiters"
SIGNALS = "signals"
GATEWAY_LOCK = "gateway.lock"
DELIVERY_LOCK = "delivery.lock"
SUPERVISOR_LOCK = "keeper.lock"
"""It is held by the worker that keeps delivery running."""
SERVED_SETTINGS = "served.json"
SERVED_DATABASE = "served-database.secret"
SERVED_FROM = "served-from.json"
RELOADS = "reloads"
SELF_SIGNED_CERTIFICATE = "self-signed.pem"

COUNTERS_FORMAT = struct.Struct("3Q")


class Counters(NamedTuple):
    """The content of `spool.lock`. `Database` keeps it up to date."""

    writes: int
    printer_writes: int
    last_job_id: int
    """The highest id that was synced to the database. Under schema version 1 it stayed 0."""


def counters(directory: Path) -> Counters:
    """Read `spool.lock`. That drops this process's lock on it, so no thread may be writing."""
    try:
        data = (directory / COUNTERS).read_bytes()
    except FileNotFoundError:
        data = b""
    return Counters(*COUNTERS_FORMAT.unpack_from(data.ljust(COUNTERS_FORMAT.size, b"\0")))


def size_of(path: Path) -> int | None:
    """A file's size, or None if it does not exist."""
    try:
        return path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return None


def sync(directory: Path) -> None:
    """Make a folder's list of names survive a power cut. Syncing a file does not do that."""
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sign_of_use(directory: Path, writes: int) -> str:
    """What shows that the folder has had a database with content, or "" if nothing does.

    A first start that is killed leaves none of these, since each comes after the database is made.
    """
    documents = directory / DOCUMENTS
    if documents.is_dir() and (count := sum(path.is_file() for path in documents.iterdir())):
        return f"{documents} holds {count} stored document{'s' * (count > 1)}"
    if writes or any((directory / name).exists() for name in (DELIVERY_LOCK, SERVED_SETTINGS)):
        return "a gateway has kept its jobs and accounts in this folder before"
    return ""


def is_open(directory: Path) -> bool:
    """Whether any process, of any release, has the spool open. Each reads the signals' pipe."""
    try:
        os.close(os.open(directory / SIGNALS, os.O_WRONLY | os.O_NONBLOCK))
    except OSError as error:
        if error.errno in (errno.ENXIO, errno.ENOENT):
            return False
        raise
    return (directory / SIGNALS).is_fifo()


def owned_file(state_dir: Path) -> Path:
    """A path whose owner is the gateway's user: the database or, if that is lost, what is left."""
    files = (state_dir / DATABASE, state_dir / COUNTERS)
    return next((path for path in files if path.exists()), state_dir)


def existing_database(state_dir: Path) -> Path:
    """Return `owned_file`. Raises StorageError if the folder has never had a database.

    Opening a spool creates the database, so without this check a mistyped folder would look like a
    gateway with no jobs.
    """
    try:
        if size_of(state_dir / DATABASE) is not None:
            return state_dir / DATABASE
        if size_of(state_dir / DATABASE_LOG) or (
            state_dir.is_dir() and sign_of_use(state_dir, counters(state_dir).writes)
        ):
            return owned_file(state_dir)
    except OSError as error:
        raise StorageError(
            f"{state_dir}: {error.strerror}; run this as the gateway's user, or as root"
        ) from None
    raise StorageError(
        f"No gateway has run with the state folder {state_dir}. Start one with "
        "`ipp-gateway serve`, or give the --config or --state-dir of the one that you mean."
    )
