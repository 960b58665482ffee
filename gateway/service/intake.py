"""Taking jobs in. When a function here returns, the job is on disk."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from time import time
from typing import NamedTuple

from backends.protocol import Document
from gateway.convert import formats
from gateway.ipp import Status
from gateway.jobs.model import Columns, Job, Local, NewJob, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.jobs.ticket import Ticket
from gateway.printers import Printer
from gateway.printers.choices import DEFAULT_PRIORITY
from gateway.printers.job_template import MAX_DOCUMENT_PASSWORD
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.service.queueing import check_accepting, enqueue
from gateway.service.suitability import check_content
from gateway.spool import Guard, KeyRecord, SpoolFullError, StorageError, TooManyJobsError, Upload

MAX_DOCUMENTS = 1000
UNTITLED = "Untitled"


class Order(NamedTuple):
    """How a job is to be printed, already checked against its printer."""

    title: str = ""
    ticket: Ticket = Ticket()
    priority: int = DEFAULT_PRIORITY
    hold_until: str = ""
    language: str = "en"
    notes: tuple[str, ...] = ()
    """Lines for the job's timeline, about the options that were left out."""


class Incoming(NamedTuple):
    """A document that has yet to be read."""

    name: str
    format: str
    blocks: Iterable[bytes]
    size: int | None = None
    """Its size, if that is known beforehand."""
    password: bytes = b""
    """What opens it, if it is an encrypted PDF. Never show it, or log it."""


def check_format(printer: Printer, document_format: str) -> None:
    if not printer.accepts(bare := document_format.partition(";")[0].strip()):
        raise IppError(
            Status.DOCUMENT_FORMAT_NOT_SUPPORTED,
            f"{printer.name} does not take {bare}, only {', '.join(printer.capabilities.formats)}.",
        )


def check_document(printer: Printer, document: Incoming) -> Incoming:
    """As `check_format`, but take a document whose content is in a format that the printer offers.

    There is no agreed media type for most printer languages, so clients make up their own.
    """
    _check_password(printer, document.password)
    try:
        check_format(printer, document.format)
    except IppError:
        if not printer.converts:
            raise
        blocks, head = iter(document.blocks), b""
        while len(head) < formats.HEAD and (block := next(blocks, None)) is not None:
            head += block
        kind = formats.identify(Document("", formats.AUTO, len(head), head)).format
        if kind in (formats.AUTO, formats.TEXT) or not printer.accepts(kind):
            raise
        return document._replace(format=kind, blocks=chain([head], blocks))
    return document


def _check_password(printer: Printer, password: bytes) -> None:
    if password and not printer.capabilities.document_password:
        message = f"{printer.name} cannot open a PDF with a password."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
    if len(password) > MAX_DOCUMENT_PASSWORD:
        message = f"The document's password has over {MAX_DOCUMENT_PASSWORD} bytes."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)


def validate(gateway: Gateway, actor: Actor, printer: Printer, phase: Phase = Phase.QUEUED) -> None:
    """Raise IppError if a new job would be refused, so that the client need not upload it first."""
    actor.check_use(printer)
    check_accepting(printer)
    with refusals():
        gateway.spool.jobs.check_room(printer.name, phase)


def print_job(
    gateway: Gateway,
    actor: Actor,
    printer: Printer,
    order: Order,
    document: Incoming,
    *,
    key: Callable[[], KeyRecord] | None = None,
) -> Job:
    """`key` gives the idempotency key to store with the job, once the document has been read."""
    validate(gateway, actor, printer)
    document = check_document(printer, document)
    new = _new_job(actor, printer, order._replace(title=order.title or document.name))
    with refusals(), _receive(gateway, document, 0) as upload:
        if not upload.size:
            raise IppError(Status.BAD_REQUEST, "The document is empty.")
        _check_for_members(printer, upload)
        return enqueue(
            gateway,
            printer,
            order.hold_until,
            lambda where, columns: gateway.spool.jobs.create(
                new, where, upload, notes=order.notes, key=key() if key else None, **columns
            ),
        )


def create_job(
    gateway: Gateway, actor: Actor, printer: Printer, order: Order, password: bytes = b""
) -> Job:
    """Open a job. `password` opens each of its documents that comes without one of its own."""
    validate(gateway, actor, printer, Phase.OPEN)
    new = _new_job(actor, printer, order)
    with refusals():
        return gateway.spool.jobs.create(
            new,
            standing(Local.INCOMING),
            notes=order.notes,
            password=password,
            due_at=_deadline(gateway),
        )


def send_document(
    gateway: Gateway, actor: Actor, printer: Printer, job: Job, document: Incoming, last: bool
) -> Job:
    """Add a document to an open job, and queue the job if that is its `last`.

    An empty last document only closes the job. A document that breaks off aborts the job.
    """
    actor.check_owner(printer, job)
    document = check_document(printer, document)
    with (
        refusals(),
        _receiving(gateway, job) as (job, ours),
        _receive(gateway, document, job.size) as upload,
    ):
        if upload.size and job.document_count >= MAX_DOCUMENTS:
            message = f"A job can have at most {MAX_DOCUMENTS} documents."
            raise IppError(Status.TOO_MANY_DOCUMENTS, message)
        _check_for_members(printer, upload)
        return _add(gateway, printer, job, ours, upload if upload.size else None, last)


