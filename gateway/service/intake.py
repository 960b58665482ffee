"""Taking jobs in. When a function here returns, the job is on disk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gateway.ipp import Status
from gateway.jobs import clock
from gateway.jobs.model import Columns, Job, Local, NewJob, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.jobs.ticket import Ticket
from gateway.printers import Printer
from gateway.printers.choices import DEFAULT_PRIORITY
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.service.incoming import Incoming as Incoming
from gateway.service.incoming import check_document as check_document
from gateway.service.incoming import check_for_members, receive
from gateway.service.incoming import check_format as check_format
from gateway.service.queueing import OutcomeUnknownError, check_accepting, enqueue, storing_once
from gateway.spool import (
    DatabaseAwayError,
    Guard,
    KeyRecord,
    SpoolFullError,
    StorageError,
    TooManyJobsError,
    Upload,
)
from gateway.spool.documents import SMALL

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
    if not document.size or document.size > SMALL:
        validate(gateway, actor, printer)
    else:
        # Refusing a small document early saves nothing, and `create` counts the jobs anyway.
        actor.check_use(printer)
        check_accepting(printer)
    document = check_document(printer, document)
    new = _new_job(actor, printer, order, document.name)
    with refusals(), receive(gateway, document, 0) as upload:
        if not upload.size:
            raise IppError(Status.BAD_REQUEST, "The document is empty.")
        check_for_members(printer, upload)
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

    An empty last document only closes the job. A document that breaks off aborts the job, unless
    the fault was an absent database or a gateway's death: then it can be sent again.
    """
    actor.check_owner(printer, job)
    document = check_document(printer, document)
    repeated = job.outcome == Local.RECEIVING and not gateway.spool.signals.is_waiting(job.waiter)
    with (
        refusals(),
        _receiving(gateway, job, repeated) as (job, ours),
        receive(gateway, document, job.size) as upload,
    ):
        if repeated and not upload.size:
            raise IppError(Status.JOB_CANCELED, "A document broke off, and was not sent again.")
        if upload.size and job.document_count >= MAX_DOCUMENTS:
            message = f"A job can have at most {MAX_DOCUMENTS} documents."
            raise IppError(Status.TOO_MANY_DOCUMENTS, message)
        check_for_members(printer, upload)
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
        with storing_once():
            added = move(job.id, ours, waiting, upload=upload, title=title, due_at=due, waiter="")
        return moved(added)
    if not (upload or job.document_count):
        raise IppError(Status.BAD_REQUEST, "The job has no document.")

    def store(where: Standing, columns: Columns) -> Job:
        columns["title"] = title
        return moved(move(job.id, ours, where, upload=upload, **columns))

    # Read again: the job may have been held or released during the upload.
    return enqueue(gateway, printer, moved(gateway.spool.find.job(job.id)).hold_until, store)


@contextmanager
def _receiving(gateway: Gateway, job: Job, repeated: bool) -> Iterator[tuple[Job, Guard]]:
    """Keep an open job from timing out while a document arrives; abort it if that fails.

    A `repeated` document takes the place of one whose request has ended.
    """
    spool = gateway.spool

    def free(now: Job) -> bool:
        abandoned = repeated and (now.outcome, now.waiter) == (Local.RECEIVING, job.waiter)
        return abandoned or now.outcome == Local.INCOMING

    with spool.signals.waiting() as token:
        marked = spool.jobs.move(
            job.id,
            free,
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
        except (DatabaseAwayError, OutcomeUnknownError):
            # If the document was not stored and is not sent again, the job times out as incomplete.
            raise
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
def refusals() -> Iterator[None]:
    """Turn the spool's "too many jobs" and "full" errors into IppErrors."""
    try:
        yield
    except TooManyJobsError as error:
        raise IppError(Status.TOO_MANY_JOBS, f"The job was refused: {error}.") from error
    except SpoolFullError as error:
        raise IppError(Status.TEMPORARY_ERROR, f"The job was refused: {error}.") from error


def _new_job(actor: Actor, printer: Printer, order: Order, document_name: str = "") -> NewJob:
    return NewJob(
        printer=printer.name,
        user=actor.name,
        authenticated=actor.identity is not None,
        origin=actor.origin.client,
        title=order.title or document_name or UNTITLED,
        ticket=order.ticket,
        priority=order.priority,
        hold_until=order.hold_until,
        language=order.language,
    )


def _deadline(gateway: Gateway) -> float:
    return clock.now() + gateway.settings.open_job_timeout
