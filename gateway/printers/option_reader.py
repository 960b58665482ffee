"""A job's options, as IPP attributes, checked against its printer (RFC 8011 section 4.1.7)."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from gateway.convert.formats import TEXT
from gateway.ipp import Attribute, IntRange, Localized, Resolution, Tag, Value
from gateway.jobs import holds
from gateway.jobs.ticket import Override, Range
from gateway.printers import cups_options, paper_choice
from gateway.printers.choices import CHOICES, MARGINS, MEMBERS_OF_MEDIA_COL
from gateway.printers.offer import Offer
from gateway.printers.option_notes import ignored, overruled, words
from gateway.settings.media import job_media_names

_NO_ORIENTATION = 7


class UnsupportedError(Exception):
    """The attribute is known, and its value is not supported.

    If only parts of the value are at fault, the arguments name them. The rest has been taken.
    """


class MalformedError(ValueError):
    """An option is written so that it can be neither obeyed nor safely ignored."""


class Reading(NamedTuple):
    """What a list of options asks for."""

    values: dict[str, Any]
    """By the field of Ticket or TextOptions, or "priority" or "hold_until"."""
    unsupported: list[Attribute]
    notes: list[str]
    """Lines for a job's timeline, about what was left out."""


def is_option(printer: Offer, name: str) -> bool:
    key = name.lower()
    return name in OPTION_NAMES or key in cups_options.NAMES or key in printer.driver_choices


def read_options(printer: Offer, asked: Iterable[Attribute], copies: int = 1) -> Reading:
    """Each attribute's name must pass `is_option`. `copies` is how many a job has by default."""
    options = _Options(printer, copies)
    unsupported, left_out, notes = [], [], []
    setters: dict[str, Attribute] = {}
    for found in sorted(asked, key=lambda each: cups_options.rank(each.name)):
        before = dict(options.ticket)
        try:
            _READERS.get(found.name, _Options.cups_option)(options, found)
        except UnsupportedError as error:
            unsupported.append(found)
            left_out.append(f"{found.name}={words(found, error.args)}")
        for field, value in options.ticket.items():
            if before.get(field) != value:
                notes += [overruled(setters[field], found)] if field in setters else []
                setters[field] = found
    if left_out:
        notes.append(ignored(left_out, f"{printer.name} cannot do that"))
    return Reading(options.plain | options.ticket, unsupported, notes)


