"""Takes the print options out of an IPP request, and reports those that are not supported."""

from gateway.ipp import Status
from gateway.jobs import holds
from gateway.operations.request import Request
from gateway.printers import Printer
from gateway.printers.option_notes import ignored, unknown
from gateway.printers.option_reader import is_option, plain_value
from gateway.service.errors import IppError
from gateway.service.intake import Order
from gateway.service.options import check_options


def read_order(request: Request, printer: Printer, title: str) -> Order:
    """Take the job's options from the request, and check them against the printer.

    Call this last: any attribute that is still in the request is reported as unsupported.
    """
    fidelity = request.boolean("ipp-attribute-fidelity")
    names = [name for name in reversed(request.attributes) if is_option(printer, name)]
    order, unsupported = check_options(printer, filter(None, map(request.take, names)))
    for found in unsupported:
        request.refuse(found)
    refused = [found.name for found in unsupported]
    # The passwords are operation attributes, but ipp-attribute-fidelity covers them like job
    # options.
    options = {*request.template_names, "job-password", "document-password"}
    rest = [found for name, found in reversed(request.attributes.items()) if name in options]
    refused += [name for name in request.ignore_rest() if name in options]
    if refused and fidelity:
        raise IppError(
            Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED,
            f"{printer.name} cannot do as asked in {request.repair(', '.join(refused))}.",
        )
    # The gateway does know document-password, so that gets a note of its own.
    not_known = set(refused) - {"document-password"}
    notes = (*order.notes, *unknown(found for found in rest if found.name in not_known))
    if "document-password" in refused:
        notes += (ignored(["document-password"], f"{printer.name} cannot open an encrypted PDF"),)
    if request.other_groups:
        names = [found.name for found in request.other_groups]
        notes += (ignored(names, "not among the operation's or the job's attributes"),)
    return order._replace(title=title, language=request.language, notes=notes)


def read_hold(request: Request, printer: Printer | None, default: str) -> str:
    """Take job-hold-until from the request. Returns `default` if it is absent or unsupported."""
    if found := request.take("job-hold-until"):
        value = plain_value(found.values[0])
        if isinstance(value, str) and holds.is_hold(value) and not (printer and printer.direct):
            return value
        request.refuse(found)
    return default
