"""How a command works in the state folder: as its owner, and with errors that give the cure."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.service.errors import IppError
from gateway.spool import StorageError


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


@contextmanager
def with_cures() -> Iterator[None]:
    """Give a storage error the file and the cure, which a remote client is not told."""
    try:
        yield
    except StorageError as error:
        raise type(error)(error.detail) from error
    except IppError as error:
        if isinstance(error.__cause__, StorageError):
            raise IppError(
                error.status, f"The job was refused: {error.__cause__.detail}"
            ) from error
        raise
