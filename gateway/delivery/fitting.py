"""Leaving out those of a printer's defaults that do not apply to a job's documents."""

from collections.abc import Sequence

from msgspec import json
from msgspec.structs import replace

from backends.protocol import Document
from gateway.convert import formats
from gateway.convert.printer_capabilities import native_format
from gateway.jobs.model import Job
from gateway.jobs.ticket import TextOptions
from gateway.settings.model import PrinterSettings

_PASSED_ON = {formats.PCL5, formats.PCLXL, formats.ZPL, formats.TSPL, formats.ESCPOS, formats.RAW}
_LAYOUT = ("number_up", "page_ranges", "page_set", "orientation", "scaling", "reverse")


def with_fitting_defaults(job: Job, documents: Sequence[Document], printer: PrinterSettings) -> Job:
    """A job that asks to rearrange a label's pages is aborted. A mere default must not do that."""
    spoken = list(filter(None, [native_format(printer)]))
    ticket = job.ticket
    kinds = {formats.identify(each, spoken, ticket.print_source).format for each in documents}
    if kinds & _PASSED_ON:
        ticket = ticket.without_defaults(_LAYOUT)
    if formats.TEXT not in kinds:
        ticket = ticket.without_defaults(TextOptions.__struct_fields__)
    return replace(job, ticket_json=json.encode(ticket).decode())
