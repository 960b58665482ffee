"""Why the spool could not store or read something."""


class StorageError(Exception):
    """The disk or the database failed. What was being written does not exist."""


class SpoolFullError(StorageError):
    """There is no room for a new document."""


class TooManyJobsError(Exception):
    """A printer is at its limit of open or waiting jobs."""
