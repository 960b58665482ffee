"""Reloading: applying changed settings to a running gateway.

The gateway reads its sources itself, whoever asks, so a reload sees the same files, variables and
rights as a restart would. It stores the printers in the catalogue, which all its processes follow.
"""

import logging
import re
from collections.abc import Callable, Iterable

import msgspec
from msgspec.structs import replace

from gateway.convert import missing_tools
from gateway.printers import Printer
from gateway.printers.catalogue import store_file_printers
from gateway.printers.loading import check, load_settings, missing_default
from gateway.service import gateways
from gateway.service.context import Gateway
from gateway.service.printer_changes import fate_of_jobs
from gateway.settings import Settings, SettingsError
from gateway.settings.sources import Sources, digest
from gateway.spool import StorageError, reloads
from gateway.spool.ownership import program_name
from gateway.spool.served import Provenance, remember

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
"""How often a gateway looks whether a command has asked for a reload."""
_LIVE_KEYS = ("printers", "default_printer")


class Report(msgspec.Struct):
    """What a reload did, in sentences."""

    changes: list[str] = []
    warnings: list[str] = []
    errors: list[str] = []

    def summary(self) -> list[str]:
        """The changes, or a sentence that there were none."""
        return self.changes or ([] if self.errors else ["No printer has changed."])

    def log(self) -> None:
        extra = {"fields": {"event": "reload"}}
        for sentence in self.summary():
            log.info("%s", sentence, extra=extra)
        for sentence in self.warnings:
            log.warning("%s", sentence, extra=extra)
        for sentence in self.errors:
            log.error("%s", sentence, extra=extra)


def read(sources: Sources, master: int = 0) -> tuple[Settings, Provenance]:
    """Load the settings for a gateway that is to run with them. Raises SettingsError."""
    # The digest comes first, so that an edit made during the read counts as not yet loaded.
    provenance = Provenance(program_name(master), str(sources.file or ""), digest(sources.file))
    return load_settings(*sources, may_be_empty=True), provenance


def refusal(error: SettingsError) -> list[str]:
    return [*str(error).split("\n"), "The printers stay as they were."]


class Reloader:
    """Reloads when a command or a signal asks. Without `sources`, the settings never change."""

    def __init__(self, gateway: Gateway, sources: Sources | None, master: int = 0) -> None:
        self._gateway = gateway
        self._sources = sources
        self._master = master

    def attend(
        self, *, unasked: bool = False, also: Callable[[Report], None] | None = None
    ) -> None:
        """Reload if a command waits for it, or always with `unasked` (SIGHUP). This never raises.

        `also` reloads the server's own part, such as its certificate, and adds to the report.
        """

        def reload() -> bytes:
            report = Report()
            try:
                self._apply(report)
            except SettingsError as error:
                report.errors += refusal(error)
            except StorageError as error:
                report.errors.append(f"The printers cannot be stored: {error.detail}")
            if also:
                also(report)
            report.log()
            return msgspec.json.encode(report)

        state_dir = self._gateway.settings.state_dir
        try:
            if unasked or reloads.are_waiting(state_dir):
                reloads.answer(state_dir, reload, unasked=unasked)
        except Exception:  # Printing goes on, whatever the cause.
            log.exception("The reload failed.")

    def _apply(self, report: Report) -> None:
        gateway, running = self._gateway, self._gateway.settings
        wanted, provenance = running, Provenance(program_name(self._master))
        if self._sources:
            wanted, provenance = read(self._sources, self._master)
        else:
            report.warnings.append("A program gave this gateway its settings, so none were read.")
        keys = [key for key in running.__struct_fields__ if key not in _LIVE_KEYS]
        late = tuple(key for key in keys if getattr(wanted, key) != getattr(running, key))
        settings = replace(running, **{key: getattr(wanted, key) for key in _LIVE_KEYS})
        if late or not self._sources:
            _check_before_restart(settings, late)
        default = gateway.printers.default
        changes = store_file_printers(settings, gateway.spool, asked=True)
        remember(settings, replace(provenance, restart_keys=late))
        report.changes += [f"Added {name}." for name in changes.added]
        report.changes += [f"Changed {name}." for name in changes.changed]
        report.changes += [f"The file's {name} replaces the added one." for name in changes.adopted]
        report.changes += [f"Removed {n}. {fate_of_jobs(gateway, n)}" for n in changes.removed]
        if (now := gateway.printers.default) and now.name != (default and default.name):
            report.changes.append(f"The default printer is now {now.name}.")
        touched = map(gateway.printers.get, [*changes.added, *changes.changed, *changes.adopted])
        for sentence, names in concerns(filter(None, touched)).items():
            report.warnings.append(f"{', '.join(names)}: {sentence}")
        report.warnings += missing_default(settings.default_printer, gateway.printers.current())
        report.warnings += gateways.concerns(gateway.spool, gateway.printers)
        if late:
            report.warnings.append(needs_restart(late))


def concerns(printers: Iterable[Printer]) -> dict[str, list[str]]:
    """Warnings about new or changed printers, each with the names of those that it is about."""
    found: dict[str, list[str]] = {}
    for printer in printers:
        # Delivery logs the error of a printer that has one.
        if not printer.error:
            advice = printer.backend.advice if printer.backend else ()
            for sentence in (*missing_tools(printer.settings), *advice):
                found.setdefault(sentence, []).append(printer.name)
    return found


def needs_restart(keys: tuple[str, ...]) -> str:
    return f"Restart the gateway to apply: {', '.join(keys)}."


def _check_before_restart(settings: Settings, late: tuple[str, ...]) -> None:
    """A printer must not rely on a key that is not in force yet, as allow_users does on auth."""
    try:
        check(settings, lambda key: key)
    except SettingsError as error:
        # The running certificate's files may be gone, now that the file names others.
        if mistakes := [text for text in error.args if not re.match("tls_(certificate|key)", text)]:
            raise SettingsError(*mistakes, *([needs_restart(late)] if late else [])) from None
