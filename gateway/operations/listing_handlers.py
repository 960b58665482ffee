"""The IPP operations that read jobs."""

from gateway.ipp import Status, Tag, attribute
from gateway.jobs.model import Job
from gateway.operations.call import Call
from gateway.operations.job_attributes import JobAttributes
from gateway.printers.description import WHICH_JOBS
from gateway.service import listing
from gateway.service.errors import IppError


def get_job_attributes(call: Call) -> bytes:
    job = call.job
    if call.printer_or_all and not job.finished:
        call.printer_or_all.ask()
    wanted = call.request.strings("requested-attributes") or ["all"]
    return JobAttributes(call, wanted).encode_one(job)


def get_jobs(call: Call) -> bytes:
    request = call.request
    wanted = request.strings("requested-attributes") or ["job-uri", "job-id"]
    which = request.string("which-jobs") or "not-completed"
    if which not in WHICH_JOBS:
        request.refuse(attribute("which-jobs", Tag.KEYWORD, which))
        message = f"which-jobs must be one of {', '.join(WHICH_JOBS)}."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
    if ids := request.integers("job-ids"):
        return JobAttributes(call, wanted).encode(_by_id(call, ids), "job-ids")
    printer = call.printer_or_all
    mine = bool(request.boolean("my-jobs"))
    limit = positive(call, "limit")
    offset = (positive(call, "first-index") or 1) - 1
    first_id = positive(call, "first-job-id") or 0
    jobs = listing.jobs(
        call.gateway,
        call.actor,
        printer,
        which,
        mine=mine,
        limit=limit,
        offset=offset,
        first_id=first_id,
    )
    query = printer and printer.name, which, mine and call.actor.name, limit, offset, first_id
    return JobAttributes(call, wanted).encode(jobs, query)


def get_classes(call: Call) -> None:
    """Answer CUPS-Get-Classes, which `lpstat` sends, with an empty list: we have no classes."""
    call.request.take("requested-attributes")


def positive(call: Call, name: str) -> int | None:
    """Take an integer attribute. A value below 1 is reported as unsupported, and gives None."""
    value = call.request.integer(name)
    if value is not None and value < 1:
        call.request.refuse(attribute(name, Tag.INTEGER, value))
        return None
    return value


def _by_id(call: Call, ids: list[int]) -> list[Job]:
    gateway, only = call.gateway, call.printer_or_all
    jobs = []
    for job in filter(None, map(gateway.spool.find.job, dict.fromkeys(ids))):
        printer = gateway.printers.get(job.printer)
        if only in (None, printer) and call.actor.may_use(printer):
            jobs.append(job)
    return jobs
