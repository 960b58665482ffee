"""Finding a job in CUPS, and reading what became of it."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

from backends.cups import pausing
from backends.cups.pool import CallError
from backends.cups.session import NOT_FOUND, Attributes, Session
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import ForeignJob, Sighting

TOKEN = "job-gateway-token"
"""Our own job attribute. cupsd stores unknown ones, and its stock policy shows them to all."""
_NAMES = (
    TOKEN,
    pausing.MARK,
    "job-id",
    "job-state",
    "job-state-reasons",
    "job-name",
    "job-originating-user-name",
    "job-k-octets",
    "job-hold-until",
    "job-printer-state-message",
    "job-impressions-completed",
    "job-media-sheets-completed",
    "time-at-processing",
)
_FATES = {
    3: Fate.WAITING,
    4: Fate.HELD,
    5: Fate.PRINTING,
    6: Fate.STOPPED,
    7: Fate.REMOVED,
    8: Fate.FAILED,
    9: Fate.PRINTED,
}
CANCELED, _COMPLETED = {"job-state": 7}, {"job-state": 9}
"""The ends that stand in for the record of a job that CUPS has already forgotten."""


class Handle(NamedTuple):
    """What is stored about a job, to find it again in CUPS."""

    token: str
    """Identifies the attempt even before CUPS has given it an id, or after CUPS reuses the id."""
    user: str
    id: int = 0

    def __str__(self) -> str:
        return json.dumps(self)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a stored handle. Another backend's, left by a change of URI, will match no job."""
        with suppress(ValueError, TypeError):
            token, user, job_id = json.loads(text)
            return cls(token, user, int(job_id))
        return cls("none", "anonymous")


def active(session: Session) -> dict[int, Attributes]:
    """The queue's unfinished jobs, in order."""
    return session.jobs(_NAMES)


def by_ids(session: Session, ids: Sequence[int]) -> dict[int, Attributes]:
    """These jobs, in one request. If CUPS lacks any of them it gives none: then use `find`."""
    attributes: list[list[object]] = [
        ["printer-uri", "uri", session.queue_uri],
        ["job-ids", "integer", *ids],
        ["requested-attributes", "keyword", *_NAMES],
    ]
    try:
        found = session.request("Get-Jobs", "anonymous", attributes) if ids else []
    except CallError as error:
        if not error.status:
            raise
        return {}
    return {job.get("job-id", 0): job for job in found}


def find(session: Session, handle: Handle) -> Attributes | None:
    """Return the attributes of the handle's job, or None if CUPS has no record of it."""
    if not handle.id:
        try:
            listed = active(session).values()
        except CallError as error:
            if error.status == NOT_FOUND:
                return None
            raise
        if any("job-state" not in job for job in listed):
            return _as_owner(session, handle)
        return next((job for job in listed if job.get(TOKEN) == handle.token), None)
    try:
        job: Attributes = session.call("getJobAttributes", handle.id, requested_attributes=_NAMES)
    except CallError as error:
        if error.status == NOT_FOUND:
            return None
        raise
    if "job-state" not in job:
        return _as_owner(session, handle)
    return job if job.get(TOKEN) == handle.token else None


def _as_owner(session: Session, handle: Handle) -> Attributes | None:
    """Find a job by asking as its owner, for a server with "JobPrivateValues all"."""
    for owner in filter(None, (handle.user, session.target.account)):
        limit = 1 if handle.id else 0
        own = session.jobs(_NAMES, owner=owner, everywhere=True, from_id=handle.id, limit=limit)
        for job in own.values():
            if job.get(TOKEN) == handle.token:
                return job
            if "job-state" not in job:
                raise BackendError(
                    Failure.REFUSED,
                    f"{session.target.name} hides the state of a job from its owner.",
                    "Add @OWNER to JobPrivateAccess in the server's cupsd.conf.",
                )
    return None


def remove(session: Session, handle: Handle, job: Attributes, purge: bool) -> Attributes | None:
    """Cancel a job that `find` gave, and return it as it then stands."""
    handle = handle._replace(id=job["job-id"])
    try:
        session.call("cancelJob", handle.id, purge, user=handle.user)
    except CallError as error:
        # CUPS also refuses to cancel a job that has just ended, which is no failure.
        if not error.status or ((after := find(session, handle)) and not fate(after).final):
            raise
        return after or (None if purge else job | _COMPLETED)
    return find(session, handle)


def fate(job: Attributes) -> Fate:
    return _FATES.get(job.get("job-state", 0), Fate.WAITING)


def unreleased(job: Attributes) -> bool:
    """Whether the job never got past the hold under which it was created."""
    return job.get("job-hold-until") == "indefinite" and not job.get("time-at-processing")


def sighting(job: Attributes) -> Sighting:
    if pausing.is_paused(job):
        message = "It is held there until the printer is resumed."
        return Sighting(Fate.WAITING, message=message, paused=True)
    return Sighting(
        fate(job),
        message=job.get("job-printer-state-message") or "",
        pages=job.get("job-impressions-completed") or job.get("job-media-sheets-completed") or None,
    )


def foreign(job: Attributes) -> ForeignJob:
    # CUPS's stock policy shows the owner and title only to the owner and to administrators.
    return ForeignJob(
        key=str(job["job-id"]),
        user=str(job.get("job-originating-user-name") or "unknown"),
        title=str(job.get("job-name") or f"CUPS job {job['job-id']}"),
        size=(job.get("job-k-octets") or 0) * 1024,
        fate=fate(job),
    )