class _Options:
    """Collects a job's options. Each public method reads one kind, or raises UnsupportedError."""

    def __init__(self, printer: Offer, copies: int) -> None:
        self.ticket: dict[str, Any] = {}
        self.plain: dict[str, Any] = {}
        """The fields for which the job asked for the usual value, overruling any default."""
        self._copies = copies
        self._direct = printer.direct
        self._capabilities = printer.capabilities
        self._driver_choices = printer.driver_choices

    def choice(self, found: Attribute) -> None:
        choice = CHOICES[found.name]
        values = [plain_value(value) for value in found.values]
        if found.name == "orientation-requested" and values == [_NO_ORIENTATION]:
            self.plain["orientation"] = None
            return
        if found.name == "job-sheets":
            # CUPS names a banner for the end of the job too.
            values = values[:1] if values[1:] == ["none"] else values
        _require(len(values) == 1 or found.name == "finishings")
        _require(all(value in choice.supported(self._capabilities) for value in values))
        if choice.offered(self._capabilities):
            self.ticket[choice.field] = tuple(values) if found.name == "finishings" else values[0]

    def cups_option(self, found: Attribute) -> None:
        can, name, word = self._capabilities, found.name.lower(), words(found).lower()
        if cups_options.is_usual(name, word):
            self.plain.update(cups_options.SWITCHED_OFF.get(name, {}))
            return
        if meant := self._driver_choices.get(name, {}).get(word):
            self._choose(meant[0], [meant[1]])
        elif name in cups_options.PAPER_SIZES:
            # To a PPD, B5 is the Japanese size.
            self._take_size(paper_choice.by_name(can, word, job_media_names(word)[::-1]))
        elif name in cups_options.CHOICE_ALIASES:
            self._choose(*cups_options.as_choice(name, word))
        elif name in cups_options.TEXT_OPTIONS:
            value = cups_options.TEXT_OPTIONS[name](word)
            _require(value is not None and can.page_ranges and TEXT in can.formats)
            self.ticket[name.replace("-", "_")] = value
        else:
            field, value = cups_options.TICKET_FIELDS.get((name, word), ("", None))
            if field == "collate" and self.ticket.get("copies", self._copies) == 1:
                return
            _require(bool(field))
            _require(TEXT in can.formats if field == "print_source" else can.page_ranges)
            self.ticket[field] = value

    def media(self, found: Attribute) -> None:
        """Read a size, or CUPS's list of a size, a tray and a type, such as "A4,Tray1"."""
        _require(all(isinstance(plain_value(value), str) for value in found.values))
        parts = [part.strip() for part in words(found).split(",")]
        if unknown := [part for part in parts if not self._media_part(part.lower())]:
            raise UnsupportedError(*unknown)

    def media_col(self, found: Attribute) -> None:
        members, unknown = _one(found, list), []
        margins = [plain_value(each.values[0]) for each in members if each.name in MARGINS]
        # A margin can be judged only once the size is known.
        for member in sorted(members, key=lambda each: each.name in MARGINS):
            try:
                self._media_member(member, borderless=set(map(str, margins)) == {"0"})
            except UnsupportedError:
                unknown.append(f"{{{member.name}={words(member)}}}")
        if unknown:
            raise UnsupportedError(*unknown)

    def copies(self, found: Attribute) -> None:
        copies = _one(found, int)
        _require(1 <= copies <= self._capabilities.max_copies)
        self.ticket["copies"] = copies

    def job_priority(self, found: Attribute) -> None:
        _require(1 <= _one(found, int) <= 100)
        self.ticket["priority"] = _one(found, int)

    def job_hold_until(self, found: Attribute) -> None:
        value = _one(found, str)
        _require(value == "no-hold" or (holds.is_hold(value) and not self._direct))
        self.ticket["hold_until"] = value

    def page_ranges(self, found: Attribute) -> None:
        _require(self._capabilities.page_ranges)
        self.ticket["page_ranges"] = _ranges(found)

    def overrides(self, found: Attribute) -> None:
        _require(self._capabilities.overrides)
        self.ticket["overrides"] = tuple(map(self._override, found.values))

    def _override(self, value: Value) -> Override:
        members = _members(value.data)
        documents = members.pop("document-numbers", None) or members.pop("document-number", None)
        _require(set(members) == {"pages", "orientation-requested"})
        orientation = _one(members["orientation-requested"], int)
        _require(orientation in self._capabilities.orientations)
        return Override(
            pages=_ranges(members["pages"]),
            documents=_ranges(documents) if documents else (),
            orientation=orientation,
        )

    def _media_member(self, member: Attribute, borderless: bool) -> None:
        can = self._capabilities
        if member.name == "media-size":
            size = _members(member.values[0].data)
            _require(set(size) == {"x-dimension", "y-dimension"})
            wanted = _one(size["x-dimension"], int), _one(size["y-dimension"], int)
            self._take_size(paper_choice.by_size(can, wanted, borderless=borderless))
        elif member.name == "media-size-name":
            self.media(member)
        elif member.name in MEMBERS_OF_MEDIA_COL:
            self.choice(member)
        else:
            _require(member.name in MARGINS)
            margins = can.margins(self.ticket.get("media") or can.media[0])
            least = getattr(margins, member.name.split("-")[1])
            _require(_one(member, int) >= least - paper_choice.TOLERANCE)

    def _media_part(self, word: str) -> bool:
        for name in ("pagesize", "inputslot", "mediatype"):
            if meant := self._driver_choices.get(name, {}).get(word):
                with suppress(UnsupportedError):
                    self._choose(meant[0], [meant[1]])
                    return True
        if size := paper_choice.by_name(self._capabilities, word, job_media_names(word)):
            self._take_size(size)
            return True
        for name in ("inputslot", "mediatype"):
            with suppress(UnsupportedError):
                self._choose(*cups_options.as_choice(name, word))
                return True
        return False

    def _choose(self, name: str, candidates: Iterable[object]) -> None:
        """Take the first of the candidates that the printer has, however it is punctuated."""
        choice = CHOICES[name]
        supported = {cups_options.bare(each): each for each in choice.supported(self._capabilities)}
        known = [supported[key] for key in map(cups_options.bare, candidates) if key in supported]
        _require(bool(known))
        self.choice(choice.attribute(name, known[0]))

    def _take_size(self, name: str | None) -> None:
        _require(name is not None)
        self.ticket["media"] = name


_READERS: dict[str, Callable[[_Options, Attribute], None]] = {
    **dict.fromkeys(CHOICES, _Options.choice),
    "copies": _Options.copies,
    "job-hold-until": _Options.job_hold_until,
    "job-priority": _Options.job_priority,
    "media": _Options.media,
    "media-col": _Options.media_col,
    "multiple-document-handling": _Options.cups_option,
    "overrides": _Options.overrides,
    "page-ranges": _Options.page_ranges,
}
OPTION_NAMES = frozenset(_READERS)


def _require(condition: bool) -> None:
    if not condition:
        raise UnsupportedError


def plain_value(value: Value) -> object:
    """Return a value without its tag, or None for a boolean or a resolution we cannot use.

    Clients mix up names and keywords, and integers and enums, so those tags are not compared.
    """
    data = value.data
    if isinstance(data, Resolution):
        return data.feed if data == Resolution(data.feed, data.feed) else None
    if value.tag == Tag.BOOLEAN:
        return None
    return data.text if isinstance(data, Localized) else data


def _one(found: Attribute, kind: type) -> Any:
    value = plain_value(found.values[0])
    _require(len(found.values) == 1 and isinstance(value, kind))
    return value


def _members(data: object) -> dict[str, Attribute]:
    if not isinstance(data, list):
        raise UnsupportedError
    return {member.name: member for member in data}


def _ranges(found: Attribute) -> tuple[Range, ...]:
    ranges = []
    for value in found.values:
        if isinstance(value.data, IntRange):
            ranges.append((value.data.lower, value.data.upper))
        elif type(value.data) is int:
            ranges.append((value.data, value.data))
        else:
            raise UnsupportedError
    ordered = all(before[1] < after[0] for before, after in pairwise(ranges))
    if not ordered or not all(1 <= first <= last for first, last in ranges):
        # RFC 8011 section 5.2.7. To ignore them would print pages that were not wanted.
        raise MalformedError(f"The ranges of {found.name} must ascend from 1 and not overlap.")
    return tuple(ranges)
