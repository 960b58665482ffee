"""A job's counts of impressions (RFC 8011 sections 5.3.17.2 and 5.3.18.2). None is "not known"."""

from backends.outcomes import Reach
from gateway.jobs.model import Counter, Job, Phase


def in_one_copy(job: Job) -> int | None:
    """Return job-impressions, which counts one copy.

    A printer's count grows as it prints, so it is used only once the job has completed.
    """
    if job.pages is None or (job.counted_by != Counter.GATEWAY and job.phase != Phase.COMPLETED):
        return None
    pages, rest = divmod(job.pages, job.ticket.copies)
    return None if rest else pages


def completed(job: Job) -> int | None:
    """Return job-impressions-completed. An unfinished job has 0 until pages are counted."""
    if job.phase == Phase.COMPLETED or (
        job.pages is not None and job.counted_by != Counter.GATEWAY
    ):
        return job.pages
    if job.phase == Phase.FOREIGN:
        return None
    may_have_printed = job.partly_printed or job.reach != Reach.NOTHING
    return None if job.finished and may_have_printed else 0
