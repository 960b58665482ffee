"""The file, the environment and the command line, merged in that order."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway.settings.checks import Place, check_settings
from gateway.settings.errors import Mistakes, SettingsError, blame, shown, suggestion
from gateway.settings.files import read_text, read_toml
from gateway.settings.keys import (
    PRINTER_KEYS,
    TOP_KEYS,
    is_complete,
    read_value,
    unknown_printer_key,
    unknown_top_key,
)
from gateway.settings.model import PrinterSettings, Settings
from gateway.settings.validators import printer_name

PREFIX = "IPP_GATEWAY_"
_CONFIG, _PRINTERS = f"{PREFIX}CONFIG", f"{PREFIX}PRINTERS"
_COMMAND_LINE = "command line"

# Kubernetes sets these in every pod that sees a Service named ipp-gateway or ipp-gateway-*.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST=|PORT[_=])|_PORT_\d+_(TCP|UDP|SCTP)|_PORT=(tcp|udp)://")


def read_settings(
    config: Path | None = None,
    printers: Sequence[str] = (),
    overrides: Mapping[str, str] = {},
    environ: Mapping[str, str] | None = None,
    *,
    need_printers: bool = True,
    may_be_empty: bool = False,
    check: Callable[[Settings, Place], None] = check_settings,
) -> Settings:
    """Read and check the settings, or raise SettingsError with all their mistakes.

    `gateway.printers.load_settings` explains the arguments. It is the function to call, since it
    also checks each printer's conversion settings, which this package knows nothing about.
    """
    environ = os.environ if environ is None else environ
    draft = _Draft()
    if config := config_file(config, environ):
        draft.add_file(config)
    draft.add_environment(environ)
    draft.add_words(printers, _COMMAND_LINE)
    for key, value in overrides.items():
        draft.set_top(key, value, _COMMAND_LINE, Path())
    if not need_printers:
        draft.drop_incomplete_printers()
    elif not (draft.printers or may_be_empty or draft.mistakes.found):
        raise SettingsError(
            f"{f'{config}: ' if config else ''}no printer is set; add a "
            f'[printers.NAME] table with uri = "lpd://host/queue" to the settings file '
            f"(--config or {_CONFIG}), or give NAME=URI on the command line or in {_PRINTERS}"
        )
    settings = draft.finish()
    try:
        check(settings, draft.place)
    except SettingsError as error:
        draft.mistakes.add(*(text for text in error.args if not draft.explains(text)))
    draft.mistakes.raise_if_any()
    return settings


def config_file(config: Path | None, environ: Mapping[str, str]) -> Path | None:
    """The settings file: the one given, or else the one that the environment names."""
    return config or (Path(environ[_CONFIG]) if environ.get(_CONFIG) else None)


def find_state_dir(
    config: Path | None, overrides: Mapping[str, str], environ: Mapping[str, str]
) -> Path:
    """Read `state_dir` alone, whatever else is wrong, even in a file that is not valid TOML."""
    draft = _Draft()
    if config := config_file(config, environ):
        with suppress(ValueError, RecursionError):
            if line := re.search(r"""^[ \t]*["']?state_dir\b.*""", read_text(config), re.MULTILINE):
                value = tomllib.loads(line[0]).get("state_dir")
                draft.set_top("state_dir", value, "", config.parent)
    for value in (environ.get(f"{PREFIX}STATE_DIR", ""), overrides.get("state_dir", "")):
        if value.strip():
            draft.set_top("state_dir", value, "", Path())
    return Settings(**draft.top).state_dir


