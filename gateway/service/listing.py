"""The printers and jobs that a caller may see."""

from collections.abc import Iterable, Iterator

from backends.text import tidy
from gateway.ipp import PrinterState
from gateway.jobs import holds
from gateway.jobs.model import Job, JobEvent, Phase
from gateway.printers import Printer, PrinterStatus
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.control import is_restartable
from gateway.spool import Selection
from gateway.spool.queries import Search

OVERVIEW_SECONDS = 15
"""Listing all printers asks each of them for its state at most this often."""
_MAX_SEARCH, _MAX_WORDS = 400, 8


def printers(gateway: Gateway, actor: Actor) -> list[Printer]:
    actor.check_use(None)
    return [printer for printer in gateway.printers if actor.reaches(printer)]


def job_reasons(job: Job, status: PrinterStatus | None) -> str:
    """job-state-reasons, separated by spaces. `status` is that of an unfinished job's printer."""
    reasons = job.reasons
    if status and status.state is PrinterState.STOPPED and "printer-stopped" not in reasons:
        reasons += " printer-stopped"
    if job.phase == Phase.OPEN and holds.applies(job.hold_until):
        reasons += " job-hold-until-specified"
    if job.cancel:
        reasons += " processing-to-stop-point"
    return f"{reasons} job-restartable" if is_restartable(job) else reasons


def timeline(gateway: Gateway, actor: Actor, job: Job) -> list[JobEvent] | None:
    """A job's timeline, or None if the caller may not see its title and user.

    It is as private as those, since it quotes the job's options and what a printer said of it.
    """
    return gateway.spool.history.timeline(job.id) if actor.sees_names(job) else None


def search_for(gateway: Gateway, actor: Actor, text: str, nameless: Iterable[str] = ()) -> Search:
    """A search for the words of `text`, in only those titles and users that the caller may see.

    `nameless` has the printers whose jobs' titles and users are not searched at all.
    """
    words = tuple(tidy(text, _MAX_SEARCH).split()[:_MAX_WORDS])
    if actor.operator or gateway.settings.show_job_names:
        return Search(words, None, nameless=tuple(nameless))
    return Search(words, actor.name, actor.identity is None, tuple(nameless))


def jobs(
    gateway: Gateway,
    actor: Actor,
    printer: Printer | None,
    which: str = "not-completed",
    *,
    mine: bool = False,
    limit: int | None = None,
    offset: int = 0,
    first_id: int = 0,
    failed: bool = False,
    search: Search | None = None,
) -> list[Job]:
    """Unfinished jobs in the order of printing, then finished ones, the latest first.

    The caller must hide a job's title and user unless `Actor.sees_names` allows them.
    """
    actor.check_use(printer)
    if printer:
        printer.ask()
    selection = _on(gateway, actor, printer)._replace(
        user=actor.name if mine else None,
        only_claimed=mine and actor.identity is None,
        first_id=first_id,
        phase=Phase.ABORTED if failed else None,
        search=search,
    )
    find = gateway.spool.find
    if which == "completed":
        return find.finished(selection, limit, offset)
    end = None if limit is None else offset + limit
    active = find.active(selection, end)
    if which == "not-completed" or len(active) == end:
        return active[offset:]
    shown = active[offset:]
    finished = find.finished(selection, limit, max(offset - len(active), 0))
    # A job that ended between the two reads is in both.
    given = {job.id for job in shown}
    return (shown + [job for job in finished if job.id not in given])[:limit]


def every_job(
    gateway: Gateway, actor: Actor, printer: Printer | None, only_finished: bool = False
) -> Iterator[Job]:
    """All the jobs, in the order of `jobs`. The history is read only as it is asked for."""
    actor.check_use(printer)
    find, selection = gateway.spool.find, _on(gateway, actor, printer)
    active = [] if only_finished else find.active(selection)
    yield from active
    # One of those may have ended meanwhile.
    given = {job.id for job in active}
    yield from (job for job in find.each_finished(selection) if job.id not in given)


def _on(gateway: Gateway, actor: Actor, printer: Printer | None) -> Selection:
    """The jobs of one printer, or of all that the caller may use."""
    if printer:
        return Selection(printer=printer.name)
    closed = tuple(p.name for p in gateway.printers if not actor.may_use(p))
    return Selection(except_printers=closed)
