"""`check --confirm`: asks printers over their status channels."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import closing

import click
from msgspec.structs import replace

from backends import open_backend
from backends.outcomes import BackendError
from backends.protocol import Confirming
from gateway.cli.offline_checks import Finding, answered
from gateway.cli.terminal import warn
from gateway.settings import PrinterSettings
from gateway.settings.checks import check_confirm
from gateway.setup import channels

CHANNELS = [name for name in channels.TITLES if name != "none"]


def check_options(confirm: bool, channel: str | None, offline: bool, words: Sequence[str]) -> None:
    if confirm and offline:
        raise click.UsageError("Give --confirm or --offline, not both.")
    if channel and not (confirm and words):
        raise click.UsageError("--channel needs --confirm, and a printer given as NAME=URI.")


def with_channel(
    printers: Mapping[str, PrinterSettings], words: Sequence[str], channel: str | None
) -> dict[str, PrinterSettings]:
    """Set `confirm` to `--channel` on the printers that were given as NAME=URI.

    The others keep their own, because a printer that lacks the channel might print the query.
    """
    named = {word.partition("=")[0].lower() for word in words} if channel else set()
    changed = {
        name: replace(printer, confirm=channel)
        for name, printer in printers.items()
        if name.lower() in named
    }
    for name, printer in changed.items():
        try:
            check_confirm(printer)
        except ValueError as error:
            raise click.UsageError(f"--channel for {name}: {error}.") from None
    return {**printers, **changed}


def warn_of_queries(printers: Mapping[str, PrinterSettings]) -> None:
    """Say what is about to be sent. On a terminal, ask first if it could come out on paper."""
    asked = {name: each.confirm for name, each in printers.items() if each.confirm != "none"}
    if not asked:
        return
    listed = ", ".join(f"{name} ({channel})" for name, channel in asked.items())
    if set(asked.values()) == {"snmp"}:
        warn(f"Reading the page counter of {listed}. That prints nothing.")
        return
    warn(f"A device that does not know its channel may print the query. To be asked: {listed}.")
    if sys.stdin.isatty() and sys.stderr.isatty():
        click.confirm("Send the queries?", default=True, abort=True, err=True)


def try_channel(printer: PrinterSettings) -> Finding:
    """Send the query of a printer's status channel, if it has one."""
    with closing(open_backend(printer.uri, printer.confirm)) as backend:
        if not isinstance(backend, Confirming):
            return Finding("note", "It has no confirm setting, so no query was sent.")
        setting = f'confirm = "{printer.confirm}"'
        try:
            return answered(backend.try_channel(), f"{setting}: ")
        except BackendError as error:
            return Finding("failed", f"{setting}: {error.message}", error.cure)


def about_unused_channel(printer: PrinterSettings, device_id: str) -> list[Finding]:
    """A note, if the device id shows a channel that the printer's settings could use."""
    keys = {"uri": printer.uri, "language": printer.language, "pjl": str(printer.pjl).lower()}
    keys |= {"ppd": str(printer.ppd)} if printer.ppd else {}
    if printer.confirm != "none" or not (channel := channels.suited(device_id, keys)):
        return []
    cure = f'For proof of printing, set confirm = "{channel}".'
    return [Finding("note", f"Its device id names {channel.upper()}. {cure}")]
