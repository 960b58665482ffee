"""Moving a waiting job to another printer."""

from collections.abc import Sequence

from msgspec import json

from backends.outcomes import Reach
from gateway.ipp import Status
from gateway.jobs import clock, holds
from gateway.jobs.model import Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import standing
from gateway.jobs.tries import AFRESH
from gateway.printers import Printer
from gateway.printers.option_notes import ignored
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.service.intake import refusals
from gateway.service.suitability import check_content, fit_ticket
from gateway.spool import Signal

_NOT_WAITING = {
    Phase.OPEN: "is still arriving",
    Phase.SENDING: "is being sent to its printer",
    Phase.COMMITTED: "is already at its printer",
    Phase.HANDED: "is already at its printer",
    Phase.FOREIGN: "came from another host",
}


def can_be_moved(job: Job) -> bool:
    return not _obstacle(job)


def move(
    gateway: Gateway, actor: Actor, job: Job, printer: Printer, actor_there: Actor | None = None
) -> list[str]:
    """Move a job, which keeps its id, priority and hold. Returns what its owner should know.

    `actor_there` is the caller as the new printer's `auth` identifies them, if that differs.
    """
    (actor_there or actor).check_use(printer)
    while True:
        source = gateway.printers.get(job.printer)
        actor.check_owner(source, job)
        if why := _obstacle(job):
            raise IppError(Status.NOT_POSSIBLE, f"Job {job.id} {why}, and so cannot be moved.")
        if printer.name.lower() == job.printer.lower() and not job.pinned:
            return []
        if (remarks := _move(gateway, job, source, printer)) is not None:
            return remarks
        # Delivery or another caller has changed the job meanwhile, so judge it again.
        if (now := gateway.spool.find.job(job.id)) is None:
            raise IppError(Status.NOT_FOUND, f"There is no job {job.id} any more.")
        job = now


def move_all(gateway: Gateway, actor: Actor, jobs: Sequence[Job], printer: Printer) -> None:
    """Move those of the jobs that are waiting, then raise the first failure, if any."""
    actor.check_use(printer)
    failures = []
    for job in filter(can_be_moved, jobs):
        try:
            move(gateway, actor, job, printer)
        except IppError as error:
            if (now := gateway.spool.find.job(job.id)) and can_be_moved(now):
                failures.append(IppError(error.status, f"Job {job.id}: {error.message}"))
    if failures:
        raise failures[0]


def _obstacle(job: Job) -> str:
    if job.finished:
        return f"is already {job.phase}"
    if job.waiter and job.phase != Phase.OPEN:
        return "is delivered directly"
    # A job is claimed before it is converted, and before its printer is called.
    untouched = job.phase == Phase.SENDING and job.reach is Reach.NOTHING
    return "" if untouched else _NOT_WAITING.get(job.phase, "")


def _move(gateway: Gateway, job: Job, source: Printer | None, printer: Printer) -> list[str] | None:
    """Returns None if the job is no longer as it was read."""
    spool = gateway.spool
    if printer.direct:
        message = f"{printer.name} is direct and keeps no waiting job, so none can be moved there."
        raise IppError(Status.NOT_POSSIBLE, message)
    with refusals():
        spool.jobs.check_room(printer.name, Phase.QUEUED)
    try:
        for document in spool.documents.of(job.id):
            check_content(printer, document, [source] if source else [])
    except FileNotFoundError:
        raise IppError(Status.NOT_POSSIBLE, f"Job {job.id} no longer has its documents.") from None
    ticket, lost = fit_ticket(printer, job.ticket)
    remarks = [ignored(lost, f"{printer.name} cannot do that")] if lost else []
    if job.pinned:
        remarks.append(f"A part of it may already have printed on {job.sender}.")
    where, columns = _standing_there(job)
    columns |= AFRESH | Columns(
        printer=printer.name,
        first_printer=job.first_printer or job.printer,
        ticket_json=json.encode(ticket).decode(),
        partly_printed=job.partly_printed,
    )
    notes = [f"Moved from {job.sender} to {printer.name}.", *remarks]

    def as_read(now: Job) -> bool:
        return now.version == job.version

    if spool.jobs.move(job.id, as_read, where, notes=notes, **columns) is None:
        return None
    spool.signals.send(Signal.CHANGED, job.sender)
    spool.signals.send(Signal.WORK, printer.name)
    return remarks


def _standing_there(job: Job) -> tuple[Standing, Columns]:
    """A hold stays, unless it was only the old printer's refusal that caused it."""
    if job.phase == Phase.HELD and job.outcome != Local.SET_ASIDE:
        return Standing(job.phase, job.state, job.reasons, job.outcome, job.message), Columns()
    if job.outcome == Local.SET_ASIDE:
        return holds.waiting("no-hold")
    return standing(Local.QUEUED), Columns(queued_at=clock.now())
