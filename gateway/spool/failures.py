"""Words for each way in which storage fails: a cause for clients, and a cure for the log."""

import errno
import logging
import os
import shlex
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.spool.errors import DamageError, SpoolFullError, StorageError

log = logging.getLogger("gateway.spool")
# A command shows the error itself, and must not have Python print the log line as well.
log.addHandler(logging.NullHandler())

_REPEAT_SECONDS = 60
_logged_at: dict[str, float] = {}


class _Kind(NamedTuple):
    """One way to fail: the exception, what a client is told, and what an administrator can do."""

    error: type[StorageError]
    cause: str
    cure: str


_FULL = _Kind(
    SpoolFullError,
    "the gateway's disk is full",
    "Free some space on that disk, or raise its quota. Waiting jobs are kept.",
)
_READ_ONLY = _Kind(
    StorageError,
    "the gateway's disk is read-only",
    "Mount it for writing, or choose another state_dir. "
    "If it became read-only by itself, look for disk errors in the kernel's log.",
)
_FORBIDDEN = _Kind(
    StorageError,
    "the gateway may not use its own files",
    "Run this as the gateway's user, and let that user own, read and write all of state_dir.",
)
_BROKEN = _Kind(
    StorageError,
    "the gateway's disk failed",
    "Look for disk errors in the kernel's log, mend the disk, and then run `ipp-gateway check`.",
)
_LOCKED = _Kind(
    StorageError,
    "the job database is locked",
    "End the other program that is writing to it, such as an sqlite3 shell or a backup.",
)
_MISPLACED = _Kind(
    StorageError,
    "a part of the gateway's state folder is missing",
    "Put it back and restart the gateway, or correct state_dir.",
)
_NO_DESCRIPTORS = _Kind(
    StorageError, "the gateway has too many files open", "Raise its limit (ulimit -n, LimitNOFILE)."
)
_TOO_LARGE = _FULL._replace(cure="Raise the limit on a file's size (ulimit -f, LimitFSIZE).")
_BY_ERRNO = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EFBIG: _TOO_LARGE,
    errno.EROFS: _READ_ONLY,
    errno.EACCES: _FORBIDDEN,
    errno.EPERM: _FORBIDDEN,
    errno.EMFILE: _NO_DESCRIPTORS,
    errno.ENFILE: _NO_DESCRIPTORS,
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST), _MISPLACED),
}
_SIGNS_OF_DAMAGE = ("no such table", "no such index", "no such column", "unsupported file format")


def damage(database: Path, what: str) -> DamageError:
    """The error for a database that cannot be trusted. `what` follows its name in the sentence."""
    return DamageError(
        "the job database is damaged",
        f"{database} {what}. Nothing was deleted. With the gateway stopped, restore the whole "
        f"folder from a backup, or run `ipp-gateway repair --state-dir "
        f"{shlex.quote(str(database.parent))}`, which saves what can be read and keeps the rest.",
    )


def disk_full(path: Path, words: str) -> StorageError:
    return _error(_FULL, path, words)


def check_writable(path: Path) -> None:
    if not os.access(path, os.W_OK, effective_ids=True):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), path)


def explain(error: OSError | sqlite3.Error, path: Path) -> StorageError:
    """Turn a failure to use `path` into a StorageError."""
    if isinstance(error, OSError):
        kind = _BY_ERRNO.get(error.errno or 0, _BROKEN)
        return _error(kind, error.filename or path, error.strerror or str(error))
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(
        _SIGNS_OF_DAMAGE
    ):
        return damage(path, f"is damaged: {error}")
    if code == sqlite3.SQLITE_CANTOPEN and _is_gone(path):
        return damage(path, "is missing")
    return _error(_kind_of_sqlite(code, path), path, str(error))


def logged(error: StorageError) -> StorageError:
    """Log the error's file and cure, at most once a minute for each cause, and return it."""
    if _is_due(str(error)):
        log.error("%s", error.detail)
    return error


def log_failed_request(logger: logging.Logger, error: StorageError) -> None:
    """At most once a minute for each cause, since clients keep retrying throughout an outage."""
    if _is_due(line := f"A request failed: {error}"):
        logger.error("%s", line)


def _is_due(line: str) -> bool:
    now = time.monotonic()
    for old, logged_at in _logged_at.copy().items():
        if now - logged_at >= _REPEAT_SECONDS:
            _logged_at.pop(old, None)
    if due := line not in _logged_at:
        _logged_at[line] = now
    return due


@contextmanager
def using(path: Path) -> Iterator[None]:
    """For the work of an open spool: a failure is logged, and raised in words fit for a client."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise logged(explain(error, path)) from error


@contextmanager
def for_administrator(path: Path) -> Iterator[None]:
    """For work that no client waits for: a failure's message has the file and the cure."""
    try:
        yield
    except (OSError, sqlite3.Error, StorageError) as error:
        found = error if isinstance(error, StorageError) else explain(error, path)
        raise type(found)(found.detail) from error


def _error(kind: _Kind, path: Path, words: str) -> StorageError:
    return kind.error(kind.cause, f"{path}: {words}, so {kind.cause}. {kind.cure}")


def _is_gone(path: Path) -> bool:
    return os.access(path.parent, os.X_OK, effective_ids=True) and not path.exists()


def _kind_of_sqlite(code: int, path: Path) -> _Kind:
    if code == sqlite3.SQLITE_FULL:
        return _FULL
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
        return _LOCKED
    # SQLite's other codes do not tell these causes apart, so ask the file system.
    try:
        disk = os.statvfs(path.parent)
    except OSError as error:
        return _BY_ERRNO.get(error.errno or 0, _BROKEN)
    if disk.f_flag & os.ST_RDONLY:
        return _READ_ONLY
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return _FORBIDDEN
    if not disk.f_bavail or (disk.f_files and not disk.f_favail):
        return _FULL
    if code == sqlite3.SQLITE_CANTOPEN:
        files = [path.parent, *path.parent.glob(f"{path.name}*")]
        if not all(os.access(file, os.R_OK | os.W_OK, effective_ids=True) for file in files):
            return _FORBIDDEN
        return _MISPLACED if path.is_dir() else _NO_DESCRIPTORS
    return _BROKEN
