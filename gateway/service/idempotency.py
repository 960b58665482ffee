"""Idempotency-Key: a request that is sent again gets its first job, and prints nothing more.

A key belongs to one user and one printer. It is stored in its job's transaction, and lasts as long
as the job. A request that is refused or breaks off stores no job, and so leaves its key unused.
See draft-ietf-httpapi-idempotency-key-header.
"""

import re
from collections.abc import Callable, Iterator
from hashlib import sha256
from typing import NamedTuple

from msgspec import json

from backends.outcomes import Failure, Reach
from gateway.ipp import Status
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.outcomes import standing
from gateway.printers import Printer
from gateway.service import control, intake
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, bad_request
from gateway.service.intake import Incoming, Order
from gateway.service.queueing import JobFailedError, await_device
from gateway.spool import KeyBusyError, KeyRecord, KeyUse, within

MAX_KEY_LENGTH = 255

Progress = Callable[[], None]
"""Called for each block of an upload, to show a retry that the first request is still alive."""

_STRING = r'(?:[ !#-\[\]-~]|\\["\\])*+'
_PARAMETERS = rf'(?:; *+[a-z*][a-z0-9_.*-]*+(?:=(?:"{_STRING}"|[^\s",;]++))?)*+'
_QUOTED = re.compile(rf'"({_STRING})"{_PARAMETERS}')
"""The draft's form: a String of RFC 8941 section 3.3.3. Its parameters mean nothing to us."""
_BARE = re.compile(r"[!#-+\--~]+")
"""What most clients send. It has no comma, since a server joins two headers with one."""
_NOT_TAKEN = (
    Local.NOT_DELIVERED,
    Failure.UNREACHABLE,
    Failure.REFUSED,
    Failure.NOT_READY,
    Failure.CUT,
    Failure.INTERRUPTED,
)
"""The outcomes that are the printer's or the network's fault, so that a retry may succeed."""


class KeyInUseError(IppError):
    """The first request with this key has not been answered yet."""

    def __init__(self) -> None:
        message = "An earlier request with this Idempotency-Key is still under way."
        super().__init__(Status.BUSY, message)


class KeyReusedError(IppError):
    """The key has already made a job, from a different request."""

    def __init__(self, job: Job, difference: str) -> None:
        message = f"This Idempotency-Key already made job {job.id}, with {difference}."
        super().__init__(Status.CONFLICTING_ATTRIBUTES, message)
        self.job = job


class Receipt(NamedTuple):
    """The job that a request stands for."""

    job: Job
    repeated: bool = False
    """An earlier request made it."""


def parse_key(header: str) -> str:
    """Return the key in an Idempotency-Key header. It is the same with and without quotes."""
    header = header.strip(" \t")
    if quoted := _QUOTED.fullmatch(header):
        key = re.sub(r"\\(.)", r"\1", quoted[1])
    else:
        key = header if _BARE.fullmatch(header) else ""
    if not 0 < len(key) <= MAX_KEY_LENGTH:
        raise bad_request(
            f"The Idempotency-Key must be one string of 1 to {MAX_KEY_LENGTH} printable ASCII "
            "characters, such as a UUID. Put it in double quotes if it has a space or a comma."
        )
    return key


def print_once(
    gateway: Gateway,
    actor: Actor,
    printer: Printer,
    key: str,
    asked: bytes,
    order: Callable[[], Order],
    document: Incoming,
) -> Receipt:
    """As `intake.print_job`, unless the key has made a job already.

    `asked` is the request's options as the client sent them, less any password. `order` checks
    them, and is called only for a new job: the printer may have changed since the first request.
    """
    actor.check_use(printer)
    options, content = sha256(asked).hexdigest(), sha256()

    def hashed(progress: Progress = lambda: None) -> Iterator[bytes]:
        for block in document.blocks:
            progress()
            content.update(block)
            yield block

    def submit(record: KeyRecord, progress: Progress) -> Job:
        return intake.print_job(
            gateway,
            actor,
            printer,
            order(),
            document._replace(blocks=hashed(progress)),
            key=lambda: record._replace(options=options, document=content.hexdigest()),
        )

    def compare(use: KeyUse, job: Job) -> None:
        if use.options != options:
            raise KeyReusedError(job, "other options")
        # Read the body only to hash it. One that is longer than the first cannot match.
        size = 0
        for block in hashed():
            if (size := size + len(block)) > job.size:
                break
        if content.hexdigest() != use.document:
            raise KeyReusedError(job, "another document")

    return _once(gateway, _scope(actor, printer.name.lower(), key), submit, compare)


def restart_once(gateway: Gateway, actor: Actor, job: Job, key: str) -> Receipt:
    """As `control.restart`, unless the key has restarted this job already."""
    actor.check_owner(gateway.printers.get(job.printer), job)
    return _once(
        gateway,
        _scope(actor, job.id, key),
        lambda record, progress: control.restart(gateway, actor, job, key=record),
        lambda use, job: None,
    )


def _scope(actor: Actor, target: str | int, key: str) -> str:
    # Whoever merely claims a name must not reach the keys of the user who proved it.
    return sha256(json.encode([actor.name, actor.identity is not None, target, key])).hexdigest()


def _once(
    gateway: Gateway,
    scope: str,
    submit: Callable[[KeyRecord, Progress], Job],
    compare: Callable[[KeyUse, Job], None],
) -> Receipt:
    """Submit the request if its key is free. Otherwise compare it with the first one."""
    spool, failure = gateway.spool, None
    try:
        with spool.keys.reserved(scope) as progress:
            use = spool.keys.find(scope)
            if use is None or (job := spool.find.job(use.job_id)) is None:
                return Receipt(submit(KeyRecord(scope), progress))
            try:
                # Only a direct job has a waiter. A reprint gives the job another one.
                if use.waiter and use.waiter == job.waiter:
                    job = _settle_direct(gateway, job)
            except JobFailedError as error:
                if printed_nothing(error.job):
                    return Receipt(submit(KeyRecord(scope, replaces=job.id), progress))
                failure = error
    except KeyBusyError:
        raise KeyInUseError from None
    compare(use, job)
    if failure:
        raise failure
    return Receipt(job, repeated=True)


def _settle_direct(gateway: Gateway, job: Job) -> Job:
    """Return or raise the answer to a direct job's first request.

    If that request died while its job was still queued, the job is aborted first.
    """
    if gateway.spool.signals.is_waiting(job.waiter):
        raise KeyInUseError
    gone = standing(Local.NOT_DELIVERED, "Its request broke off.")
    if job.phase == Phase.QUEUED:
        job = gateway.spool.jobs.move(job.id, within({Phase.QUEUED}), gone) or job
    return await_device(gateway, job)


def printed_nothing(job: Job) -> bool:
    """Whether a direct job failed with nothing on paper, and for no fault of its own."""
    on_paper = job.partly_printed or (job.reach is not Reach.NOTHING and not job.spooled)
    return job.phase == Phase.ABORTED and job.outcome in _NOT_TAKEN and not on_paper
