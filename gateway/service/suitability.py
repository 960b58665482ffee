"""Whether a job that was made for one printer suits another: its documents and its options."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.protocol import Document
from gateway.convert import ConversionError, formats
from gateway.convert.printer_capabilities import native_format
from gateway.ipp import Status
from gateway.jobs.ticket import TextOptions, Ticket
from gateway.printers import Printer, paper_choice
from gateway.printers.choices import CHOICES
from gateway.service.errors import IppError

_NEED_CONVERSION = frozenset(
    {formats.PDF, formats.POSTSCRIPT, formats.JPEG, formats.PNG, formats.PWG, formats.URF}
)


def check_content(printer: Printer, document: Document, meant_for: Sequence[Printer]) -> None:
    """Raise IppError if the printer could not print a document that was `meant_for` others.

    The content decides, since most documents are declared as application/octet-stream.
    """
    if printer.settings.members:
        for member in printer.members:
            if not member.error:
                check_content(member, document, meant_for)
        return
    meant_for = [each for other in meant_for for each in other.members or [other]]
    known = [kind for each in (printer, *meant_for) for kind in each.capabilities.formats]
    try:
        kind = formats.identify(document, known).format
    except ConversionError as error:
        raise IppError(Status.DOCUMENT_FORMAT_ERROR, error.message) from None
    offered = printer.capabilities.formats
    if printer.settings.converts and not printer.error:
        suits = kind == formats.RAW or (kind in offered and kind != formats.AUTO)
    elif _passes_on(printer):
        suits = kind not in _NEED_CONVERSION or all(
            _passes_on(other) or (not other.error and native_format(other.settings) == kind)
            for other in meant_for
        )
    else:
        suits = printer.accepts(document.format.partition(";")[0].strip()) or printer.accepts(kind)
    if not suits:
        what = "this document's format" if kind == formats.AUTO else kind
        why = "it is raw, and would be sent the file unconverted" if _passes_on(printer) else ""
        why = why or f"it takes {', '.join(name for name in offered if name != formats.AUTO)}"
        message = f"{printer.name} cannot print {what}: {why}."
        raise IppError(Status.DOCUMENT_FORMAT_NOT_SUPPORTED, message)
    if document.password and kind == formats.PDF and not printer.capabilities.document_password:
        raise _lacks(printer, "open a PDF with its password (document-password)")


def _passes_on(printer: Printer) -> bool:
    """Whether documents reach the device as they are, with no CUPS server to convert them."""
    server = printer.backend and printer.backend.reports_capabilities
    return not (printer.settings.converts or server)


def fit_ticket(printer: Printer, ticket: Ticket) -> tuple[Ticket, list[str]]:
    """Return the ticket without the options that the printer lacks, and those as `lp -o` has them.

    The printer's defaults replace those of the old one. Raises IppError if it would then
    print other pages, or another number of them.
    """
    can = printer.capabilities
    ticket = ticket.without_defaults(set(ticket.from_defaults) - {"copies"})
    if ticket.copies > can.max_copies:
        raise _lacks(printer, f"make {ticket.copies} copies")
    if (ticket.page_ranges or ticket.page_set) and not can.page_ranges:
        raise _lacks(printer, "choose pages (page-ranges, page-set)")
    changes: dict[str, object] = {}
    for choice in CHOICES.values():
        value = getattr(ticket, choice.field, None)
        values = value if isinstance(value, tuple) else [value]
        if value and not set(values) <= set(choice.offered(can)):
            changes[choice.field] = () if isinstance(value, tuple) else None
    if ticket.media:
        changes["media"] = paper_choice.by_name(can, ticket.media, [ticket.media])
    if not can.overrides:
        changes["overrides"] = ()
    if not can.page_ranges:
        changes.update(reverse=False, collate=True, text=TextOptions())
    fitted = replace(ticket, **changes)
    before, after = _spelt(ticket), _spelt(fitted)
    usual = {name: str(choice.neutral) for name, choice in CHOICES.items()}
    lost = [name for name in before if name not in after and before[name] != usual.get(name)]
    asked = {"copies", *dict(fitted.fields().items() - Ticket().fields().items())}
    return printer.defaults.complete(fitted, asked), [f"{name}={before[name]}" for name in lost]


def _spelt(ticket: Ticket) -> dict[str, str]:
    others = {"job-sheets": ticket.job_sheets, "overrides": ticket.overrides and "orientation"}
    return ticket.as_options() | {name: word for name, word in others.items() if word}


def _lacks(printer: Printer, what: str) -> IppError:
    message = f"{printer.name} cannot {what}, as the job asks."
    return IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
