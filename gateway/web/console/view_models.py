"""A printer or a job, reduced to what one visitor may see of it and do with it."""

from typing import NamedTuple

from backends.snmp.report import Supply
from gateway.jobs.model import HERE, Job, Phase
from gateway.printers import Printer, PrinterStatus
from gateway.service.control import can_be_held, is_restartable
from gateway.service.moving import can_be_moved
from gateway.web.console import labels
from gateway.web.console.labels import Badge
from gateway.web.console.visitor import visitor


class PrinterRow(NamedTuple):
    """A printer as the templates show it, and whether the visitor is an operator for it."""

    printer: Printer
    status: PrinterStatus
    badge: Badge
    paused: bool
    queued: int
    supplies: tuple[Supply, ...]
    operator: bool


class JobRow(NamedTuple):
    """A job as the templates show it, with the actions that the visitor may take on it."""

    job: Job
    badge: Badge
    title: str
    user: str
    """Empty where the visitor may not know it."""
    actions: list[str]
    movable: bool = False


def printer_row(printer: Printer) -> PrinterRow:
    record, status = printer.record, printer.status
    return PrinterRow(
        printer,
        status,
        labels.printer_badge(status, record.paused),
        record.paused,
        record.queued,
        record.report.supplies if record.report else (),
        visitor().actor(printer).operator,
    )


def job_rows(jobs: list[Job]) -> list[JobRow]:
    rows = []
    for job in jobs:
        printer = visitor().gateway.printers.get(job.printer)
        actor = visitor().actor(printer)
        if not actor.may_use(printer):
            continue
        title, user = (job.title, job.user) if actor.sees_names(job) else ("", "")
        if actor.owns(job) and actor.identity is None:
            user = "you"
        in_charge = actor.operator or actor.owns(job)
        actions = _actions(job, printer, actor.operator) if in_charge else []
        movable = in_charge and can_be_moved(job)
        rows.append(JobRow(job, labels.job_badge(job), title, user, actions, movable))
    return rows


def _actions(job: Job, printer: Printer | None, operator: bool) -> list[str]:
    if job.finished:
        return ["reprint"] if printer and is_restartable(job) else []
    if job.phase == Phase.FOREIGN:
        return []
    if job.phase not in HERE:
        return ["cancel"] * (not job.cancel) + ["give-up"] * operator
    if job.phase == Phase.HELD:
        return ["release", "cancel"]
    if job.phase != Phase.OPEN and can_be_held(job) and printer and not printer.direct:
        return ["hold", "cancel"]
    return ["cancel"]