def close_job(gateway: Gateway, actor: Actor, printer: Printer, job: Job) -> Job:
    actor.check_owner(printer, job)
    if job.phase not in (Phase.OPEN, Phase.CANCELED, Phase.ABORTED):
        return job

    def empty(now: Job) -> bool:
        return now.outcome == Local.INCOMING and not now.document_count

    # The request succeeds, since the job is closed. With nothing to print, the job is aborted.
    end = standing(Local.INCOMPLETE, "It was closed with no document.")
    if empty(job) and (ended := gateway.spool.jobs.move(job.id, empty, end)):
        return ended
    nothing = Incoming("", printer.capabilities.formats[0], ())
    return send_document(gateway, actor, printer, job, nothing, last=True)


def _check_for_members(pool: Printer, upload: Upload) -> None:
    """Refuse a document that only some of a pool's members could print."""
    if upload.size and len({member.capabilities.formats for member in pool.members}) > 1:
        check_content(pool, Document("", upload.format, upload.size, upload.content), [pool])


def _add(
    gateway: Gateway, printer: Printer, job: Job, ours: Guard, upload: Upload | None, last: bool
) -> Job:
    move = gateway.spool.jobs.move
    title = upload.name if upload and upload.name and job.title == UNTITLED else job.title

    def moved(changed: Job | None) -> Job:
        if changed is None:
            raise _closed(gateway, job.id)
        return changed

    if not last:
        waiting, due = standing(Local.INCOMING), _deadline(gateway)
        return moved(move(job.id, ours, waiting, upload=upload, title=title, due_at=due, waiter=""))
    if not (upload or job.document_count):
        raise IppError(Status.BAD_REQUEST, "The job has no document.")

    def store(where: Standing, columns: Columns) -> Job:
        columns["title"] = title
        return moved(move(job.id, ours, where, upload=upload, **columns))

    # Read again: the job may have been held or released during the upload.
    return enqueue(gateway, printer, moved(gateway.spool.find.job(job.id)).hold_until, store)


@contextmanager
def _receiving(gateway: Gateway, job: Job) -> Iterator[tuple[Job, Guard]]:
    """Keep an open job from timing out while a document arrives; abort it if that fails."""
    spool = gateway.spool
    with spool.signals.waiting() as token:
        marked = spool.jobs.move(
            job.id,
            lambda now: now.outcome == Local.INCOMING,
            standing(Local.RECEIVING),
            # If the job already has documents, sync this mark to disk. Otherwise, after a power
            # cut, they could be taken for the whole job.
            durable=job.document_count > 0,
            noted=False,
            waiter=token,
        )
        if marked is None:
            raise _closed(gateway, job.id)

        def ours(now: Job) -> bool:
            return now.phase == Phase.OPEN and now.waiter == token

        try:
            yield marked, ours
        except (IppError, StorageError) as error:
            spool.jobs.move(job.id, ours, standing(Local.INCOMPLETE, str(error)), waiter="")
            raise


def _closed(gateway: Gateway, job_id: int) -> IppError:
    """Return the error for a document sent to a job that cannot take one.

    It is never client-error-not-possible: on that, CUPS would send again a job that we have kept.
    """
    job = gateway.spool.find.job(job_id)
    if job is None or job.phase in (Phase.CANCELED, Phase.ABORTED):
        return IppError(Status.JOB_CANCELED, job.message if job else "The job is gone.")
    if job.phase == Phase.OPEN:
        return IppError(Status.TEMPORARY_ERROR, "Another document of this job is still arriving.")
    if any(event.outcome == Local.TIMED_OUT for event in gateway.spool.history.timeline(job_id)):
        return IppError(Status.TIMEOUT, standing(Local.TIMED_OUT).message)
    return IppError(Status.BAD_REQUEST, f"Job {job_id} already has its last document.")


@contextmanager
def _receive(gateway: Gateway, document: Incoming, stored: int) -> Iterator[Upload]:
    limit = gateway.settings.max_job_size

    def check(size: int) -> None:
        if stored + size > limit:
            message = f"The job is larger than {limit} bytes (max_job_size)."
            raise IppError(Status.REQUEST_ENTITY_TOO_LARGE, message)

    def bounded() -> Iterator[bytes]:
        size = 0
        for block in document.blocks:
            check(size := size + len(block))
            yield block

    check(document.size or 0)
    with gateway.spool.documents.receive(bounded()) as upload:
        upload.name, upload.format = document.name, document.format
        upload.password = document.password
        yield upload


@contextmanager
def refusals() -> Iterator[None]:
    """Turn the spool's "too many jobs" and "full" errors into IppErrors."""
    try:
        yield
    except TooManyJobsError as error:
        raise IppError(Status.TOO_MANY_JOBS, f"The job was refused: {error}.") from error
    except SpoolFullError as error:
        raise IppError(Status.TEMPORARY_ERROR, f"The job was refused: {error}.") from error


def _new_job(actor: Actor, printer: Printer, order: Order) -> NewJob:
    return NewJob(
        printer=printer.name,
        user=actor.name,
        authenticated=actor.identity is not None,
        origin=actor.origin.client,
        title=order.title or UNTITLED,
        ticket=order.ticket,
        priority=order.priority,
        hold_until=order.hold_until,
        language=order.language,
    )


def _deadline(gateway: Gateway) -> float:
    return time() + gateway.settings.open_job_timeout
