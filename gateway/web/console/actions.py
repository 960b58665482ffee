"""The forms that change something. Each calls `gateway.service`, under the same rules as IPP."""

from collections.abc import Mapping

from flask import Blueprint
from werkzeug.wrappers import Response

from backends.text import tidy
from gateway.convert.formats import AUTO
from gateway.printers import Printer
from gateway.service import control, intake, moving, testpage
from gateway.service.errors import bad_request
from gateway.service.intake import Incoming, Order
from gateway.service.lp_options import make_order
from gateway.web.console.form_parsing import UploadForm, read_form
from gateway.web.console.urls import see
from gateway.web.console.visitor import visitor

routes = Blueprint("actions", __name__, url_prefix="/console")

_MAX_NAME = 255
_OPTIONS = {
    "copies": "copies",
    "media": "media",
    "sides": "sides",
    "color": "print-color-mode",
    "hold": "job-hold-until",
}
"""The upload form's fields, and the job option that each one sets."""


@routes.post("/printers/<name>/print")
def upload(name: str) -> Response:
    printer = visitor().printer(name)
    form = UploadForm()
    # A browser guesses the type from the file's name, so detect it from the content if we can.
    kind = AUTO if printer.accepts(AUTO) else tidy(form.type, _MAX_NAME)
    password = form.fields.get("document_password", "").encode()
    document = Incoming(tidy(form.name, _MAX_NAME), kind, form.blocks(), form.least_size, password)
    order = _order(printer, form.fields)
    job = intake.print_job(visitor().gateway, visitor().actor(printer), printer, order, document)
    return see(f"/jobs/{job.id}", "print")


@routes.post("/printers/<name>/test-page")
def print_test_page(name: str) -> Response:
    read_form()
    printer = visitor().printer(name)
    job = testpage.print_test_page(visitor().gateway, visitor().actor(printer), printer)
    return see(f"/jobs/{job.id}", "print")


@routes.post("/printers/<name>/<any(pause, resume):action>")
def change_printer(name: str, action: str) -> Response:
    form = read_form()
    printer = visitor().printer(name)
    control.set_paused(visitor().gateway, visitor().actor(printer), printer, action == "pause")
    return see(form.get("next", f"/printers/{printer.name}"), action)


@routes.post(
    "/jobs/<int(max=2147483647):job_id>/<any(cancel, 'give-up', hold, release, reprint):action>"
)
def change_job(job_id: int, action: str) -> Response:
    form = read_form()
    gateway, job = visitor().gateway, visitor().job(job_id)
    actor = visitor().actor(gateway.printers.get(job.printer))
    if action in ("cancel", "give-up"):
        control.cancel(gateway, actor, [job], force=action == "give-up")
    elif action == "hold":
        control.hold(gateway, actor, job)
    elif action == "release":
        control.release(gateway, actor, job)
    else:
        control.restart(gateway, actor, job)
    return see(form.get("next", f"/jobs/{job.id}"), action)


@routes.post("/jobs/<int(max=2147483647):job_id>/move")
def move_job(job_id: int) -> Response:
    form = read_form()
    gateway, job = visitor().gateway, visitor().job(job_id)
    if not (name := form.get("printer", "").strip()):
        raise bad_request("Choose a printer to move the job to.")
    printer = visitor().printer(name)
    actor = visitor().actor(gateway.printers.get(job.printer))
    moving.move(gateway, actor, job, printer, visitor().actor(printer))
    return see(f"/jobs/{job.id}", "move")


def _order(printer: Printer, fields: Mapping[str, str]) -> Order:
    options = {name: fields[field] for field, name in _OPTIONS.items() if fields.get(field)}
    return make_order(printer, options, "", "")[0]
