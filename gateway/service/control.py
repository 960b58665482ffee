"""Changing jobs and printers: cancel, hold, release, restart, pause and the rest."""

import logging
import time
from collections.abc import Sequence

from backends.outcomes import Failure
from gateway.ipp import JobState, Status
from gateway.jobs import clock, holds
from gateway.jobs.model import HERE, Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import TABLE, standing
from gateway.jobs.tries import AFRESH
from gateway.printers import Printer
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, bad_request
from gateway.service.intake import refusals
from gateway.service.queueing import check_accepting, enqueue
from gateway.settings.errors import shown
from gateway.spool import KeyRecord, Selection, Signal, within

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.operations.control")

_IDENTIFY_SECONDS = 60
_FORCE_SECONDS = 5
"""How long a printer gets to give a job back, before an operator gives the job up."""
_WAITING = frozenset({JobState.PENDING, JobState.PENDING_HELD})


def cancel(
    gateway: Gateway,
    actor: Actor,
    jobs: Sequence[Job],
    words: str = "",
    *,
    force: bool = False,
    bulk: bool = False,
) -> None:
    """Cancel every job that can be cancelled, then raise the first failure, if any.

    A job in a remote queue is reported as cancelled only once its removal is confirmed. With
    `force`, which is for operators, one that the printer does not give back is given up instead.
    Among several jobs, one that has already ended is skipped. `bulk` asks the same for a single
    job, for a caller who meant a whole queue and did not name it.
    """
    for job in jobs:
        printer = gateway.printers.get(job.printer)
        actor.check_operator(printer) if force else actor.check_owner(printer, job)
    seconds = gateway.settings.cancel_timeout
    deadline = time.monotonic() + (min(seconds, _FORCE_SECONDS) if force else seconds)
    jobs = sorted(jobs, key=cancel_order)
    left = [job for job in jobs if not _cancel_here(gateway, actor, job, words)]
    failures: list[IppError] = []
    for job in left:
        try:
            _cancel_there(gateway, actor, job, words, deadline)
        except IppError as error:
            if force and isinstance(error, _StillThereError) and _abandon(gateway, job, words):
                continue
            if len(jobs) == 1 and not bulk:
                raise
            if (now := gateway.spool.find.job(job.id)) and not now.finished:
                failures.insert(0, IppError(error.status, f"Job {job.id}: {error.message}"))
    if failures:
        raise failures[0]


def cancel_order(job: Job) -> tuple[bool, bool, float, int]:
    """A sort key that puts the back of a queue first, so that no cancel lets the next job print.

    Waiting jobs come first, then the one being sent, then those that the printer has.
    """
    return job.phase not in HERE, job.phase == Phase.SENDING, -(job.started_at or 0), -job.id


