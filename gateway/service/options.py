"""A job's options: those that were asked for, and the printer's defaults for the rest."""

from collections.abc import Iterable

from gateway.ipp import Attribute
from gateway.jobs.ticket import Ticket
from gateway.printers import Printer
from gateway.printers.option_reader import MalformedError, read_options
from gateway.service.errors import bad_request
from gateway.service.intake import Order


def check_options(printer: Printer, asked: Iterable[Attribute]) -> tuple[Order, list[Attribute]]:
    """Return an Order made of the supported options, and a list of the unsupported ones.

    Each attribute's name must pass `is_option`. The Order's notes say what was left out.
    """
    defaults = printer.defaults
    try:
        values, unsupported, notes = read_options(printer, asked, defaults.copies)
    except MalformedError as error:
        raise bad_request(str(error)) from None
    priority = values.pop("priority", defaults.priority)
    hold_until = values.pop("hold_until", defaults.hold_until)
    ticket = defaults.complete(Ticket().having(values), values)
    return Order("", ticket, priority, hold_until, notes=(*notes, *defaults.notes)), unsupported
