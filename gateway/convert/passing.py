"""Passes on a document that the printer reads by itself, adding only the job's options."""

from collections.abc import Iterable
from pathlib import Path

from gateway.convert import pjl, postscript, ppd
from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.formats import PDF, POSTSCRIPT, Source
from gateway.convert.plan import Plan
from gateway.convert.worker import PORTRAIT, Order
from gateway.convert.workspace import Workspace

DEVICE_OPTIONS = (
    "sides",
    "media",
    "media-source",
    "printer-resolution",
    "finishings",
    "output-bin",
)


def needs_conversion(source: Source, plan: Plan, order: Order) -> bool:
    """Whether a document must be converted, although the printer speaks its language.

    A PDF always goes to the worker, since only that can tell whether it may pass unchanged.
    """
    if PDF not in plan.offer.formats or source.format not in (PDF, POSTSCRIPT):
        return False  # We cannot convert it.
    return bool(
        source.format == PDF
        or order.rearranges
        or plan.must_drop_color
        or postscript.lacks_a_page(source)
        or postscript.wants_other_paper(source, plan)
        # A driver is given the PostScript without its PJL, so the copies there would be lost.
        or (plan.printer.ppd and ppd.device_options(plan.ticket) and pjl.own_copies(source) > 1)
    )


def check_options(work: Workspace, source: Source, plan: Plan, order: Order) -> None:
    """Refuse or note the options that a document cannot obey if it is passed on."""
    ticket = order.ticket
    if order.ranges or order.number_up > 1 or ticket.page_set:
        raise ConversionError(
            UNPRINTABLE,
            "The document is in the printer's own language, so its pages cannot be chosen or "
            "rearranged. Send it without page-ranges, page-set and number-up, or as PDF.",
        )
    ignored = {
        "orientation-requested": order.orientation != PORTRAIT or order.overrides,
        "print-scaling": order.scaling in ("fit", "fill"),
        "outputorder": ticket.reverse,
    }
    if plan.printer.ppd and source.format != POSTSCRIPT:
        ignored |= dict.fromkeys(ppd.device_options(ticket), True)
    if names := ", ".join(name for name, asked in ignored.items() if asked):
        work.note(f"Ignored, as the document is in the printer's own language: {names}.")


def with_options(work: Workspace, source: Source, plan: Plan) -> Path | None:
    """Write the document with the job's options. Returns None if it is to be sent unchanged."""
    asked = pjl.settings(plan, defaults=False) or plan.ticket.media
    if plan.printer.ppd and source.format == POSTSCRIPT and ppd.device_options(plan.ticket):
        return ppd.drive(work, work.stage(source), POSTSCRIPT, plan, ppd.load(plan.printer.ppd))
    if asked and source.format == POSTSCRIPT and not plan.printer.ppd:
        return work.write(pjl.amend(source, postscript.amend(source, plan), plan))
    if pjl.spoken(plan) and asked:
        return work.write(pjl.amend(source, source.blocks(), plan))
    if source.format != PDF:
        note_ignored(work, plan, DEVICE_OPTIONS, "the document is in the printer's own language")
    return None


def note_ignored(work: Workspace, plan: Plan, names: Iterable[str], why: str) -> None:
    """Tell the job's timeline which of these options the job asks for in vain."""
    asked = plan.ticket.as_options()
    if options := ", ".join(f"{name}={asked[name]}" for name in names if name in asked):
        work.note(f"Ignored {options}: {why}.")