class _Draft:
    """The values so far, the source of each, and the mistakes. A wrong value is left out."""

    def __init__(self) -> None:
        self.top: dict[str, Any] = {}
        self.printers: dict[str, dict[str, Any]] = {}
        self.names: dict[str, str] = {}
        self.sources: dict[str, str] = {}
        self.mistakes = Mistakes()
        self._left_out: list[tuple[str, str]] = []
        """The table ("" at the top) and the key of each wrong value."""

    def place(self, key: str) -> str:
        return f"{self.sources[key]}: {key}" if key in self.sources else key

    def explains(self, mistake: str) -> bool:
        """Whether this complaint is only about the lack of a value that was left out."""
        cause = re.sub(r"^.*?printers\.\S+: ", "", mistake)
        return any(
            re.search(rf"(?<![\w./-]){key}(?![\w./-])", cause)
            and (not table or re.search(rf"{re.escape(table)}[.:]", mistake))
            for table, key in self._left_out
        )

    def add_file(self, path: Path) -> None:
        source = str(path)
        # Stop at an unreadable file: any further complaint would only follow from its absence.
        with blame(source):
            document = read_toml(path)
        tables = document.pop("printers", {})
        for key, value in document.items():
            self.set_top(key, value, source, path.parent)
        if not isinstance(tables, dict):
            self.mistakes.add(f"{source}: printers: write each printer as [printers.NAME]")
            return
        seen: set[str] = set()
        for name, table in tables.items():
            if not isinstance(table, dict):
                self.mistakes.add(
                    f"{source}: {shown(name)} under [printers] is not a printer's table; write "
                    '[printers.NAME] with uri = "..." below it, and top-level keys above it'
                )
            elif self._open_printer(name, source, seen):
                for key, value in table.items():
                    self._set_printer(name, key, value, source, path.parent)

    def add_environment(self, environ: Mapping[str, str]) -> None:
        known = {PREFIX + key.upper(): key for key in TOP_KEYS} | {_CONFIG: ""}
        for variable in sorted(name for name in environ if name.upper().startswith(PREFIX)):
            value = environ[variable]
            if variable not in known:
                if not _SERVICE_LINK.search(f"{variable}={value}"):
                    self.mistakes.add(f"{variable}: unknown variable{_variable_hint(variable)}")
            elif variable == _PRINTERS:
                self.add_words(re.split(r"[,;]?\s+|[,;](?=[\w.-]+=\w+://)", value), variable)
            # Compose and systemd pass a variable that has no value as an empty one.
            elif variable != _CONFIG and value.strip():
                self.set_top(known[variable], value, variable, Path())

    def add_words(self, words: Sequence[str], source: str) -> None:
        seen: set[str] = set()
        for number, word in enumerate(filter(None, words), 1):
            # The message does not quote the word, which may hold a part of a URI's password.
            match = re.fullmatch(r"([^=:@]+)=(\w+://.*)", word, re.DOTALL)
            if not match:
                self.mistakes.add(
                    f"{source}: printer {number} is not NAME=URI, as in office=lpd://host/queue"
                )
            elif name := self._open_printer(match[1], source, seen):
                self._set_printer(name, "uri", match[2], source, Path())

    def set_top(self, key: str, value: object, source: str, folder: Path) -> None:
        if key not in TOP_KEYS or key == "printers":
            self.mistakes.add(f"{source}: {unknown_top_key(key, value)}")
            return
        self.sources[key] = source
        try:
            self.top[key] = read_value(key, value, TOP_KEYS[key], folder)
        except ValueError as error:
            self._left_out.append(("", key))
            self.mistakes.add(f"{self.place(key)}: {error}")

    def _open_printer(self, name: str, source: str, seen: set[str]) -> str | None:
        """Add a printer if it is new, and return its name as its first source spelt it.

        A later source may name the same printer, in any letter case, to change its URI. `seen`
        holds the names in the current source, where a repeat is a mistake, which gives None.
        """
        try:
            folded = printer_name(name).lower()
            if folded in seen:
                raise ValueError(
                    f"the printers {self.names[folded]} and {name} have the same name "
                    "(letter case does not count)"
                )
        except ValueError as error:
            self.mistakes.add(f"{source}: {error}")
            return None
        seen.add(folded)
        name = self.names.setdefault(folded, name)
        self.printers.setdefault(name, {})
        self.sources.setdefault(f"printers.{name}", source)
        return name

    def _set_printer(self, name: str, key: str, value: object, source: str, folder: Path) -> None:
        table = f"printers.{name}"
        if key not in PRINTER_KEYS:
            advice = unknown_printer_key(name, key, value)
            if re.search(r"did you mean (uri|members)\?", advice) or isinstance(value, dict):
                self._left_out.append((table, "uri"))
            self.mistakes.add(f"{source}: {table}: {advice}")
            return
        self.sources[path := f"{table}.{key}"] = source
        try:
            self.printers[name][key] = read_value(key, value, PRINTER_KEYS[key], folder)
        except ValueError as error:
            self._left_out.append((table, "uri" if key == "members" else key))
            self.mistakes.add(f"{self.place(path)}: {error}")

    def drop_incomplete_printers(self) -> None:
        self.printers = self._complete_printers()
        default = self.names.get(self.top.get("default_printer", "").lower())
        if self.names and default not in self.printers:
            self.top.pop("default_printer", None)

    def _complete_printers(self) -> dict[str, dict[str, Any]]:
        """Leave out each printer that lacks its URI, and each pool of such a printer."""
        lacking = {name.lower() for name, keys in self.printers.items() if not is_complete(keys)}
        return {
            name: keys
            for name, keys in self.printers.items()
            if lacking.isdisjoint(map(str.lower, (name, *keys.get("members", ()))))
        }

    def finish(self) -> Settings:
        printers = {name: PrinterSettings(**k) for name, k in self._complete_printers().items()}
        for name, values in self.printers.items():
            mistake = f"{self.place(f'printers.{name}')}: uri is missing"
            if not (is_complete(values) or self.explains(mistake)):
                self.mistakes.add(mistake)
        # Settings with no printers of their own may name one that an operator has added.
        if self.names and (default := self.top.pop("default_printer", None)) is not None:
            if default.lower() in self.names:
                self.top["default_printer"] = self.names[default.lower()]
            else:
                self.mistakes.add(
                    f"{self.place('default_printer')}: no printer is named {shown(default)}"
                    f"{suggestion(default, self.printers)}"
                )
        return Settings(printers=printers, **self.top)


def _variable_hint(variable: str) -> str:
    key = variable[len(PREFIX) :].lower()
    if key in PRINTER_KEYS and key not in TOP_KEYS:
        return f"; {key} is a printer's key, which only the settings file can set"
    hint = suggestion(key, (name.upper() for name in [*TOP_KEYS, "config"]))
    return hint.replace("mean ", f"mean {PREFIX}")
