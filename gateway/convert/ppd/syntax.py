"""Reads a PPD file into its entries, options and constraints, as CUPS's ppd.c does."""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

_MAX_SIZE = 32 * 2**20
# *Keyword Choice/Translation: value. A quoted value may span lines.
_ENTRY = re.compile(
    r'^\*([^\s:%][^\s:]*)(?:[ \t]+([^\s/:]+))?[^:\n]*:[ \t]*("[^"]*"|.*)', re.MULTILINE | re.ASCII
)
_TERM = re.compile(r"\*([^\s*]+)(?:\s+([^\s*]+))?", re.ASCII)
_ENCODINGS = {"JIS83-RKSJ": "cp932", "MacStandard": "mac-roman", "ISOLatin2": "iso8859-2"}
_OFF = ("none", "off", "false")
# Adobe's names for accessories. A PPD may use them without the group InstallableOptions.
_ACCESSORY = re.compile(r"Option\d+|InstalledMemory")


def read(path: Path) -> bytes:
    """Return a PPD's content as CUPS's filters need it, however the file was saved.

    Raises ValueError if the file cannot be read or is no PPD.
    """
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(_MAX_SIZE + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"{path} cannot be read: {cause}") from error
    if len(content) > _MAX_SIZE:
        raise ValueError(f"{path} is not a PPD file: it holds more than {_MAX_SIZE // 2**20} MiB")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not content.startswith(b"*PPD-Adobe"):
        raise ValueError(f"{path} is not a PPD file: it does not begin with *PPD-Adobe")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def numbers(value: str) -> list[float]:
    return [float(each) for each in re.findall(r"-?(?:\d+\.?\d*|\.\d+)", value, re.ASCII)]


class Entries:
    """The entries of one PPD, by their main keywords. *OpenUI declares the options."""

    def __init__(self, content: bytes) -> None:
        self._entries: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._options = {"PageSize"}
        self._accessories: set[str] = set()
        group = ""
        for keyword, choice, raw_value in _ENTRY.findall(content.decode("latin-1")):
            value = raw_value.strip('" \t')
            self._entries[keyword].append((choice, value))
            if keyword in ("OpenGroup", "CloseGroup"):
                group = value.partition("/")[0].strip() if keyword == "OpenGroup" else ""
            elif keyword in ("OpenUI", "JCLOpenUI"):
                self._options.add(option := choice.removeprefix("*"))
                if group.lower() == "installableoptions" or _ACCESSORY.fullmatch(option):
                    self._accessories.add(option)

    def values(self, keyword: str) -> list[str]:
        return [value for _, value in self._entries.get(keyword, ())]

    def value(self, keyword: str) -> str:
        """Return a keyword's value, or "". If it is repeated, the last one counts."""
        return next(reversed(self.values(keyword)), "")

    def text(self, keyword: str) -> str:
        """Return a value that is meant for people, decoded from the PPD's character set."""
        raw = self.value(keyword).encode("latin-1")
        with suppress(UnicodeDecodeError):
            return raw.decode()
        return raw.decode(_ENCODINGS.get(self.value("LanguageEncoding"), "cp1252"), "replace")

    def table(self, keyword: str) -> dict[str, str]:
        """Return the value of each choice, in the order of the file."""
        return {choice: value for choice, value in self._entries.get(keyword, ()) if choice}

    def default(self, option: str) -> str:
        """Return an option's default, spelled as its choice is if there is one."""
        named = self.value(f"Default{option}").partition("/")[0].strip()
        choices = self.table(option)
        alike = (choice for choice in choices if choice.lower() == named.lower())
        return named if named in choices else next(alike, named)

    def choices(self, option: str) -> list[str]:
        """Return an option's choices, with the default first."""
        default = self.default(option)
        choices = self.table(option) if option in self._options else ()
        return sorted(choices, key=lambda choice: choice != default)

    def first_option(self, *names: str) -> str:
        """Return the first of these options that the PPD has, or ""."""
        return next((name for name in names if self.choices(name)), "")

    def is_possible(self, option: str, choice: str, fitted: Mapping[str, str] = {}) -> bool:
        """Whether the printer's accessories allow a choice. `fitted` overrides their defaults."""
        return not self._obstacles(option, choice, fitted)

    def accessory_for(self, option: str, choice: str) -> dict[str, str]:
        """Return the accessory and its choice that would make an impossible choice possible."""
        for accessory in self._obstacles(option, choice, {}):
            for state in self.table(accessory):
                if self.is_possible(option, choice, {accessory: state}):
                    return {accessory: state}
        return {}

    def _obstacles(self, option: str, choice: str, fitted: Mapping[str, str]) -> list[str]:
        chosen = {**fitted, option: choice}

        def applies(name: str, forbidden: str) -> bool:
            current = (chosen.get(name) or self.default(name)).lower()
            # A term without a choice stands for every choice that turns the option on.
            return current == forbidden.lower() if forbidden else current not in (*_OFF, "")

        return [
            name
            for terms in self._accessory_constraints.get(option, ())
            if all(applies(*term) for term in terms)
            for name, _ in terms
            if name in self._accessories
        ]

    @cached_property
    def _accessory_constraints(self) -> dict[str, list[list[tuple[str, str]]]]:
        """For each option, the sets of choices that involve an accessory and cannot go together."""
        found = defaultdict(list)
        for terms in self._constraints():
            if any(name in self._accessories for name, _ in terms):
                for name, _ in terms:
                    found[name].append(terms)
        return found

    def _constraints(self) -> Iterator[list[tuple[str, str]]]:
        for keyword in ("UIConstraints", "NonUIConstraints", "cupsUIConstraints"):
            yield from map(_TERM.findall, self.values(keyword))
