"""The operators' pages that add, change and remove printers."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from backends.uri_secrets import without_secrets
from gateway.convert import ppd
from gateway.convert.languages import LANGUAGES
from gateway.ipp import Status
from gateway.printers import Printer
from gateway.service import printer_changes
from gateway.service.access import Actor
from gateway.service.errors import IppError
from gateway.setup import changes, channels, drivers, summary
from gateway.setup.proposal import Proposal
from gateway.web.console import printer_form
from gateway.web.console.form_parsing import read_form
from gateway.web.console.urls import see
from gateway.web.console.visitor import visitor

routes = Blueprint("printer_setup", __name__, url_prefix="/console")

_MISTAKES = (Status.BAD_REQUEST, Status.NOT_POSSIBLE)
"""After these, the form is shown again as it was filled in."""


@routes.get("/add-printer")
def start() -> str:
    _operator()
    if "manual" in request.args:
        return _form(printer_form.fields_of({}))
    return render_template("add_printer.html")


@routes.post("/add-printer/find")
def find() -> str:
    read_form()
    _operator()
    # Imported late: zeroconf is large, and a web worker has no other use for it.
    from gateway.setup.browsing import BrowseError, browse

    try:
        return render_template("add_printer.html", announced=browse())
    except BrowseError as error:
        return render_template("add_printer.html", error=str(error))


@routes.post("/add-printer/ask")
def ask() -> ResponseReturnValue:
    address = read_form().get("address", "").strip()
    _operator()
    again = {"address": without_secrets(address)}
    try:
        printer_form.check_address(address)
        findings, proposal = changes.ask(address)
    except IppError as error:
        return render_template("add_printer.html", error=error.message, **again), 400
    facts = summary.facts(findings)
    if "uri" not in proposal.keys:
        trouble = "No printing port answers. Check the address, and that the printer is on."
        return render_template("add_printer.html", error=trouble, facts=facts, **again)
    model = findings.equipment.report.make_and_model if findings.equipment else ""
    fields = printer_form.fields_of(proposal.keys) | {"name": _free_name(model)}
    return _form(fields, facts=facts, proposal=proposal)


@routes.post("/add-printer")
def add() -> ResponseReturnValue:
    fields = read_form()
    actor, name = _operator(), fields.get("name", "").strip()
    try:
        changes.add(visitor().gateway, actor, name, printer_form.keys_of(fields))
    except IppError as error:
        return _again(error, fields)
    return _see(name, "printer-added")


@routes.get("/printers/<name>/settings")
def settings(name: str) -> str:
    printer, _ = _changeable(name)
    return _form(printer_form.fields_of(changes.as_typed(printer.given)), printer)


@routes.post("/printers/<name>/settings")
def change(name: str) -> ResponseReturnValue:
    fields = read_form()
    printer, actor = _changeable(name)
    try:
        keys = printer_form.keys_of(fields, changes.as_typed(printer.given))
        changes.change(visitor().gateway, actor, printer.name, keys)
    except IppError as error:
        return _again(error, fields, printer)
    return _see(printer.name, "printer-changed")


@routes.get("/printers/<name>/remove")
def confirm_removal(name: str) -> str:
    printer, _ = _changeable(name)
    fate = printer_changes.fate_of_jobs(visitor().gateway, printer.name)
    return render_template("remove_printer.html", printer=printer, fate=fate)


@routes.post("/printers/<name>/remove")
def remove(name: str) -> ResponseReturnValue:
    read_form()
    printer, actor = _changeable(name)
    printer_changes.remove(visitor().gateway, actor, printer.name)
    return see("/", "printer-removed")


def _operator() -> Actor:
    actor = visitor().admit(None)
    actor.check_operator(None)
    return actor


def _changeable(name: str) -> tuple[Printer, Actor]:
    printer = visitor().printer(name)
    # These pages choose where the gateway connects to, so the gateway's own login counts too.
    _operator()
    actor = visitor().actor(printer)
    printer_changes.check_changeable(visitor().gateway, actor, printer.name)
    return printer, actor


def _see(name: str, done: str) -> ResponseReturnValue:
    """Go to the printer's page, unless its new settings close it to this very operator."""
    printer = visitor().gateway.printers.get(name)
    if printer and visitor().actor(printer).may_use(printer):
        return see(f"/printers/{printer.name}", done)
    return see("/", "printer-closed")


def _again(
    error: IppError, fields: Mapping[str, str], printer: Printer | None = None
) -> tuple[str, int]:
    if error.status not in _MISTAKES:
        raise error
    uri = printer_form.uri_of(fields, printer.given.uri if printer else "")
    return _form({**fields, "uri": uri}, printer, error=error.message), 400


def _form(
    fields: Mapping[str, str],
    printer: Printer | None = None,
    *,
    error: str = "",
    facts: Sequence[tuple[str, str]] = (),
    proposal: Proposal | None = None,
) -> str:
    notes = list(proposal.notes if proposal else ())
    notes += changes.warnings(visitor().gateway, printer) if printer else []
    try:
        installed = drivers.installed()
    except drivers.DriverError as cause:
        installed = []
        notes.append(str(cause))
    matches = proposal.drivers if proposal else []
    others = (driver for driver in installed if driver not in matches)
    groups = [("Drivers for this model", matches)] if matches else []
    for _, group in groupby(others, key=lambda driver: driver.make.lower()):
        same_make = list(group)
        groups.append((f"Drivers: {same_make[0].make}", same_make))
    stored = printer.given.uri if printer else ""
    return render_template(
        "printer_form.html",
        fields={**fields, **printer_form.shown_uri(fields["uri"], stored)},
        printer=printer,
        converters=_converters(printer),
        driver_groups=groups,
        channels=channels.TITLES,
        error=error,
        facts=facts,
        notes=notes,
    )


def _converters(printer: Printer | None) -> dict[str, str]:
    choices = {name: language.title for name, language in LANGUAGES.items()}
    choices |= {"auto": "Automatic: ask the device", "raw": "None: pass documents on unchanged"}
    if printer and (path := printer.given.ppd):
        title = path.name if printer.error else ppd.load(path).model
        return {printer_form.KEEP_PPD: f"Its present driver: {title}"} | choices
    return choices


def _free_name(model: str) -> str:
    stem = "-".join(re.findall(r"[a-z0-9]+", model.lower()))[:40].rstrip("-") or "printer"
    name, number = stem, 1
    while visitor().gateway.printers.get(name):
        name = f"{stem}-{(number := number + 1)}"
    return name
