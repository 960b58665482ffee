"""A job's counts of impressions (RFC 8011 sections 5.3.17.2 and 5.3.18.2). None is "not known"."""

from backends.outcomes import Reach
from gateway.jobs.model import Job, Phase


def in_one_copy(job: Job) -> int | None:
    """job-impressions, which leaves out the copies. Before the end, `pages` may be only a part."""
    if job.phase != Phase.COMPLETED or job.pages is None:
        return None
    pages, rest = divmod(job.pages, job.ticket.copies)
    return None if rest else pages


def completed(job: Job) -> int | None:
    """job-impressions-completed. An unfinished job has 0, since none is yet known to be printed."""
    if job.phase == Phase.COMPLETED:
        return job.pages
    if job.phase == Phase.FOREIGN:
        return None
    may_have_printed = job.partly_printed or job.reach != Reach.NOTHING
    return None if job.finished and may_have_printed else 0
