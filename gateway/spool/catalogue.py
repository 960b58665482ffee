"""The stored list of printers, which every process of a gateway follows.

It has the settings file's printers as of the last start or reload, and those an operator added.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import json

from gateway.settings.model import PrinterSettings
from gateway.spool.declarations import Content, Declarations, Definition, content_of
from gateway.spool.drivers import Drivers
from gateway.spool.engine import Connection, Engine
from gateway.spool.signals import Signal, Signals

_COLUMNS = "name, from_file, settings, learnt, stamp, version"
_UNSET = PrinterSettings(uri="", language="auto")


class Entry(NamedTuple):
    """One printer, as it is stored."""

    name: str
    from_file: bool
    settings_json: str
    learnt_json: str
    """The settings that the device itself has revealed."""
    stamp: str
    """Tells whether the files that its settings name have changed."""
    version: int
    """The catalogue's version when this printer last changed."""

    @property
    def definition(self) -> Definition:
        return Definition(self.name, self.settings_json)

    @property
    def given(self) -> PrinterSettings:
        """Its settings as a person wrote them."""
        return _typed(json.decode(self.settings_json))

    @property
    def settings(self) -> PrinterSettings:
        """With `language = "auto"`, what the device revealed fills in what was left unset."""
        given = self.given
        if given.language != "auto":
            return given
        learnt = json.decode(self.learnt_json)
        open_keys = {k: v for k, v in learnt.items() if getattr(given, k) == getattr(_UNSET, k)}
        # A list of paper sizes begins with its own default.
        open_keys["defaults"] = ({} if given.media else learnt.get("defaults", {})) | given.defaults
        return _typed(json.decode(self.settings_json) | open_keys)


class Changes(NamedTuple):
    """The names of the printers that a new reading of the settings file has affected."""

    added: list[str]
    changed: list[str]
    removed: list[str]
    adopted: list[str]
    """An operator had added these, and the file now has printers of the same names."""


