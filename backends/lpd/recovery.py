"""Finding out from a listing what became of a job whose transfer was broken off."""

import time

from backends.lpd import removal
from backends.lpd.handle import Handle
from backends.lpd.listing import Dialect, Row
from backends.lpd.matching import locate
from backends.lpd.queue_commands import FarQueue
from backends.lpd.tracking import sighting
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import Sighting

_SETTLE_SECONDS = 0.5
"""Time for a daemon to finish with a connection that has just ended."""


def find_committed(queue: FarQueue, handle: Handle) -> Sighting | None:
    """The job, or None if it is proven that it will never print. Otherwise raises UNCONFIRMED.

    That a job is not listed proves nothing, not even on a stopped queue: its last bytes may still
    be on their way.
    """
    remnant = handle.spooled
    for pause in (0, _SETTLE_SECONDS)[: 1 + handle.spooled]:
        time.sleep(pause)
        report = queue.read(None, handle.owner)
        match = locate({0: handle}, report)[0]
        if match.certain and _is_whole(handle, match.rows[0]):
            return sighting(handle, match)
        # BSD lpd deletes the data of a job whose sender has died, and goes on listing the rest.
        remnant &= match.certain and _is_remnant(handle, match.rows[0], report.dialect)
    if not remnant:
        raise BackendError(Failure.UNCONFIRMED, "The printer does not list the job.")
    _remove(queue, handle)
    return None


def remove_remnant(queue: FarQueue, handle: Handle) -> None:
    """Remove what a transfer left that never reached its end."""
    match = locate({0: handle}, queue.read(None, handle.owner))[0]
    # A partly sent job cannot be recognised by its size, so nothing less than the marker will do.
    if match.certain and match.rows[0].marker == handle.marker:
        _remove(queue, handle)


def _remove(queue: FarQueue, handle: Handle) -> None:
    try:
        removal.remove(queue, handle, {})
    except BackendError as error:
        # Try again later if the daemon did not answer. Ignore any other failure: the partial
        # job may then print, but that must not keep the whole job from being sent.
        if error.failure in (Failure.CANCEL_UNREACHABLE, Failure.CANCEL_UNCONFIRMED):
            raise BackendError(Failure.UNREACHABLE, error.message, error.cure) from None


def _is_whole(handle: Handle, row: Row) -> bool:
    """Whether the row shows that all of the job's data arrived.

    BSD lpd lists a job as soon as it has the control file, whether or not the data follows.
    """
    return row.fate.final or (row.size or 0) >= handle.sizes[0]


def _is_remnant(handle: Handle, row: Row, dialect: Dialect | None) -> bool:
    without_data = row.size is None and row.fate is Fate.WAITING
    return dialect is Dialect.BSD and row.marker == handle.marker and without_data
