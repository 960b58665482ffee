"""The options after the "?" of a printer's URI, read the same way for every kind of printer."""

import math
import re
from collections.abc import Collection
from difflib import get_close_matches
from urllib.parse import unquote

from backends.protocol import UriError

YES = ("", "on", "yes", "true", "1")
NO = ("off", "no", "false", "0")
_OPTION = re.compile(r"(?:password|ca)_file=[^&]*|[^&+](?:[^&+]|\+(?=[0-9]))*", re.IGNORECASE)


class UriOptions(dict[str, str]):
    """A URI's options by lower-case name. Each getter raises UriError for a bad value.

    As in CUPS, names are in any case, and either "&" or "+" separates two options. But a "+" stays
    in a file's path, and before a digit, with which no option's name begins.
    """

    def __init__(self, query: str, known: Collection[str]) -> None:
        for pair in _OPTION.findall(query):
            name, _, value = pair.partition("=")
            name = name.lower()
            if name not in known:
                # With an "@" further on, this may be part of a password that holds a "?".
                self._unknown("" if "@" in query else name, known)
                continue
            if name in self:
                self._repeated(name)
            self[name] = unquote(value)

    def _unknown(self, name: str, known: Collection[str]) -> None:
        raise unknown_option(name, known)

    def _repeated(self, name: str) -> None:
        raise UriError(f"the option {name} is given twice")

    def flag(self, name: str, *, default: bool) -> bool:
        if name not in self:
            return default
        if (value := self[name].lower()) not in YES + NO:
            raise UriError(f"the option {name} is true or false")
        return value in YES

    def choice(self, name: str, *choices: str) -> str:
        """Return the option's value, which must be one of `choices`. The first is the default."""
        if (value := self.get(name, choices[0]).lower()) not in choices:
            listed = (" or " if len(choices) == 2 else ", ").join(choices)
            raise UriError(f"the option {name} is one of {listed}")
        return value

    def seconds(self, name: str, default: float, *, or_zero: bool = False) -> float:
        try:
            seconds = float(self.get(name, default))
            if 0 < seconds < math.inf or (or_zero and seconds == 0):
                return seconds
        except ValueError:
            pass
        least = "from 0 up" if or_zero else "above 0"
        raise UriError(f"the option {name} is a number of seconds {least}")

    def number(self, name: str, default: int, largest: int) -> int:
        text = self.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= largest:
            raise UriError(f"the option {name} is a number from 1 to {largest}")
        return int(text)


def files_named(uri: str) -> list[str]:
    """The files that a URI's options name, such as its password_file."""
    pairs = (pair.partition("=") for pair in _OPTION.findall(uri.strip().partition("?")[2]))
    return [unquote(value) for name, _, value in pairs if name.lower().endswith("_file")]


def unknown_option(name: str, known: Collection[str]) -> UriError:
    near = get_close_matches(name, known, 1)
    hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(sorted(known))}"
    return UriError(f"{f'the option {name!r}' if name else 'an option'} is unknown; {hint}")
