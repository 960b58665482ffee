"""How CUPS's lpd and socket backends read the options of a URI (backend/lpd.c and socket.c).

They refuse nothing: an unknown option is skipped, and every value is given some meaning.
"""

import re
from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import TypeVar

from backends.protocol import UriError
from backends.uri_options import UriOptions, unknown_option

_T = TypeVar("_T")

CUPS_OPTIONS = {
    "lpd": (
        *("banner", "contimeout", "format", "manual_copies", "mode", "order", "reserve"),
        *("sanitize_title", "snmp", "timeout"),
    ),
    "socket": ("contimeout", "snmp", "waiteof"),
}
"""The options that each of those backends knows."""
FORMATS = "lcdfgnoprtv"
"""The letters of a control file's print line, the default first."""
_ALL = {name for names in CUPS_OPTIONS.values() for name in names}
_KEYWORDS = {"mode": ("standard", "stream"), "order": ("control,data", "data,control")}
_TRUE = ("", "on", "yes", "true")


def cups_value(name: str, value: str) -> str | None:
    """Return what CUPS makes of a value, in its usual spelling, or None if CUPS skips it."""
    word = value.lower()
    if name in ("timeout", "contimeout"):
        seconds = re.match(r"\s*\+?0*([1-9][0-9]{0,8})(?![0-9])", value)
        return seconds[1] if seconds else None
    if name == "format":
        return value[0] if value and value[0] in FORMATS else None
    if name in _KEYWORDS:
        return word if word in _KEYWORDS[name] else None
    if name == "reserve":
        return "rfc1179" if word in (*_TRUE, "rfc1179") else "any" if word == "any" else "none"
    return "true" if word in _TRUE else "false"


class ForgivingOptions(UriOptions):
    """Options that are read as CUPS reads them wherever a strict reading would refuse the URI.

    Two mistakes are still refused, since their author clearly meant something else: a misspelled
    name, and a bad value of an option that only the gateway has.
    """

    def __init__(self, query: str, known: Collection[str]) -> None:
        self.advice: list[str] = []
        """A sentence for each thing that was forgiven. None quotes a value."""
        super().__init__(query, known)

    def _unknown(self, name: str, known: Collection[str]) -> None:
        if not name or get_close_matches(name, known, cutoff=0.8):
            raise unknown_option(name, known)
        self.advice.append(f"The URI's option {name[:40]!r} is unknown, and is ignored.")

    def _repeated(self, name: str) -> None:
        if name not in _ALL:
            super()._repeated(name)
        self.advice.append(f"The URI's option {name} is given twice; the last one counts.")

    def flag(self, name: str, *, default: bool) -> bool:
        return self._forgiving(name, lambda: UriOptions.flag(self, name, default=default))

    def choice(self, name: str, *choices: str) -> str:
        return self._forgiving(name, lambda: UriOptions.choice(self, name, *choices))

    def seconds(self, name: str, default: float, *, or_zero: bool = False) -> float:
        return self._forgiving(
            name, lambda: UriOptions.seconds(self, name, default, or_zero=or_zero)
        )

    def _forgiving(self, name: str, read: Callable[[], _T]) -> _T:
        try:
            return read()
        except UriError as error:
            if name not in _ALL:
                raise
            if value := cups_value(name, self.pop(name)):
                self[name] = value
            outcome = f"read as {value}" if value else "ignored"
            self.advice.append(f"In the URI, {error}; its value is {outcome}, as in CUPS.")
            return read()
