"""Printing a test page."""

from gateway.jobs.model import Job
from gateway.printers import Printer
from gateway.printers.testpage import make_test_page
from gateway.service import intake
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.lp_options import make_order


def print_test_page(gateway: Gateway, actor: Actor, printer: Printer) -> Job:
    """Queue one copy of the whole page, without a hold. The printer's other defaults apply."""
    order = make_order(printer, {"copies": "1", "job-hold-until": "no-hold"}, "", "")[0]
    order = order._replace(ticket=order.ticket.without_defaults(("page_ranges", "page_set")))
    kind, data = make_test_page(printer)
    document = intake.Incoming("Test page", kind, [data], len(data))
    return intake.print_job(gateway, actor, printer, order, document)
