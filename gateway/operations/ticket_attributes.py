"""A job's options as Job Template attributes (RFC 8011 section 5.2)."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from msgspec import json

from gateway.ipp import Attribute, IntRange, Tag, attribute, encode_attribute
from gateway.jobs.model import Job, Phase
from gateway.jobs.ticket import Range, Ticket
from gateway.printers.choices import CHOICES, MEMBERS_OF_MEDIA_COL
from gateway.printers.cups_options import TEXT_OPTIONS

_CUPS_NAMES = frozenset({*TEXT_OPTIONS, "Collate", "outputorder", "page-set", "prettyprint"})
TEMPLATE_NAMES = _CUPS_NAMES | frozenset(
    {*CHOICES, "copies", "job-hold-until", "job-priority", "media-col", "overrides", "page-ranges"}
)
_MAX_CACHED_TICKET = 2000
"""A longer ticket, which may have thousands of page ranges, is not kept in the cache."""


def encode_template(job: Job, names: frozenset[str]) -> bytes:
    """Encode those of a job's options that are in `names`. Another host's job has none."""
    if job.phase == Phase.FOREIGN:
        return b""
    encode = _encode_cached if len(job.ticket_json) <= _MAX_CACHED_TICKET else _encode
    return encode(job.ticket_json, job.priority, job.hold_until or "no-hold", names)


def _encode(ticket_json: str, priority: int, hold: str, names: frozenset[str]) -> bytes:
    found = [
        *_ticket_attributes(json.decode(ticket_json, type=Ticket)),
        attribute("job-priority", Tag.INTEGER, priority),
        attribute("job-hold-until", Tag.NAME if ":" in hold else Tag.KEYWORD, hold),
    ]
    return b"".join(encode_attribute(item) for item in found if item.name in names)


_encode_cached = lru_cache(maxsize=128)(_encode)
"""Most jobs of a queue have the same options."""


def _ticket_attributes(ticket: Ticket) -> Iterator[Attribute]:
    yield attribute("copies", Tag.INTEGER, ticket.copies)
    members = []
    for name, choice in CHOICES.items():
        if value := getattr(ticket, choice.field, None):
            found = choice.attribute(name, *(value if isinstance(value, tuple) else [value]))
            if name in MEMBERS_OF_MEDIA_COL:
                members.append(found)
            else:
                yield found
    if members:
        yield attribute("media-col", Tag.COLLECTION, members)
    if ticket.page_ranges:
        yield _ranges("page-ranges", ticket.page_ranges)
    for name, word in ticket.as_options().items():
        if name in _CUPS_NAMES:
            yield attribute(name, Tag.NAME, word)
    overrides = [
        [
            _ranges("pages", override.pages),
            *([_ranges("document-numbers", override.documents)] if override.documents else []),
            attribute("orientation-requested", Tag.ENUM, override.orientation),
        ]
        for override in ticket.overrides
    ]
    if overrides:
        yield attribute("overrides", Tag.COLLECTION, *overrides)


def _ranges(name: str, ranges: Iterable[Range]) -> Attribute:
    return attribute(name, Tag.RANGE_OF_INTEGER, *(IntRange(*bounds) for bounds in ranges))