class _StillThereError(IppError):
    """The printer may still have the job, and did not give it back."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, f"{message} An operator can give it up (cancel --force).")


def _abandon(gateway: Gateway, job: Job, words: str) -> bool:
    at_the_printer = within({Phase.COMMITTED, Phase.HANDED})
    ended = standing(Local.ABANDONED, words)
    moved = gateway.spool.jobs.move(job.id, at_the_printer, ended, handle="")
    gateway.spool.signals.send(Signal.CHANGED, (moved or job).sender)
    return moved is not None


def _canceled_by(actor: Actor, job: Job) -> Local:
    return Local.CANCELED if actor.owns(job) else Local.CANCELED_BY_OPERATOR


def _cancel_here(gateway: Gateway, actor: Actor, job: Job, words: str) -> bool:
    """Cancel a job that no printer can have whole yet. Returns False for any other."""
    if job.phase not in HERE:
        return False
    done = gateway.spool.jobs.move(job.id, within(HERE), standing(_canceled_by(actor, job), words))
    gateway.spool.signals.send(Signal.CHANGED, (done or job).sender)
    return done is not None


def _cancel_there(gateway: Gateway, actor: Actor, job: Job, words: str, deadline: float) -> None:
    """Ask delivery to remove a job from the remote queue, and wait for the result."""
    spool = gateway.spool
    if job.phase == Phase.FOREIGN:
        raise _not_possible(job, "came from another host, and can be cancelled only there")
    if job.finished:
        raise _not_possible(job, f"is already {job.phase}")
    while True:
        job = spool.find.watch(job, lambda now: now.phase != Phase.COMMITTED, _left(deadline))
        if _cancel_here(gateway, actor, job, words):
            return
        if job.phase not in HERE:
            break
        if spool.find.job(job.id) is None:
            raise _not_possible(job, "has ended, and is no longer known")
    asked = spool.jobs.amend(job.id, within({Phase.HANDED}), cancel=_canceled_by(actor, job))
    if asked:
        spool.signals.send(Signal.CHANGED, asked.sender)
    job = spool.find.watch(asked or job, lambda now: not now.cancel, _left(deadline))
    if job.phase == Phase.CANCELED:
        return
    raise _why_not_canceled(gateway, job, answered=asked is not None and not job.cancel)


def _why_not_canceled(gateway: Gateway, job: Job, answered: bool) -> IppError:
    """`answered` says that delivery has tried the removal, and put its result in the timeline."""
    outcome: str = Failure.CANCEL_TOO_LATE if job.finished else Failure.CANCEL_UNREACHABLE
    message = TABLE[outcome].message
    if job.phase == Phase.COMMITTED:
        message = "Not cancelled: all of it has been sent, and the printer has yet to answer."
    if answered:
        for event in gateway.spool.history.timeline(job.id):
            if event.outcome.startswith("cancel-"):
                outcome, message = event.outcome, event.message
    gone = job.finished or outcome in (Failure.CANCEL_TOO_LATE, Failure.CANCEL_DOUBTFUL)
    return (IppError if gone else _StillThereError)(TABLE[outcome].status, message)


def _left(deadline: float) -> float:
    return deadline - time.monotonic()


def check_hold_time(until: str) -> None:
    if not holds.is_hold(until):
        cure = f"Give HH:MM in UTC, or one of {', '.join(holds.KEYWORDS)}."
        raise bad_request(f"No job can be held until {shown(until)}. {cure}")


def hold(gateway: Gateway, actor: Actor, job: Job, until: str = "indefinite") -> None:
    check_hold_time(until)
    printer = gateway.printers.get(job.printer)
    actor.check_owner(printer, job)
    if printer and printer.direct:
        raise _not_possible(job, "is delivered directly, and so cannot be held")
    if not _set_hold(gateway, job, until):
        raise _not_possible(job, "is no longer waiting here, and so cannot be held")


def release(gateway: Gateway, actor: Actor, job: Job) -> None:
    """Release a held job.

    A job that is not held is left alone, but one that has ended is an error (RFC 8011 section
    4.3.6).
    """
    actor.check_owner(gateway.printers.get(job.printer), job)
    if job.finished:
        raise _not_possible(job, f"is already {job.phase}")
    if job.phase not in HERE and job.state == JobState.PENDING_HELD:
        raise _not_possible(job, "is held in the printer's own queue; release it there")
    if job.phase in (Phase.OPEN, Phase.HELD):
        _set_hold(gateway, job, "no-hold")


def can_be_held(job: Job) -> bool:
    """Whether the job is still in the gateway, with no transfer begun."""
    return job.phase in HERE and (job.state in _WAITING or job.outcome == Local.CONVERTING)


def _set_hold(gateway: Gateway, job: Job, until: str) -> bool:
    jobs = gateway.spool.jobs
    if jobs.amend(job.id, within({Phase.OPEN}), hold_until=until):
        return True
    where, columns = holds.waiting(until)
    if where.phase == Phase.QUEUED and gateway.printers.get(job.printer) is None:
        where = standing(Local.PRINTER_REMOVED)
    if job.outcome == Local.SET_ASIDE:
        columns["cuts"] = 0
    moved = jobs.move(job.id, can_be_held, where, **columns)
    gateway.spool.signals.send(Signal.CHANGED, job.printer)
    gateway.spool.signals.send(Signal.WORK, (moved or job).sender)
    return moved is not None


def restart(
    gateway: Gateway, actor: Actor, job: Job, hold_until: str = "", *, key: KeyRecord | None = None
) -> Job:
    printer = gateway.printers.get(job.printer)
    actor.check_owner(printer, job)
    if printer is None:
        raise _not_possible(job, "is for a printer that is no longer in the settings")
    if not job.finished:
        raise _not_possible(job, "has not ended yet")
    check_accepting(printer)
    with refusals():
        gateway.spool.jobs.check_room(printer.name, Phase.QUEUED)

    def store(where: Standing, columns: Columns) -> Job:
        columns.update(AFRESH)
        restarted = gateway.spool.jobs.move(job.id, is_restartable, where, key=key, **columns)
        if restarted is None:
            raise _not_possible(job, "no longer has its documents (keep_documents_for)")
        return restarted

    return enqueue(gateway, printer, hold_until, store)


def is_restartable(job: Job) -> bool:
    return job.finished and bool(job.stored)


def set_paused(gateway: Gateway, actor: Actor, printer: Printer, paused: bool) -> None:
    actor.check_operator(printer)
    gateway.spool.printers.set_paused(printer.name, paused)
    gateway.spool.signals.send(Signal.WORK, printer.name)
    event = "paused" if paused else "resumed"
    _log(actor, printer, event, f"{event.capitalize()}.")


def purge(gateway: Gateway, actor: Actor, printer: Printer) -> None:
    """Cancel or give up the printer's jobs, and forget its history."""
    actor.check_operator(printer)
    jobs = gateway.spool.find.active(Selection(printer.name))
    ours = [job for job in jobs if job.phase != Phase.FOREIGN]
    try:
        cancel(gateway, actor, ours, force=True, bulk=True)
    finally:
        gateway.spool.retention.purge(printer.name)
        _log(actor, printer, "purged", "Its jobs were purged.")


def identify(gateway: Gateway, actor: Actor, printer: Printer, words: str) -> None:
    """Show an Identify-Printer notice in the log and the state message, for lack of a display."""
    actor.check_use(printer)
    notice = f"Asked to identify itself: {words}" if words else "Asked to identify itself."
    gateway.spool.printers.set_notice(printer.name, notice, clock.now() + _IDENTIFY_SECONDS)
    _log(actor, printer, "identify", notice)


def _log(actor: Actor, printer: Printer, event: str, message: str) -> None:
    fields = {"event": event, "printer": printer.name, "user": actor.name}
    log.info("%s", message, extra={"fields": fields})


def _not_possible(job: Job, why: str) -> IppError:
    return IppError(Status.NOT_POSSIBLE, f"Job {job.id} {why}.")
