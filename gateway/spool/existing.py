"""Finding a spool that a gateway has made, without making one."""

from pathlib import Path

from gateway.settings.database import shown_url
from gateway.settings.model import Settings
from gateway.spool import folder
from gateway.spool.errors import StorageError
from gateway.spool.failures import for_administrator


def place_of(settings: Settings) -> str:
    """Where the jobs and accounts are, for a message."""
    return shown_url(settings.database) if settings.database else str(settings.state_dir)


def shared_version(url: str) -> int:
    """A PostgreSQL database's schema version, or 0 if it is empty. Raises StorageError."""
    from gateway.spool.postgres.schema import version_at

    with for_administrator(Path()):
        return version_at(url)


def owned_path(settings: Settings, *, create: bool = False) -> Path:
    """A path whose owner is the gateway's user. Call this before acting as that user.

    Unless the spool is to be created, raises StorageError if there is none: a mistyped folder or
    database would look like a gateway with no jobs.
    """
    if not settings.database:
        return settings.state_dir if create else folder.existing_database(settings.state_dir)
    # The gateway's user may be unable to read root's Python.
    from gateway.spool.postgres import documents, drivers  # noqa: F401

    if not shared_version(settings.database) and not create:
        raise StorageError(
            f"No gateway has run with the database {place_of(settings)}. Start one with "
            "`ipp-gateway serve`, or correct the database setting."
        )
    return settings.state_dir
