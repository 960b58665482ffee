"""A command's access to the state folder: it must be a gateway's, and it stays its owner's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.spool import StorageError


def existing_database(state_dir: Path) -> Path:
    """Opening a spool would make one, and a mistyped folder would pass for an empty gateway."""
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
    """Root acts as the owner, or it would leave files that the service cannot open."""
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
