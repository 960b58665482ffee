"""The routes that read printers and jobs."""

from urllib.parse import urlencode

from gateway.service import listing
from gateway.web.api import parameters
from gateway.web.api.call import PREFIX, Call
from gateway.web.api.models import Job, JobList, Printer, PrinterList, show_job, show_printer
from gateway.web.api.parameters import JobsQuery, PageQuery, Query, WaitQuery


def list_printers(call: Call, query: PageQuery) -> PrinterList:
    actor = call.actor(None)
    rest = listing.printers(call.gateway, actor)[query.offset :]
    for printer in (page := rest[: query.limit]):
        printer.ask(listing.OVERVIEW_SECONDS)
    shown = [show_printer(call.gateway, actor, printer) for printer in page]
    return PrinterList(shown, _next(call, "printers", query, len(rest)))


def get_printer(call: Call, query: Query) -> Printer:
    printer = call.printer(call.target)
    (actor := call.actor(printer)).check_reach(printer)
    printer.ask()
    return show_printer(call.gateway, actor, printer)


def list_jobs(call: Call, query: JobsQuery) -> JobList:
    printer = call.printer(query.printer) if query.printer else None
    actor = call.actor(printer)
    found = listing.jobs(
        call.gateway,
        actor,
        printer,
        query.which,
        mine=query.mine,
        limit=query.limit + 1,
        offset=query.offset,
    )
    shown = [show_job(call.gateway, actor, job) for job in found[: query.limit]]
    return JobList(shown, _next(call, "jobs", query, len(found)))


def get_job(call: Call, query: WaitQuery) -> Job:
    job, actor = call.job()
    if not job.finished and (printer := call.gateway.printers.get(job.printer)):
        printer.ask()
    return show_job(call.gateway, actor, call.wait(job, query.wait))


def _next(call: Call, path: str, query: PageQuery, found: int) -> str | None:
    """Return the next page's address, if any. `found` counts from this page's first entry."""
    if found <= query.limit:
        return None
    given = parameters.split(call.environ.get("QUERY_STRING", ""))
    return f"{PREFIX}/{path}?{urlencode(given | {'offset': query.offset + query.limit})}"
