"""The printers and jobs that a caller may see."""

from gateway.jobs.model import Job
from gateway.printers import Printer
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.spool import Selection

OVERVIEW_SECONDS = 15
"""A look at all printers at once refreshes each of them at most this often."""


def printers(gateway: Gateway, actor: Actor) -> list[Printer]:
    actor.check_use(None)
    return [printer for printer in gateway.printers if actor.reaches(printer)]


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
) -> list[Job]:
    """Unfinished jobs in the order of printing, then finished ones, the latest first.

    The caller must hide a job's title and user unless `Actor.sees_names` allows them.
    """
    actor.check_use(printer)
    if printer:
        printer.ask()
    closed = () if printer else (p.name for p in gateway.printers if not actor.may_use(p))
    selection = Selection(
        printer=printer.name if printer else None,
        except_printers=tuple(closed),
        user=actor.name if mine else None,
        only_claimed=mine and actor.identity is None,
        first_id=first_id,
    )
    find = gateway.spool.find
    if which == "completed":
        return find.finished(selection, limit, offset)
    end = None if limit is None else offset + limit
    active = find.active(selection, end)
    if which == "not-completed" or len(active) == end:
        return active[offset:]
    shown = active[offset:]
    rest = None if limit is None else limit - len(shown)
    return shown + find.finished(selection, rest, max(offset - len(active), 0))
