"""What the command and the console share when they add or change a printer."""

import os
from collections.abc import Mapping

import msgspec

from backends import open_backend
from backends.probe import Findings, probe
from backends.protocol import UriError
from gateway.printers import Printer
from gateway.printers.option_checks import pool_faults
from gateway.service import printer_changes, reloading
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import bad_request
from gateway.settings import PrinterSettings, Settings
from gateway.setup import channels, drivers
from gateway.setup.drivers import DriverError
from gateway.setup.proposal import DRIVER, Proposal, propose
from gateway.spool import Spool

RAW_NOTE = (
    "Documents are passed on unchanged, so a PDF prints as garbage unless the printer reads PDF. "
    "To have them converted, set a language, such as postscript, or a driver."
)
_PLAIN = msgspec.to_builtins(PrinterSettings(uri=""))


def ask(address: str, given: Mapping[str, str] = {}) -> tuple[Findings, Proposal]:
    """Ask a host what it is, and propose settings. They have a URI only if a port answers."""
    try:
        findings = probe(address)
    except UriError as error:
        raise bad_request(f"The address cannot be used: {error}.") from None
    if findings.equipment is None:
        proposal = Proposal({key: value for key, value in given.items() if value})
        if findings.asked_snmp and not proposal.decided:
            proposal.notes.append(
                "Without SNMP its language is not known. If its community is not public, "
                "add ?snmp_community=NAME to the address."
            )
    else:
        proposal = propose(findings.equipment, given)
    if not proposal.decided:
        proposal.notes.append(RAW_NOTE)
    if findings.guessed_queue:
        proposal.notes.append(
            f"It names no LPD queue, so {findings.guessed_queue} is a guess: see its manual."
        )
    if findings.uri:
        proposal.keys = {"uri": findings.uri} | proposal.keys
        device_id = findings.equipment.report.device_id if findings.equipment else ""
        if "confirm" not in given and (channel := channels.suited(device_id, proposal.keys)):
            proposal.keys["confirm"] = channel
            proposal.notes.append(
                f"Its device id names {channel.upper()}, so with confirm = {channel} a job ends "
                "only when the printer reports that it is out."
            )
    return findings, proposal


def add(gateway: Gateway, actor: Actor, name: str, keys: Mapping[str, str]) -> None:
    """As `printer_changes.add`, but `keys` may name an installed `driver`."""
    actor.check_operator(None)
    printer_changes.add(gateway, actor, name, _resolved(gateway, keys))


def change(gateway: Gateway, actor: Actor, name: str, keys: Mapping[str, str]) -> None:
    """As `printer_changes.change`, but `keys` may name an installed `driver`."""
    printer_changes.check_changeable(gateway, actor, name)
    printer_changes.change(gateway, actor, name, _resolved(gateway, keys))


def check_dry_run(settings: Settings, name: str, keys: Mapping[str, str]) -> None:
    """Raise IppError for the mistakes that `add` would refuse and that show without a gateway."""
    printer = printer_changes.check_spelling(
        name, {key: keys[key] for key in keys if key != DRIVER}
    )
    try:
        if keys.get("uri"):
            open_backend(keys["uri"])
        if keys.get(DRIVER):
            drivers.named(keys[DRIVER])
    except ValueError as error:
        raise bad_request(f"{str(error).rstrip('.')}.") from None
    # A pool's keys depend on its members, and a driver's on its PPD, which only `add` has.
    if printer.uri and not keys.get(DRIVER):
        printer_changes.check_together(settings, {name: printer}, name)


def warnings(gateway: Gateway, printer: Printer) -> list[str]:
    """What an operator should know after setting a printer up, about it and about its pools."""
    found = [printer.error] if printer.error else list(reloading.concerns([printer]))
    for pool in printer_changes.pools_with(gateway, printer.name):
        members = map(gateway.printers.get, pool.settings.members)
        found += pool_faults(pool.name, pool.settings, [m.settings if m else None for m in members])
    return found


def is_raw(printer: PrinterSettings) -> bool:
    """Whether nothing converts this printer's documents: neither the gateway nor a CUPS server."""
    if printer.members or printer.converts:
        return False
    return not open_backend(printer.uri).reports_capabilities


def with_ppd(spool: Spool, keys: Mapping[str, str]) -> dict[str, str]:
    """Replace `driver` with `ppd`: the path of its PPD, which is stored. Raises DriverError."""
    rest = dict(keys)
    if (name := rest.pop(DRIVER, None)) is None:
        return rest
    if not name:
        return {"ppd": ""} | rest
    if rest.get("ppd"):
        raise DriverError("Give a driver or a ppd, not both.")
    driver = drivers.named(name)
    # The driver writes the printer's language, in place of the one that was set before.
    return (
        {"language": ""}
        | rest
        | {"ppd": str(spool.drivers.keep(driver.title, drivers.ppd_of(driver)))}
    )


def as_table(settings: PrinterSettings) -> dict[str, object]:
    """The settings that differ from their defaults, as a table of the settings file."""
    values = msgspec.to_builtins(settings, enc_hook=os.fspath)
    return {key: value for key, value in values.items() if value != _PLAIN[key]}


def as_typed(settings: PrinterSettings) -> dict[str, str]:
    """The same, as a person would type them after `printer set`."""
    keys: dict[str, str] = {}
    for key, value in as_table(settings).items():
        inner = value.items() if isinstance(value, dict) else [("", value)]
        keys |= {f"{key}.{part}".rstrip("."): _typed(each) for part, each in inner}
    return keys


def _typed(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_typed, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _resolved(gateway: Gateway, keys: Mapping[str, str]) -> dict[str, str]:
    try:
        return with_ppd(gateway.spool, keys)
    except DriverError as error:
        raise bad_request(str(error)) from None
