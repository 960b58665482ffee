"""Holding our jobs in CUPS while their printer is paused, and telling that hold from any other.

The hold is marked on the job itself, in the request that makes it. So the gateway has nothing to
remember, and after a crash it still knows which holds are its own.

It is made by setting job-state, which cupsd refuses once the job prints. Setting job-hold-until, as
`lp -H hold` does, would break such a job off, and it would start again at its first page.
"""

from backends.cups.pool import CallError
from backends.cups.session import NOT_FOUND, NOT_POSSIBLE, Attributes, Session

MARK = "job-gateway-paused"
"""Our own job attribute: the job's job-state-reasons when we held it, or else "no"."""
_UNMARKED = "no"
_PENDING, _HELD = 3, 4
_HELD_BY_HAND = "job-hold-until-specified"


def is_marked(job: Attributes) -> bool:
    return bool(job.get(MARK, _UNMARKED) != _UNMARKED)


def is_paused(job: Attributes) -> bool:
    """Whether we hold the job, and nobody else has held it since, which would set its reason."""
    by_hand = job.get("job-state-reasons") == _HELD_BY_HAND != job.get(MARK)
    return job.get("job-state") == _HELD and is_marked(job) and not by_hand


def hold(session: Session, job: Attributes, user: str) -> None:
    if job.get("job-state") == _PENDING:
        _set(session, job, user, job.get("job-state-reasons") or "none", _HELD)


def release(session: Session, job: Attributes, user: str) -> None:
    if is_paused(job):
        _set(session, job, user, _UNMARKED, _PENDING)


def drop_stale_mark(session: Session, job: Attributes, user: str) -> None:
    """Unmark a job that someone else has held or released, so that no later hold seems ours."""
    if is_marked(job) and not is_paused(job) and job.get("job-state") in (_PENDING, _HELD):
        _set(session, job, user, _UNMARKED)


def _set(session: Session, job: Attributes, user: str, mark: str, state: int | None = None) -> None:
    # The state comes first: if cupsd refuses that, it reads no further.
    changes: list[list[object]] = [["job-state", "enum", state]] if state else []
    where = ["job-uri", "uri", f"ipp://localhost/jobs/{job['job-id']}"]
    try:
        session.request("Set-Job-Attributes", user, [where], [*changes, [MARK, "keyword", mark]])
    except CallError as error:
        # It has begun to print, or has ended.
        if error.status not in (NOT_POSSIBLE, NOT_FOUND):
            raise
