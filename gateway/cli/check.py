"""`check`: validates the settings, and tests each printer without printing."""

import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import click
from msgspec.structs import replace

from backends import open_backend
from backends.outcomes import BackendError, Failure
from backends.protocol import Backend
from backends.snmp import DeviceReport, read_device, suggest_language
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
from gateway.cli.offline_checks import Finding, about_gateway, about_printer
from gateway.cli.pool_checks import about_fit, about_pool
from gateway.cli.state_checks import about_state, added_printers
from gateway.cli.terminal import json_option, say, say_json
from gateway.printers import loading
from gateway.printers.pool import pool_address
from gateway.settings import PrinterSettings, Settings, SettingsError
from gateway.settings.sources import Sources

_FAILED = 3
_MAX_THREADS = 64
_SLOW_SECONDS = 5


@click.command()
@click.argument("printers", nargs=-1, metavar="[NAME=URI]...")
@config_option
@state_dir_option
@click.option("--offline", is_flag=True, help="Contact no printer.")
@click.option("--strict", is_flag=True, help="Count a warning as a failure.")
@json_option
def check(
    printers: tuple[str, ...],
    config: Path | None,
    state_dir: str | None,
    offline: bool,
    strict: bool,
    as_json: bool,
) -> None:
    """Validate the settings, examine the state folder and try each printer. Nothing is printed.

    The exit status is 0 if all is well, 1 if the settings cannot be used, and 3 if a check failed.

    \b
    ipp-gateway check --config gateway.toml
    ipp-gateway check office=lpd://printer.example/raw
    """
    with plain_errors():
        settings, general = _read(Sources(config, printers, given(state_dir=state_dir)))
    # NAME=URI words alone ask about those printers, and not about a gateway.
    added = {} if printers and not (config or state_dir) else added_printers(settings)
    alone = [name for name in added if not added[name].members]
    unusable = {name: faults for name in alone if (faults := _faults(settings, name, added[name]))}
    usable = {name: printer for name, printer in added.items() if name not in unusable}
    settings = replace(settings, printers=settings.printers | usable)
    general += about_gateway(settings)
    if not (settings.printers or added):
        general.append(Finding("note", f"There is no printer yet. {HOW_TO_ADD}"))
    state = about_state(settings)
    devices = {name: printer for name, printer in settings.printers.items() if not printer.members}
    backends = {name: open_backend(printer.uri) for name, printer in devices.items()}
    addresses = {name: backend.address for name, backend in backends.items()}
    if not as_json:
        _show("Settings", general or [Finding("ok", "They are valid.")])
        if state:
            _show(f"State folder  {settings.state_dir}", state)
    results: dict[str, list[Finding]] = {}
    for name, tried in (
        ((name, []) for name in backends) if offline else _try_printers(settings, backends)
    ):
        advice = [Finding("warning", sentence) for sentence in backends[name].advice]
        results[name] = [*tried, *advice, *about_printer(settings.printers[name])]
        if not as_json:
            untried = [Finding("ok", "Its settings are valid; it was not contacted.")]
            _show(f"{name}  {addresses[name]}", results[name] or untried)
    pools = {name: printer for name, printer in settings.printers.items() if printer.members}
    addresses |= {name: pool_address(pool) for name, pool in pools.items()}
    uncontacted = {
        name: [*about_pool(pool, settings), *about_fit(name, settings)]
        for name, pool in pools.items()
    }
    for name, findings in (uncontacted | unusable).items():
        results[name] = findings
        if not as_json:
            _show(f"{name}  {addresses.get(name, '')}".strip(), findings)

    def passes(findings: list[Finding]) -> bool:
        return not any(f.level == "failed" or (strict and f.level == "warning") for f in findings)

    failed = [name for name, findings in results.items() if not passes(findings)]
    parts = {"the settings": general, "the state folder": state}
    unwell = [part for part, findings in parts.items() if not passes(findings)]
    ok = not (unwell or failed)
    if as_json:
        rows = [
            {
                "name": name,
                "device": addresses.get(name, "unknown:"),
                "ok": name not in failed,
                "findings": [finding._asdict() for finding in findings],
            }
            for name, findings in results.items()
        ]
        say_json(
            {
                "ok": ok,
                "settings": [item._asdict() for item in general],
                "state": [item._asdict() for item in state],
                "printers": rows,
            }
        )
    elif ok:
        say("Every check passed.")
    else:
        say(f"Failed: {', '.join([*unwell, *failed])}.")
    sys.exit(0 if ok else _FAILED)


