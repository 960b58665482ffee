"""The error for a mistake in the settings, and helpers for wording its message."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

MAX_MISTAKES = 100


class SettingsError(Exception):
    """The settings cannot be used. Each argument is a mistake: its source, key and cause."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class Mistakes:
    """Collects the mistakes in some settings, so that all are reported at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *mistakes: str) -> None:
        """Raises SettingsError once there are so many that the file is hardly a settings file."""
        self.found += mistakes
        if len(self.found) > MAX_MISTAKES:
            raise SettingsError(*self.found[:MAX_MISTAKES], "There are more mistakes than these.")

    @contextmanager
    def noted(self, place: str = "") -> Iterator[None]:
        """Note the block's SettingsError, or its ValueError as a mistake at `place`, and go on."""
        try:
            yield
        except SettingsError as error:
            self.add(*error.args)
        except ValueError as error:
            self.add(f"{place}: {error}")

    def raise_if_any(self) -> None:
        if self.found:
            raise SettingsError(*self.found)


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Turn a ValueError into a SettingsError that says where the value came from."""
    try:
        yield
    except ValueError as error:
        raise SettingsError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """Return a user's value for a message: short, on one line, and without a URI's secrets."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if not isinstance(value, str):
        return str(value).lower()[:80]
    before, at, after = value.rpartition("@")
    if at and ":" in before:
        scheme = re.match(r"[\w=.-]*://", before[:80])
        value = f"{scheme[0] if scheme else ''}***@{after}"
    if "://" in value and "?" in value:
        value = value.partition("?")[0] + "?..."
    return repr(value if len(value) <= 80 else value[:77] + "...")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return "; did you mean X?" for the choice nearest to `word`, or "" if none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word[:200].lower(), by_lower, n=1)
    return f"; did you mean {by_lower[near[0]]}?" if near else ""
