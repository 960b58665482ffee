"""The read-only pages: all printers, one printer, all jobs and one job."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from flask import Blueprint, redirect, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import NotFound

from gateway.jobs import clock
from gateway.jobs.model import Job
from gateway.jobs.proof import pages_in_words, proof_in_words
from gateway.operations.target import parse_path
from gateway.printers import Printer
from gateway.service import gateways, listing
from gateway.settings.model import DAY
from gateway.setup import changes
from gateway.spool.queries import Search
from gateway.web.console.labels import TONES
from gateway.web.console.view_models import JobRow, PrinterRow, job_rows, printer_row
from gateway.web.console.visitor import visitor

routes = Blueprint("pages", __name__)

T = TypeVar("T")
_PRINTERS_A_PAGE = 50
_JOBS_A_PAGE = 20
_VIEWS = {
    "all": TONES,
    "attention": ("trouble", "warning"),
    "busy": ("busy",),
    "paused": ("paused",),
}
_JOB_VIEWS = {"all": "all", "not-completed": "not-completed", "mine": "all", "failed": "completed"}
"""Each filter of the list of jobs, and the value of IPP's which-jobs that it stands for."""


class Page(NamedTuple, Generic[T]):
    """One page of a long list, and whether more pages follow."""

    rows: Sequence[T]
    key: str
    """The query parameter that holds `number`."""
    number: int
    more: bool


@routes.get("/")
def overview() -> str:
    printers = visitor().printers()
    for printer in printers:
        printer.ask(listing.OVERVIEW_SECONDS)
    words = request.args.get("q", "")[:200].casefold().split()
    rows = [row for row in map(printer_row, printers) if _matches(row, words)]
    rows.sort(key=lambda row: (_urgency(row), row.printer.name.casefold()))
    views = {name: [r for r in rows if r.badge.tone in tones] for name, tones in _VIEWS.items()}
    view = request.args.get("show", "all")
    view = view if view in views else "all"
    # A page that refreshes itself can end up past the last one, as recovered printers leave it.
    last = max(math.ceil(len(views[view]) / _PRINTERS_A_PAGE), 1)
    gateway, operator = visitor().gateway, visitor().actor(None).operator
    return render_template(
        "overview.html",
        page=_page("page", _PRINTERS_A_PAGE, lambda limit, at: views[view][at:][:limit], last),
        last=last,
        view=view,
        counts={name: len(shown) for name, shown in views.items()},
        total=len(printers),
        waiting=sum(printer.record.queued for printer in printers),
        unconfirmed=len(_unconfirmed([printer.name for printer in printers], 100, 0)),
        delivering=gateways.is_any_delivering(gateway.spool),
        concerns=gateways.concerns(gateway.spool, gateway.printers) if operator else [],
    )


@routes.get("/jobs")
def jobs() -> str:
    view = request.args.get("show", "all")
    if view == "unconfirmed":
        names = [printer.name for printer in visitor().printers()]
        page = _page("page", _JOBS_A_PAGE, lambda limit, at: _unconfirmed(names, limit, at))
        return render_template("jobs.html", page=_as_rows(page), view=view)
    view = view if view in _JOB_VIEWS else "all"
    filters = {"mine": view == "mine", "failed": view == "failed", "search": _search()}
    found = _jobs(None, _JOB_VIEWS[view], "page", **filters)
    return render_template("jobs.html", page=found, view=view)


def _search() -> Search | None:
    if not (text := request.args.get("q", "").strip()):
        return None
    gateway, actor = visitor().gateway, visitor().admit(None)
    # A printer with another `auth` may know the visitor as someone else, who sees less.
    others = (p.name for p in gateway.printers if visitor().actor(p).identity != actor.identity)
    return listing.search_for(gateway, actor, text, others)


@routes.get("/<path:path>")
def target(path: str) -> ResponseReturnValue:
    """Show the page of the printer or job at this path. The paths are the same as for IPP."""
    found = parse_path(f"/{path[:1022]}")
    if found is None:
        raise NotFound("There is no such page.")
    if found.job is not None:
        return _job_page(visitor().job(found.job, found.printer or None))
    if found.printer is not None:
        return _printer_page(visitor().printer(found.printer))
    return redirect("/jobs" if path.lower().startswith("jobs") else "/")


def _printer_page(printer: Printer) -> str:
    row = printer_row(printer)
    just_saved = row.operator and request.args.get("done") in ("printer-added", "printer-changed")
    return render_template(
        "printer.html",
        row=row,
        warnings=changes.warnings(visitor().gateway, printer) if just_saved else [],
        queue=_jobs(printer, "not-completed", "queue"),
        history=_jobs(printer, "completed", "page"),
        endpoint=visitor().origin.endpoints[0],
        max_size=visitor().gateway.settings.max_job_size,
        delivering=gateways.is_any_delivering(visitor().gateway.spool),
    )


def _job_page(job: Job) -> str:
    gateway = visitor().gateway
    printer = gateway.printers.get(job.printer)
    if printer and not job.finished:
        printer.ask()
    row, actor = job_rows([job])[0], visitor().actor(printer)
    return render_template(
        "job.html",
        row=row,
        proof=proof_in_words(job),
        pages=pages_in_words(job),
        targets=_targets(job) if row.movable else [],
        at=printer and printer_row(printer),
        operator=actor.operator,
        events=listing.timeline(gateway, actor, job),
    )


def _targets(job: Job) -> list[str]:
    """The printers to offer for a move. Whether one suits the job is found out by trying."""
    others = (p for p in visitor().gateway.printers if p.name.lower() != job.sender.lower())
    usable = (p.name for p in others if not p.direct and visitor().actor(p).may_use(p))
    return sorted(usable, key=str.casefold)


def _jobs(printer: Printer | None, which: str, key: str, **filters: Any) -> Page[JobRow]:
    gateway, actor = visitor().gateway, visitor().admit(printer)

    def fetch(limit: int, offset: int) -> list[Job]:
        return listing.jobs(gateway, actor, printer, which, limit=limit, offset=offset, **filters)

    return _as_rows(_page(key, _JOBS_A_PAGE, fetch))


def _unconfirmed(printers: list[str], limit: int, offset: int) -> list[Job]:
    return visitor().gateway.spool.find.unconfirmed_since(
        clock.now() - DAY, printers, limit, offset
    )


def _page(
    key: str, size: int, fetch: Callable[[int, int], Sequence[T]], last: int = 100_000
) -> Page[T]:
    number = min(max(request.args.get(key, 1, type=int), 1), last)
    rows = fetch(size + 1, (number - 1) * size)
    return Page(rows[:size], key, number, len(rows) > size)


def _as_rows(page: Page[Job]) -> Page[JobRow]:
    return Page(job_rows(list(page.rows)), page.key, page.number, page.more)


def _matches(row: PrinterRow, words: list[str]) -> bool:
    if not words:
        return True
    about = row.printer.capabilities
    texts = [row.printer.name, about.location, about.description, about.make_and_model]
    texts += [row.badge.text, row.printer.address if row.operator else ""]
    return all(word in " ".join(texts).casefold() for word in words)


def _urgency(row: PrinterRow) -> int:
    """Return a printer's rank in the overview, problems first.

    Healthy printers share one rank, so that they do not move as they start and finish jobs.
    """
    return min(TONES.index(row.badge.tone), TONES.index("busy"))
