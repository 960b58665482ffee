"""Why the spool could not store or read something."""

AWAY = "the job database cannot be reached just now"


class StorageError(Exception):
    """The disk or the database failed. What was being written does not exist.

    While a spool is open, the message may reach any client, so it names no file. `detail` is for
    the administrator, and adds the file and the cure.
    """

    def __init__(self, message: str = "", detail: str = "") -> None:
        super().__init__(message)
        self.detail = detail or message

    @property
    def reply(self) -> str:
        """What a client is told of its request."""
        return f"Nothing was changed, because {self}."


class SpoolFullError(StorageError):
    """There is no room for a new document."""


class DamageError(StorageError):
    """The database is missing, or is not as the gateway left it."""


class DatabaseAwayError(StorageError):
    """The database server cannot be reached, or is too busy. The same work may succeed later."""


class CommitInDoubtError(DatabaseAwayError):
    """The server went away during a commit. Unlike after any other error, the write may exist."""

    @property
    def reply(self) -> str:
        return f"The change may or may not have been made, because {self}."


class EvictedError(StorageError):
    """This process's leases have run out, so it may write nothing more."""


class FolderInUseError(StorageError):
    """Another gateway is running on the state folder."""


class TooManyJobsError(Exception):
    """A printer is at its limit of open or waiting jobs."""


class KeyBusyError(Exception):
    """Another request has the same idempotency key."""
