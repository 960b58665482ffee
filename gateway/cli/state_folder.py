"""Keeps a command from creating a state folder by mistake, or leaving root's files in one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.spool import StorageError


def existing_database(state_dir: Path) -> Path:
    """Return the path of the spool's database. Raises StorageError if there is none.

    Opening a spool creates the database, so without this check a mistyped folder would look like a
    gateway with no jobs.
    """
    database = state_dir / "spool.db"
    try:
        database.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise StorageError(
            f"No gateway has run with the state folder {state_dir}. Start one with "
            "`ipp-gateway serve`, or give the --config or --state-dir of the one that you mean."
        ) from None
    except OSError as error:
        raise StorageError(
            f"{state_dir}: {error.strerror}; run this as the gateway's user, or as root"
        ) from None
    return database


@contextmanager
def as_owner_of(path: Path) -> Iterator[None]:
    """If we are root, act as the owner of `path` inside the block.

    Otherwise root would leave files that the gateway cannot open. If `path` does not exist yet, its
    nearest existing parent counts.
    """
    if os.geteuid() != 0:
        yield
        return
    owner = next(place for place in (path, *path.parents) if place.exists()).stat()
    group = os.getegid()
    os.setegid(owner.st_gid)
    os.seteuid(owner.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
