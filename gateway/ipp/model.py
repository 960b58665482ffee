"""A message, exactly as it stands on the wire: order, repeats and unknown tags are kept."""

import time
from typing import NamedTuple, Self, TypeAlias

from msgspec import Struct


class Localized(Struct, frozen=True):
    """A string with its language: a textWithLanguage or nameWithLanguage value."""

    language: str
    text: str


class Resolution(Struct, frozen=True):
    """A resolution value: across the paper's feed direction, and along it."""

    cross_feed: int
    feed: int
    units: int = 3
    """3 is dots per inch, 4 dots per centimetre."""


class IntRange(Struct, frozen=True):
    """A rangeOfInteger value. Both bounds are included."""

    lower: int
    upper: int


class DateTime(Struct, frozen=True):
    """A dateTime value, which is RFC 2579's DateAndTime.

    Python's datetime is not used, since it cannot hold a leap second or the offset -00:00.
    """

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    decisecond: int = 0
    utc_direction: bytes = b"+"
    utc_hours: int = 0
    utc_minutes: int = 0

    @classmethod
    def at(cls, timestamp: float) -> Self:
        return cls(*time.gmtime(timestamp)[:6])


Data: TypeAlias = (
    "int | str | bytes | Localized | Resolution | IntRange | DateTime | list[Attribute] | None"
)
"""None is an out-of-band value, a list is a collection, and bytes are what has no other type.

Strings are read as UTF-8, and bytes that are not UTF-8 are kept as lone surrogates: only the
reader of the whole request knows its charset.
"""


class Value(Struct, frozen=True):
    """One value of an attribute, with the tag that gives its syntax."""

    tag: int
    data: Data = None


class Attribute(Struct, frozen=True):
    """A named list of values. A member of a collection is an Attribute too."""

    name: str
    values: list[Value]


class Group(Struct, frozen=True):
    """A group of attributes, such as the operation's or one job's."""

    tag: int
    attributes: list[Attribute]


class Header(NamedTuple):
    """The first eight bytes of a message."""

    version: tuple[int, int]
    code: int
    """The operation of a request, or the status of a response."""
    request_id: int


class Message(Struct, frozen=True):
    """An IPP request or response, without its document."""

    header: Header
    groups: list[Group]


def attribute(name: str, tag: int, *data: Data) -> Attribute:
    """An attribute whose values share a tag. With no data, it has one out-of-band value."""
    return Attribute(name, [Value(tag, item) for item in data or (None,)])