class Catalogue:
    """Reads and changes the stored printers. Each change raises `version`, and wakes delivery."""

    def __init__(
        self, database: Engine, signals: Signals, drivers: Drivers, declarations: Declarations
    ) -> None:
        self._declarations = declarations
        self._drivers = drivers
        self._database = database
        self._signals = signals
        self._version = (-1, 0)

    @property
    def version(self) -> int:
        """Grows with every change. Reading it seldom costs a query."""
        revision, version = self._version
        if revision != (now := self._database.printers_revision):
            (version,) = self._database.read("SELECT catalogue_version FROM gateway")[0]
            self._version = (now, version)
        return version

    @property
    def generation(self) -> int:
        """Changes when a database may have lost commits. Only then can `version` repeat itself."""
        return self._database.generation

    @property
    def default_printer(self) -> str | None:
        """Empty for the first printer; None if no settings file's printers were ever stored."""
        name: str | None = self._database.read("SELECT default_printer FROM gateway")[0][0]
        return name

    def entries(self) -> list[Entry]:
        """The file's printers in its order, and then the added ones."""
        query = f"SELECT {_COLUMNS} FROM catalogue ORDER BY from_file DESC, position"
        return [self._for_here(Entry(*row)) for row in self._database.read(query)]

    def set_file_printers(
        self,
        printers: Mapping[str, PrinterSettings],
        default: str,
        stamps: Mapping[str, str],
        *,
        asked: bool = False,
    ) -> Changes:
        """Make these the settings file's printers, all at once. An unchanged one stays as it is.

        `stamps` has these printers, and may have added ones too. A shared database also keeps the
        printers of other gateways' files, as `gateway.spool.declarations` explains.
        """
        changes = Changes([], [], [], [])
        with self._change() as (connection, version):
            stored = connection.execute(f"SELECT {_COLUMNS} FROM catalogue ORDER BY position")
            before = {entry.name.lower(): entry for entry in map(Entry._make, stored)}
            if self._database.shared:
                file = content_of([*starmap(_definition, printers.items())], default, stamps)
                printers, default, stamps = self._merged(connection, file, before, asked)
            for position, (name, settings) in enumerate(printers.items()):
                old = before.pop(name.lower(), None)
                new = _entry(name, settings, stamps[name], version, old, from_file=True)
                if old and new._replace(version=old.version) == old:
                    new = old
                elif old:
                    (changes.changed if old.from_file else changes.adopted).append(name)
                else:
                    changes.added.append(name)
                _write(connection, new, position)
            for entry in before.values():
                if not entry.from_file and stamps.get(entry.name, entry.stamp) != entry.stamp:
                    changes.changed.append(entry.name)
                    connection.execute(
                        "UPDATE catalogue SET stamp = ?, version = ? WHERE name = ?",
                        [stamps[entry.name], version, entry.name],
                    )
            changes.removed.extend(entry.name for entry in before.values() if entry.from_file)
            gone = [(name,) for name in changes.removed]
            connection.executemany("DELETE FROM catalogue WHERE name = ?", gone)
            connection.execute("UPDATE gateway SET default_printer = ?", [default])
        return changes

    def edit(
        self, name: str, decide: Callable[[Entry | None], tuple[PrinterSettings, str] | None]
    ) -> None:
        """Add, change or remove an operator's printer, inside one transaction.

        `decide` gets the present entry, and returns the settings and their stamp, or None to
        remove the printer. If it raises, nothing changes.
        """
        with self._change() as (connection, version):
            query = f"SELECT position, {_COLUMNS} FROM catalogue WHERE name = ?"
            position, *row = connection.execute(query, [name]).fetchone() or [version]
            old = Entry(*row) if row else None
            if wanted := decide(old and self._for_here(old)):
                new = _entry(old.name if old else name, *wanted, version, old, from_file=False)
                _write(connection, new, position)
            else:
                connection.execute("DELETE FROM catalogue WHERE name = ?", [name])

    def learn(self, name: str, keys: Mapping[str, object], asked: int | None = None) -> None:
        """Store the settings that a device has revealed. They last until its URI changes.

        `asked` is the printer's version when it was asked. If that has changed, nothing is stored.
        """
        with self._change() as (connection, version):
            connection.execute(
                "UPDATE catalogue SET learnt = ?1, version = ?2 WHERE name = ?3 AND learnt != ?1"
                " AND version = coalesce(?4, version)",
                [_text(keys), version, name, asked],
            )

    def _merged(
        self, connection: Connection, file: Content, before: dict[str, Entry], asked: bool
    ) -> tuple[dict[str, PrinterSettings], str, dict[str, str]]:
        """The printers, the default and the stamps of all gateways' files together."""
        (default,) = connection.execute("SELECT default_printer FROM gateway").fetchone()
        stored = content_of(
            [entry.definition for entry in before.values() if entry.from_file],
            default or "",
            {key: entry.stamp for key, entry in before.items()},
        )
        merged = self._declarations.merge(connection, file, stored, asked)
        printers = {d.name: _typed(json.decode(d.settings_json)) for d in merged.printers.values()}
        names = [*printers, *(entry.name for entry in before.values())]
        return printers, merged.default, {n: merged.stamps.get(n.lower(), "") for n in names}

    def _for_here(self, entry: Entry) -> Entry:
        """A driver that was chosen at another gateway has another path on this machine."""
        if not self._database.shared:
            return entry

        def located(text: str) -> str:
            if not (values := json.decode(text)).get("ppd"):
                return text
            return _text(values | {"ppd": self._drivers.locate(Path(values["ppd"]))})

        given, learnt = located(entry.settings_json), located(entry.learnt_json)
        return entry._replace(settings_json=given, learnt_json=learnt)

    @contextmanager
    def _change(self) -> Iterator[tuple[Connection, int]]:
        with self._database.write(printers=True) as connection:
            # A repaired database has its printers, but has lost the count.
            counts = connection.execute(
                "SELECT catalogue_version FROM gateway UNION ALL SELECT version FROM catalogue"
            )
            version = 1 + max(count for (count,) in counts)
            connection.execute("UPDATE gateway SET catalogue_version = ?", [version])
            yield connection, version
        self._signals.send(Signal.ASKED, "")


def _entry(
    name: str,
    settings: PrinterSettings,
    stamp: str,
    version: int,
    old: Entry | None,
    *,
    from_file: bool,
) -> Entry:
    same_device = old is not None and json.decode(old.settings_json)["uri"] == settings.uri
    learnt = old.learnt_json if old and same_device else "{}"
    return Entry(name, from_file, _text(settings), learnt, stamp, version)


def _definition(name: str, settings: PrinterSettings) -> Definition:
    """In the form that it has once it has been read back, where 1 may have become 1.0."""
    return Definition(name, _text(_typed(json.decode(_text(settings)))))


def _write(connection: Connection, entry: Entry, position: int) -> None:
    connection.execute("DELETE FROM catalogue WHERE name = ?", [entry.name])
    connection.execute(
        f"INSERT INTO catalogue ({_COLUMNS}, position) VALUES (?, ?, ?, ?, ?, ?, ?)",
        [*entry, position],
    )


def _text(value: object) -> str:
    return json.encode(value, enc_hook=os.fspath).decode()


def _typed(values: object) -> PrinterSettings:
    return msgspec.convert(values, PrinterSettings, dec_hook=lambda _, text: Path(text))
