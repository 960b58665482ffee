"""The part of `check` that contacts the printers."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from backends.outcomes import BackendError, Failure
from backends.protocol import Backend
from backends.snmp import DeviceReport, read_device, read_equipment, suggest_language
from gateway.cli import channel_checks
from gateway.cli.label_checks import about_labels, draws_labels
from gateway.cli.offline_checks import Finding, answered
from gateway.settings import PrinterSettings

_MAX_THREADS = 64
_SLOW_SECONDS = 5


def try_printers(
    printers: Mapping[str, PrinterSettings], backends: Mapping[str, Backend], confirm: bool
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
        to_ask = printers if confirm else {}
        answers = {
            device: pool.submit(_try_device, queues, to_ask) for device, queues in devices.items()
        }
        agents = dict.fromkeys(backend.snmp for backend in backends.values())
        reports = {agent: pool.submit(read_device, agent) for agent in agents if agent}
        labelled = {backends[name].snmp for name in backends if draws_labels(printers[name])}
        equipment = {agent: pool.submit(read_equipment, agent) for agent in labelled if agent}
        for name, backend in backends.items():
            findings = [*answers[backend.device].result()[name]]
            if backend.snmp and (report := reports[backend.snmp].result()):
                findings += _from_snmp(printers[name], report)
                if draws_labels(printers[name]) and (told := equipment[backend.snmp].result()):
                    findings += about_labels(name, printers[name], told)
                if confirm:
                    findings += channel_checks.about_unused_channel(
                        printers[name], report.device_id
                    )
            elif printers[name].language == "auto":
                silent = 'No SNMP answer. With language = "auto", jobs wait for the first one.'
                findings.append(Finding("warning", silent, "Turn SNMP on, or set the language."))
            elif printers[name].confirm == "snmp" and not confirm:
                silent = 'No SNMP answer. With confirm = "snmp", jobs end without proof.'
                findings.append(Finding("warning", silent, "Turn SNMP on in the printer."))
            elif backend.snmp and findings[0].level == "ok":
                findings.append(
                    Finding("note", "No SNMP answer, so paper and toner are not shown.")
                )
            yield name, findings


def _try_device(
    queues: Mapping[str, Backend], to_ask: Mapping[str, PrinterSettings]
) -> dict[str, list[Finding]]:
    """Check one device's queues in turn, since many devices take one connection at a time."""
    findings: dict[str, list[Finding]] = {}
    for name, backend in queues.items():
        began = time.monotonic()
        try:
            findings[name] = [answered(backend.check())]
            if name in to_ask:
                findings[name].append(channel_checks.try_channel(to_ask[name]))
        except BackendError as error:
            findings[name] = [Finding("failed", error.message, error.cure)]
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
