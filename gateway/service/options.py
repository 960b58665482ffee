"""A job's options, as IPP attributes, checked against its printer (RFC 8011 section 4.1.7)."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from gateway.ipp import Attribute, IntRange, Localized, Resolution, Tag, Value
from gateway.jobs import holds
from gateway.jobs.ticket import Override, Range, Ticket
from gateway.printers import Printer
from gateway.printers.choices import CHOICES, DEFAULT_PRIORITY, MARGINS, MEMBERS_OF_MEDIA_COL
from gateway.service.errors import bad_request
from gateway.service.intake import Order
from gateway.settings.media import media_name, media_size

_NO_ORIENTATION = 7
_SIZE_TOLERANCE = 176
"""Five points, in hundredths of a millimetre: clients round sizes, as CUPS allows them to."""
_SWITCHES = {"landscape": ("orientation-requested", 4), "fit-to-page": ("print-scaling", "fit")}
"""What `lp -o NAME` stands for. lp sends the bare name, and leaves the server to translate it."""


class UnsupportedError(Exception):
    """The attribute is known, and its value is not supported."""


def check_options(printer: Printer, asked: Iterable[Attribute]) -> tuple[Order, list[Attribute]]:
    """Return an Order made of the supported options, and a list of the unsupported ones.

    Each attribute's name must be one of OPTION_NAMES.
    """
    options = _Options(printer)
    unsupported = []
    for found in asked:
        try:
            _READERS[found.name](options, found)
        except UnsupportedError:
            unsupported.append(found)
    ticket = Ticket(**options.ticket)
    return Order("", ticket, options.priority, options.hold_until), unsupported


class _Options:
    """Collects a job's options. Each public method reads one kind, or raises UnsupportedError."""

    def __init__(self, printer: Printer) -> None:
        self.ticket: dict[str, Any] = {}
        self.priority = DEFAULT_PRIORITY
        self.hold_until = ""
        self._direct = printer.direct
        self._capabilities = printer.capabilities

    def choice(self, found: Attribute) -> None:
        choice = CHOICES[found.name]
        values = [plain_value(value) for value in found.values]
        if found.name == "orientation-requested" and values == [_NO_ORIENTATION]:
            return
        if found.name == "job-sheets":
            # CUPS names a banner for the end of the job too.
            values = values[:1] if values[1:] == ["none"] else values
        _require(len(values) == 1 or found.name == "finishings")
        _require(all(value in choice.supported(self._capabilities) for value in values))
        if choice.offered(self._capabilities):
            self.ticket[choice.field] = tuple(values) if found.name == "finishings" else values[0]

    def switch(self, found: Attribute) -> None:
        _require(found.values[0].tag == Tag.BOOLEAN)
        name, value = _SWITCHES[found.name]
        if found.values[0].data and CHOICES[name].field not in self.ticket:
            self.choice(CHOICES[name].attribute(name, value))

    def media(self, found: Attribute) -> None:
        text = _one(found, str)
        self._choose_size(media_name(text) or "")

    def media_col(self, found: Attribute) -> None:
        understood = True
        for member in _one(found, list):
            try:
                self._media_member(member)
            except UnsupportedError:
                understood = False
        _require(understood)

    def copies(self, found: Attribute) -> None:
        copies = _one(found, int)
        _require(1 <= copies <= self._capabilities.max_copies)
        self.ticket["copies"] = copies

    def job_priority(self, found: Attribute) -> None:
        _require(1 <= _one(found, int) <= 100)
        self.priority = _one(found, int)

    def job_hold_until(self, found: Attribute) -> None:
        value = _one(found, str)
        _require(value == "no-hold" or (holds.is_hold(value) and not self._direct))
        self.hold_until = value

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

    def _media_member(self, member: Attribute) -> None:
        if member.name == "media-size":
            size = _members(member.values[0].data)
            _require(set(size) == {"x-dimension", "y-dimension"})
            self._choose_nearest((_one(size["x-dimension"], int), _one(size["y-dimension"], int)))
        elif member.name == "media-size-name":
            self.media(member)
        elif member.name in MEMBERS_OF_MEDIA_COL:
            self.choice(member)
        else:
            _require(member.name in MARGINS)
            _require(_one(member, int) >= self._capabilities.margin - _SIZE_TOLERANCE)

    def _choose_size(self, name: str) -> None:
        _require(bool(name))
        if name in self._capabilities.media:
            self.ticket["media"] = name
        else:
            self._choose_nearest(media_size(name))

    def _choose_nearest(self, wanted: tuple[int, int]) -> None:
        def distance(name: str) -> int:
            return max(abs(a - b) for a, b in zip(media_size(name), wanted, strict=True))

        nearest = min(self._capabilities.media, key=distance)
        _require(distance(nearest) <= _SIZE_TOLERANCE)
        self.ticket["media"] = nearest


_READERS: dict[str, Callable[[_Options, Attribute], None]] = {
    **dict.fromkeys(CHOICES, _Options.choice),
    **dict.fromkeys(_SWITCHES, _Options.switch),
    "copies": _Options.copies,
    "job-hold-until": _Options.job_hold_until,
    "job-priority": _Options.job_priority,
    "media": _Options.media,
    "media-col": _Options.media_col,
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
        raise bad_request(f"The ranges of {found.name} must ascend from 1 and not overlap.")
    return tuple(ranges)
