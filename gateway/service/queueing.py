"""Handing a whole job to delivery and, on a direct printer, waiting for the device."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gateway.convert.errors import LOCKED
from gateway.ipp import Status
from gateway.jobs import holds
from gateway.jobs.model import FINISHED, HERE, Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import TABLE, standing
from gateway.printers import Printer
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.spool import (
    CommitInDoubtError,
    DatabaseAwayError,
    Signal,
    StorageError,
    last_call,
    within,
)

_ANSWERABLE = FINISHED | {Phase.HANDED}
"""The phases in which a direct job's request can be answered."""


class JobFailedError(IppError):
    """A direct printer did not take the job that its request waited for."""

    def __init__(self, job: Job, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.job = job


class OutcomeUnknownError(IppError):
    """The storage failed at a moment when the request may already have led to a print.

    CUPS repeats a job after nearly every other error. After this status it stops its queue.
    """

    def __init__(self, message: str, job_id: int | None = None) -> None:
        super().__init__(Status.INTERNAL_ERROR, message)
        self.job_id = job_id


@contextmanager
def storing_once() -> Iterator[None]:
    """Report a write that may have succeeded as OutcomeUnknownError: a retry could print twice."""
    try:
        yield
    except CommitInDoubtError as error:
        raise OutcomeUnknownError(
            f"It may or may not have been stored, because {error}. "
            "Look in the list of jobs before you send it again."
        ) from error


def check_accepting(printer: Printer) -> None:
    if printer.direct and not printer.status.accepting:
        raise IppError(Status.NOT_ACCEPTING_JOBS, f"{printer.name} is paused by an operator.")


def enqueue(
    gateway: Gateway, printer: Printer, hold_until: str, store: Callable[[Standing, Columns], Job]
) -> Job:
    """Store a job as queued or held, and wake delivery. On a direct printer, wait for the result.

    `store` writes the job to the spool, with the standing and the columns that it is given.
    """
    signals = gateway.spool.signals
    where, columns = holds.waiting("" if printer.direct else hold_until)
    if not printer.direct:
        with storing_once():
            job = store(where, {**columns, "waiter": ""})
        signals.send(Signal.WORK, printer.name)
        return job
    # Delivery sends the job only while this token is live. The token ends with this request, even
    # if the process is killed.
    with signals.waiting() as token, storing_once():
        job = store(where, {**columns, "waiter": token})
        signals.send(Signal.WORK, printer.name)
        return await_device(gateway, job)


def await_device(gateway: Gateway, job: Job) -> Job:
    """Return a direct job once its printer has it. Raises JobFailedError if it does not.

    If the printer has `confirm`, wait for its report too, but only until the deadline. Raises
    OutcomeUnknownError if the storage cannot tell.
    """
    try:
        job = _await_end(gateway, job)
    except StorageError as error:
        message = (
            f"Job {job.id} may or may not have printed, because {error}. It will not be begun "
            "later. Look at the printer before you send it again."
        )
        raise OutcomeUnknownError(message, job.id) from error
    if job.phase in (Phase.CANCELED, Phase.ABORTED):
        locked = LOCKED in job.reasons.split()
        status = Status.DOCUMENT_PASSWORD_ERROR if locked else TABLE[job.outcome].status
        raise JobFailedError(job, status, job.message)
    if job.phase in HERE:
        row = TABLE[Local.NOT_DELIVERED]
        raise JobFailedError(job, row.status, row.message)
    return job


def _await_end(gateway: Gateway, job: Job) -> Job:
    spool, timeout = gateway.spool, gateway.settings.direct_timeout

    def is_settled(job: Job) -> bool:
        sender = gateway.printers.get(job.sender) if job.phase == Phase.HANDED else None
        return job.phase in _ANSWERABLE and (sender is None or sender.settings.confirm == "none")

    deadline = time.monotonic() + 2 * timeout
    job = spool.find.watch(job, is_settled, timeout, give_up=last_call.has_passed)
    if job.phase not in _ANSWERABLE:
        why = f"It was not ready within {timeout:g} seconds."
        if last_call.has_passed():
            why = "The gateway is stopping."
        job = _withdraw(gateway, job, standing(Local.NOT_DELIVERED, why), deadline)
        spool.signals.send(Signal.CHANGED, job.printer)
        if not job.finished:
            # The device has all of it, and may answer yet.
            left = deadline - time.monotonic()
            job = spool.find.watch(job, is_settled, left, give_up=last_call.has_passed)
    return job


def _withdraw(gateway: Gateway, job: Job, late: Standing, deadline: float) -> Job:
    """End a job if it is still here, and return it as it now stands.

    An absent database is waited for until the deadline, since only it knows whether the job has
    reached its printer.
    """
    spool = gateway.spool
    while True:
        try:
            return spool.jobs.move(job.id, within(HERE), late) or spool.find.job(job.id) or job
        except DatabaseAwayError:
            if time.monotonic() > deadline or last_call.has_passed():
                raise
            time.sleep(0.2)
        except StorageError:
            # A full disk can still be read. The job ends with its request's token.
            return spool.find.job(job.id) or job
