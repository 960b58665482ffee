"""Handing a whole job to delivery and, on a direct printer, waiting for the device."""

import time
from collections.abc import Callable

from gateway.convert.errors import LOCKED
from gateway.ipp import Status
from gateway.jobs import holds
from gateway.jobs.model import FINISHED, HERE, Columns, Job, Local, Phase, Standing
from gateway.jobs.outcomes import TABLE, standing
from gateway.printers import Printer
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.spool import DatabaseAwayError, Signal, StorageError, within

_TOLD = FINISHED | {Phase.HANDED}


class JobFailedError(IppError):
    """A direct printer did not take the job that its request waited for."""

    def __init__(self, job: Job, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.job = job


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
        job = store(where, {**columns, "waiter": ""})
        signals.send(Signal.WORK, printer.name)
        return job
    # Delivery sends the job only while this token is live. The token ends with this request, even
    # if the process is killed.
    with signals.waiting() as token:
        job = store(where, {**columns, "waiter": token})
        signals.send(Signal.WORK, printer.name)
        return await_device(gateway, job)


def await_device(gateway: Gateway, job: Job) -> Job:
    """Return a direct job once its printer has it. Raises JobFailedError if it does not.

    If the printer has `confirm`, wait for its report too, but only until the deadline.
    """
    spool, timeout = gateway.spool, gateway.settings.direct_timeout

    def is_settled(job: Job) -> bool:
        sender = gateway.printers.get(job.sender) if job.phase == Phase.HANDED else None
        return job.phase in _TOLD and (sender is None or sender.settings.confirm == "none")

    job = spool.find.watch(job, is_settled, timeout)
    if job.phase not in _TOLD:
        late = standing(Local.NOT_DELIVERED, f"It was not ready within {timeout:g} seconds.")
        withdrawn, job = _withdraw(gateway, job, late)
        spool.signals.send(Signal.CHANGED, job.printer)
        # If it could not be withdrawn, the device has all of it, and may answer yet.
        job = withdrawn or spool.find.watch(job, is_settled, timeout)
    if job.phase in (Phase.CANCELED, Phase.ABORTED):
        locked = LOCKED in job.reasons.split()
        status = Status.DOCUMENT_PASSWORD_ERROR if locked else TABLE[job.outcome].status
        raise JobFailedError(job, status, job.message)
    if job.phase in HERE:
        row = TABLE[Local.NOT_DELIVERED]
        raise JobFailedError(job, row.status, row.message)
    return job


def _withdraw(gateway: Gateway, job: Job, late: Standing) -> tuple[Job | None, Job]:
    """End a job that is still here. Returns it if that was done, and the job as it now stands.

    This outwaits an absent database. The job may have reached its printer just before that went
    away, and a client that is told otherwise would send it again.
    """
    while True:
        try:
            withdrawn = gateway.spool.jobs.move(job.id, within(HERE), late)
            return withdrawn, withdrawn or gateway.spool.find.job(job.id) or job
        except DatabaseAwayError:
            time.sleep(0.2)
        except StorageError:
            return None, job
