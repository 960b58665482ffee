"""`check`: validates the settings, and tests each printer without printing."""

import sys
from collections.abc import Mapping
from pathlib import Path

import click
from msgspec.structs import replace

from backends import open_backend
from gateway.cli import channel_checks
from gateway.cli.check_report import CheckReport
from gateway.cli.common_options import (
    HOW_TO_ADD,
    config_option,
    differences,
    find_settings,
    given,
    names_settings,
    plain_errors,
    state_dir_option,
)
from gateway.cli.device_checks import try_printers
from gateway.cli.offline_checks import Finding, about_gateway, about_printer
from gateway.cli.pool_checks import about_pool
from gateway.cli.state_checks import about_accounts, about_state, added_printers
from gateway.cli.terminal import json_option
from gateway.printers import loading
from gateway.printers.pool import pool_address
from gateway.settings import PrinterSettings, Settings, SettingsError
from gateway.settings.sources import Sources
from gateway.setup.changes import RAW_NOTE, is_raw

_FAILED = 3


@click.command()
@click.argument("printers", nargs=-1, metavar="[NAME=URI]...")
@config_option
@state_dir_option
@click.option("--offline", is_flag=True, help="Contact no printer.")
@click.option(
    "--confirm",
    is_flag=True,
    help="Also try each printer's status channel. A device that lacks it may print the query.",
)
@click.option(
    "--channel",
    type=click.Choice(channel_checks.CHANNELS),
    help="With --confirm, the channel to try on the printers that are given as NAME=URI.",
)
@click.option("--strict", is_flag=True, help="Count a warning as a failure.")
@json_option
def check(
    printers: tuple[str, ...],
    config: Path | None,
    state_dir: str | None,
    offline: bool,
    strict: bool,
    as_json: bool,
    confirm: bool,
    channel: str | None,
) -> None:
    """Validate the settings, examine the state folder and try each printer.

    Nothing is printed, and without --confirm no query is sent that a printer could print.
    The exit status is 0 if all is well, 1 if the settings cannot be used, and 3 if a check failed.

    \b
    ipp-gateway check --config gateway.toml
    ipp-gateway check office=lpd://printer.example/raw
    ipp-gateway check --confirm --channel zpl labels=socket://zebra.example
    """
    channel_checks.check_options(confirm, channel, offline, printers)
    with plain_errors():
        settings, general = _read(Sources(config, printers, given(state_dir=state_dir)))
    # NAME=URI words alone ask about those printers, and not about a gateway.
    added = {} if printers and not (config or state_dir) else added_printers(settings)
    added_devices = {name: printer for name, printer in added.items() if not printer.members}
    unusable = {
        name: faults
        for name, printer in added_devices.items()
        if (faults := _faults(settings, name, printer))
    }
    usable = {name: printer for name, printer in added.items() if name not in unusable}
    settings = replace(settings, printers=settings.printers | usable)
    general += [*about_gateway(settings), *about_accounts(settings)]
    for sentence in loading.missing_default(settings.default_printer, settings.printers | added):
        general.append(Finding("warning", sentence, "Add that printer, or correct the name."))
    if not (settings.printers or added):
        general.append(Finding("note", f"There is no printer yet. {HOW_TO_ADD}"))
    devices = {name: printer for name, printer in settings.printers.items() if not printer.members}
    if confirm:
        devices = channel_checks.with_channel(devices, printers, channel)
        channel_checks.warn_of_queries(devices)

    report = CheckReport(as_json=as_json, strict=strict)
    report.add_settings(general)
    report.add_state(settings, about_state(settings))
    _check_devices(report, devices, offline, confirm)
    for name, pool in settings.printers.items():
        if pool.members:
            report.add_printer(name, pool_address(pool), [*about_pool(name, settings)])
    for name, faults in unusable.items():
        report.add_printer(name, "", faults)
    sys.exit(0 if report.finish() else _FAILED)


def _check_devices(
    report: CheckReport, devices: Mapping[str, PrinterSettings], offline: bool, confirm: bool
) -> None:
    backends = {name: open_backend(printer.uri) for name, printer in devices.items()}
    untried: dict[str, list[Finding]] = {name: [] for name in devices}
    for name, tried in untried.items() if offline else try_printers(devices, backends, confirm):
        advice = [Finding("warning", sentence) for sentence in backends[name].advice]
        findings = [*tried, *advice, *about_printer(devices[name])]
        if is_raw(devices[name]) and all(finding.level != "failed" for finding in findings):
            findings.append(Finding("note", RAW_NOTE))
        report.add_printer(name, backends[name].address, findings)


def _read(sources: Sources) -> tuple[Settings, list[Finding]]:
    """The settings that were named, or else the gateway's. Raises SettingsError.

    Unlike other commands, `check` judges the file even while a gateway runs with an older one.
    """
    if not names_settings(sources):
        settings = find_settings(None, state_dir := sources.overrides.get("state_dir"))
        # Printers can be added before the gateway's first start.
        if not (settings.printers or added_printers(settings)):
            settings = find_settings(None, state_dir, need_printers=True)
        loading.check(settings, lambda key: f"the gateway's settings: {key}")
        return settings, []
    settings = loading.load_settings(*sources, may_be_empty=True)
    notes = differences(sources.file, settings.state_dir) if sources.file else []
    return settings, [Finding("note", sentence) for sentence in notes]


def _faults(settings: Settings, name: str, printer: PrinterSettings) -> list[Finding]:
    """What is wrong with an added printer's settings, now that other keys or files have changed."""
    try:
        loading.check(replace(settings, printers={name: printer}), lambda key: key)
    except SettingsError as error:
        cure = f"Put that right, or use `ipp-gateway printer set {name} KEY=VALUE`."
        return [Finding("failed", f"{mistake}.", cure) for mistake in error.args]
    return []
