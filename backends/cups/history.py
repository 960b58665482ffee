"""What became of a job of which CUPS has no record."""

from functools import cached_property

from backends.cups import jobs, submit
from backends.cups.pool import CallError
from backends.cups.session import Session, explain
from backends.outcomes import Failure, Fate
from backends.protocol import Sighting

_STOCK_MAX_JOBS = 500
_LOST = Sighting(
    Fate.FAILED, message="CUPS has purged or lost the job, so it may not have printed."
)
_CROWDED_OUT = Sighting(
    Fate.LEFT_QUEUE,
    warning="CUPS dropped it from its history (MaxJobs) before its end was seen, "
    "so it is not certain that it printed.",
)


class History:
    """Explains the jobs that are missing from one listing, and asks the server each thing once."""

    def __init__(self, session: Session, forgetful: bool) -> None:
        self.forgetful = forgetful
        """The server was found to keep no record of finished jobs."""
        self._session = session
        self._rehearsed = False

    def explain(self, handle: jobs.Handle) -> Sighting:
        if not self.forgetful and self._crowded_out(handle.id):
            return _CROWDED_OUT
        if not (self.forgetful or self._rehearsed):
            self._rehearsed = True
            try:
                self.forgetful = submit.rehearse(self._session, handle.user) is False
            except CallError as error:
                self._raise_if_unreachable(error)
        return Sighting(Fate.LEFT_QUEUE) if self.forgetful else _LOST

    def _crowded_out(self, job_id: int) -> bool:
        """Whether the job seems to have ended, and then made room for a new one.

        At MaxJobs, cupsd drops the finished job with the lowest id. A job that has waited long is
        therefore dropped as soon as it ends, and no older finished job can be left.
        """
        known = self._finished
        ended = [other for other, finished in known.items() if finished]
        if job_id in known or job_id > max(known, default=0) or job_id > min(ended, default=job_id):
            return False
        # Even a server without a history shows a finished job for a moment.
        return len(ended) > 1 or len(known) >= _STOCK_MAX_JOBS - 1

    @cached_property
    def _finished(self) -> dict[int, bool]:
        """Whether each of the server's jobs has ended."""
        try:
            found = self._session.jobs(["job-id", "job-state"], everywhere=True, from_id=1)
        except CallError as error:
            self._raise_if_unreachable(error)
            return {}
        return {job_id: jobs.fate(job).final for job_id, job in found.items()}

    def _raise_if_unreachable(self, error: CallError) -> None:
        if explain(self._session.target, error).failure is Failure.UNREACHABLE:
            raise error