def _read(sources: Sources) -> tuple[Settings, list[Finding]]:
    """The settings that were named, or else the gateway's. Raises SettingsError.

    Unlike other commands, `check` judges the file even while a gateway runs with an older one.
    """
    if not names_settings(sources):
        # Printers can be added before the gateway's first start.
        added = added_printers(Settings(state_dir=sources.state_dir()))
        settings = find_settings(None, sources.overrides.get("state_dir"), need_printers=not added)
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


def _try_printers(
    settings: Settings, backends: Mapping[str, Backend]
) -> Iterator[tuple[str, list[Finding]]]:
    """Contact the devices in parallel, and yield each printer's name and findings.

    They come in the order of the settings, each as soon as it is known.
    """
    devices: dict[str, dict[str, Backend]] = {}
    for name, backend in backends.items():
        devices.setdefault(backend.device, {})[name] = backend
    with ExitStack() as cleanup:
        for backend in backends.values():
            cleanup.callback(backend.close)
        pool = ThreadPoolExecutor(_MAX_THREADS)
        cleanup.callback(pool.shutdown, cancel_futures=True)
        answers = {device: pool.submit(_try_device, queues) for device, queues in devices.items()}
        agents = dict.fromkeys(backend.snmp for backend in backends.values())
        reports = {agent: pool.submit(read_device, agent) for agent in agents if agent}
        for name, backend in backends.items():
            findings = [answers[backend.device].result()[name]]
            if backend.snmp and (report := reports[backend.snmp].result()):
                findings += _from_snmp(settings.printers[name], report)
            elif settings.printers[name].language == "auto":
                silent = 'No SNMP answer. With language = "auto", jobs wait for the first one.'
                findings.append(Finding("warning", silent, "Turn SNMP on, or set the language."))
            elif backend.snmp and findings[0].level == "ok":
                findings.append(
                    Finding("note", "No SNMP answer, so paper and toner are not shown.")
                )
            yield name, findings


def _try_device(queues: Mapping[str, Backend]) -> dict[str, Finding]:
    """Check one device's queues in turn, since many devices take one connection at a time."""
    findings: dict[str, Finding] = {}
    for name, backend in queues.items():
        began = time.monotonic()
        try:
            findings[name] = Finding("ok", backend.check())
        except BackendError as error:
            findings[name] = Finding("failed", error.message, error.cure)
            # After a time-out, give the device's other queues the same finding without waiting
            # again.
            if error.failure is Failure.UNREACHABLE and time.monotonic() - began > _SLOW_SECONDS:
                return dict.fromkeys(queues, findings[name]) | findings
    return findings


def _from_snmp(printer: PrinterSettings, report: DeviceReport) -> Iterator[Finding]:
    levels = [f"{item.name} {item.amount}" for item in report.supplies if item.level >= 0]
    if facts := ", ".join(filter(None, [report.make_and_model, *levels])):
        yield Finding("note", f"SNMP: {facts}.")
    if report.message:
        yield Finding("warning", report.message, "Look at the printer.")
    if report.advice:
        yield Finding("warning", report.advice)
    language = suggest_language(report.device_id)
    if language and printer.language == "auto":
        yield Finding("note", f"Its device id says that it takes {language}.")
    elif language and not printer.ppd and printer.language != language:
        gain = (
            f"If {printer.language} does not print well"
            if printer.converts
            else "To print PDFs, pictures and from phones"
        )
        cure = f'{gain}, set language = "{language}".'
        yield Finding("note", f"Its device id says that it takes {language}. {cure}")


def _show(heading: str, findings: list[Finding]) -> None:
    say(heading)
    for level, message, cure in findings:
        say(f"  {level.upper() if level == 'failed' else level:7}  {message}")
        if cure:
            say(f"  {'':7}  Cure: {cure}")
    say()
