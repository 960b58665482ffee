"""Keeps each process's `Printer` objects in step with the printers that the spool stores."""

import hashlib
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from backends.uri_options import files_named
from gateway.jobs import clock
from gateway.printers.pool import Pool
from gateway.printers.printer import Printer
from gateway.settings.files import file_stamp
from gateway.settings.model import PrinterSettings, Settings
from gateway.spool import Spool, StorageError
from gateway.spool.catalogue import Changes, Entry
from gateway.spool.folder import DRIVERS

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5.0
"""How often a printer whose settings cannot be used is resolved again."""


class Directory:
    """All printers, found by name in any letter case.

    With `live`, they are those of the spool's catalogue, and follow it. A printer that has not
    changed stays the same object. Otherwise, and in a folder that no gateway has started on, the
    file's printers are those of `settings`.
    """

    def __init__(self, settings: Settings, spool: Spool, *, live: bool = False) -> None:
        self.configured_at = clock.now()
        self._settings = settings
        self._spool = spool
        self._live = live
        self._lock = threading.Lock()
        self._version = self._generation = -1
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        self._by_name: dict[str, Printer] = {}
        self._default = ""
        self._as_settings: tuple[object, Settings] = (None, settings)
        self._read(spool.catalogue.version)

    def get(self, name: str) -> Printer | None:
        return self.current().get(name.lower())

    def __iter__(self) -> Iterator[Printer]:
        return iter(self.current().values())

    @property
    def default(self) -> Printer | None:
        printers = self.current()
        return printers.get(self._default.lower()) or next(iter(printers.values()), None)

    @property
    def settings(self) -> Settings:
        """The gateway's settings with these printers. The same object until one changes."""
        printers = self.current()
        if self._as_settings[0] is not printers:
            tables = {printer.name: printer.settings for printer in printers.values()}
            self._as_settings = (printers, replace(self._settings, printers=tables))
        return self._as_settings[1]

    def current(self) -> dict[str, Printer]:
        """The printers by lower-case name. It is the same dict for as long as none changes."""
        try:
            version = self._spool.catalogue.version
            if version != self._version or self._spool.catalogue.generation != self._generation:
                self._read(version)
            elif time.monotonic() >= self._retry_at:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                if any(printer.failed for printer in self._by_name.values()):
                    self._read(version, retry=True)
        except StorageError:
            pass  # While the database fails, the printers are those last read.
        return self._by_name

    def _make(self, name: str, entry: Entry | None) -> Printer:
        printer = Printer(name, self._settings, self._spool, entry)
        if printer.settings.members:
            return Pool(name, self._settings, self._spool, entry, self.get)
        return printer

    def _read(self, version: int, retry: bool = False) -> None:
        settings, spool = self._settings, self._spool
        with self._lock:
            generation = spool.catalogue.generation
            if (version, generation) == (self._version, self._generation) and not retry:
                return
            entries, old = spool.catalogue.entries(), self._by_name
            default = spool.catalogue.default_printer if self._live else None
            stored = default is not None
            printers = {}
            for name in () if stored else settings.printers:
                kept = old.get(name.lower())
                printers[name.lower()] = kept or self._make(name, None)
            for entry in entries:
                if stored or not (entry.from_file or entry.name.lower() in printers):
                    kept = old.get(entry.name.lower())
                    if not kept or not _is_made_from(kept, entry) or (retry and kept.failed):
                        kept = self._make(entry.name, entry)
                    printers[entry.name.lower()] = kept
            default = default if stored else settings.default_printer
            if version != self._version:
                self.configured_at = clock.now()
            elif printers == old:
                printers = old
            self._by_name, self._default = printers, default or ""
            self._version, self._generation = version, generation


def _is_made_from(printer: Printer, entry: Entry) -> bool:
    """The version alone does not tell, since a database that lost commits uses it again."""
    return (printer.version, printer.definition) == (entry.version, entry.definition)


def store_file_printers(settings: Settings, spool: Spool, *, asked: bool = False) -> Changes:
    """Store the printers of `settings`, which have been checked, as the settings file's.

    Any printer whose files have changed counts as changed, also one that an operator added.
    `asked` is true for a reload, and false for a start.
    """
    added = {entry.name: entry.given for entry in spool.catalogue.entries() if not entry.from_file}
    stamps = {name: stamp(printer) for name, printer in (added | settings.printers).items()}
    default = settings.default_printer or ""
    changes = spool.catalogue.set_file_printers(settings.printers, default, stamps, asked=asked)
    for name in changes.adopted:
        message = "The settings file now has this printer, and replaces the one that was added."
        log.warning(message, extra={"fields": {"printer": name}})
    return changes


def stamp(printer: PrinterSettings) -> str:
    """Differs once a file that the printer's settings name has changed."""
    files = [printer.ppd, *map(Path, files_named(printer.uri))]
    return ", ".join(_stamp_of(path) for path in files if path)


def _stamp_of(path: Path) -> str:
    """Each gateway makes its own copy of a chosen driver, so only the content can be compared."""
    if path.parent.name == DRIVERS and path.suffix == ".ppd" and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return file_stamp(path)
