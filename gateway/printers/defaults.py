"""A printer's `defaults`: the options that its jobs have unless they say otherwise."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from backends.capabilities import Capabilities
from gateway.jobs.ticket import Ticket
from gateway.printers.choices import CHOICES, DEFAULT_PRIORITY
from gateway.printers.offer import Offer
from gateway.printers.option_notes import ignored
from gateway.printers.option_reader import MalformedError, read_options
from gateway.printers.option_words import as_attribute

_SEVERAL_COPIES = 2
"""Defaults are read as for a job of several copies, so that `collate` is kept."""


class Defaults(NamedTuple):
    """A printer's defaults, checked against what it can do."""

    fields: tuple[tuple[str, Any], ...] = ()
    """Fields of Ticket and TextOptions, with their values."""
    priority: int = DEFAULT_PRIORITY
    hold_until: str = ""
    notes: tuple[str, ...] = ()
    """A line for each job's timeline, if the printer turns out not to have one of them."""

    def get(self, field: str) -> Any:
        return dict(self.fields).get(field)

    @property
    def copies(self) -> int:
        return self.get("copies") or 1

    def complete(self, ticket: Ticket, asked: Container[str]) -> Ticket:
        """Fill in the fields that were not `asked` for."""
        values = {field: value for field, value in self.fields if field not in asked}
        if values.get("copies", ticket.copies) == 1:
            values.pop("collate", None)
        return replace(ticket.having(values), from_defaults=tuple(values)) if values else ticket

    def put_first(self, can: Capabilities) -> Capabilities:
        """Reorder the capabilities' lists, whose first values stand for the defaults."""
        changes: dict[str, object] = {}
        for choice in CHOICES.values():
            if value := self.get(choice.field):
                values = value if isinstance(value, tuple) else (value,)
                changes[choice.capability] = tuple(dict.fromkeys(values + choice.offered(can)))
        if (media := self.get("media")) and media not in can.media:
            changes["media_margins"] = (*can.media_margins, (media, can.margins(media)))
        return replace(can, **changes) if changes else can


def read_defaults(
    printer: Offer, words: Mapping[str, str], inherited: Mapping[str, Any] = {}
) -> Defaults:
    """Read the settings' `defaults`. They overrule `inherited`, which has a Reading's values."""
    values, lacking = read_words(printer, words)
    values = {**inherited, **values}
    priority, hold_until = values.pop("priority", DEFAULT_PRIORITY), values.pop("hold_until", "")
    left_out = [f"the default {name}={words[name]}" for name in lacking]
    notes = (ignored(left_out, f"{printer.name} cannot do that"),) if lacking else ()
    return Defaults(tuple(values.items()), priority, hold_until, notes)


def read_words(printer: Offer, words: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
    """Return the values of these options, and the names of those that cannot be obeyed."""
    asked, malformed = [], []
    for name, text in words.items():
        try:
            read_options(printer, [found := as_attribute(printer, name, text)])
            asked.append(found)
        except MalformedError:
            malformed.append(name)
    values, unsupported, _ = read_options(printer, asked, _SEVERAL_COPIES)
    return values, malformed + [found.name for found in unsupported]
