"""A job's attributes (RFC 8011 section 5.3), encoded straight from its row."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

from gateway.ipp import (
    Attribute,
    DateTime,
    IntRange,
    Tag,
    attribute,
    encode_attribute,
)
from gateway.jobs import clock
from gateway.jobs.model import Job, Phase
from gateway.jobs.ticket import Range, Ticket
from gateway.operations import impressions
from gateway.operations.call import Call
from gateway.operations.reply import JOB
from gateway.printers import PrinterStatus
from gateway.printers.choices import CHOICES, MEMBERS_OF_MEDIA_COL
from gateway.printers.cups_options import TEXT_OPTIONS
from gateway.printers.description import MAX_INTEGER, state_reasons, up_time
from gateway.service.listing import job_reasons


class JobAttributes:
    """Encodes the requested attributes of any number of jobs, for one caller."""

    def __init__(self, call: Call, requested: Sequence[str], *, with_printers: bool = True) -> None:
        self._with_printers = with_printers
        self.actor = call.actor
        self.base_uri = call.base_uri
        self.gateway = call.gateway
        self._statuses: dict[str, PrinterStatus | None] = {}
        self._columns = _columns(frozenset(requested) & _NAMES)

    def encode(self, jobs: Sequence[Job]) -> bytes:
        columns = self._columns
        return b"".join([column(job, self) for job in jobs for column in columns])

    def status(self, job: Job) -> PrinterStatus | None:
        """Return the status of an unfinished job's printer, or None for a finished job."""
        if job.finished or not self._with_printers:
            return None
        if job.printer not in self._statuses:
            printer = self.gateway.printers.get(job.printer)
            self._statuses[job.printer] = printer.status if printer else None
        return self._statuses[job.printer]

    def reasons(self, job: Job) -> str:
        return job_reasons(job, self.status(job))


Column = Callable[[Job, JobAttributes], bytes]


def _head(name: str, tag: Tag) -> bytes:
    return bytes([tag]) + len(name).to_bytes(2) + name.encode()


def _number(name: str, read: Callable[[Job], int | None], tag: Tag = Tag.INTEGER) -> Column:
    head = _head(name, tag) + b"\0\4"
    return lambda job, _: b"" if (value := read(job)) is None else head + value.to_bytes(4)


def _count(name: str, read: Callable[[Job], int | None]) -> Column:
    """As `_number`, but one that is not known is sent as no-value instead of being left out."""
    known, unknown = _number(name, read), encode_attribute(attribute(name, Tag.NO_VALUE))
    return lambda job, view: known(job, view) or unknown


def _string(name: str, tag: Tag, read: Callable[[Job, JobAttributes], str | None]) -> Column:
    head = _head(name, tag)

    def column(job: Job, view: JobAttributes) -> bytes:
        if (text := read(job, view)) is None:
            return b""
        raw = text.encode()
        return head + len(raw).to_bytes(2) + raw

    return column


@lru_cache(maxsize=256)
def _keywords(name: str, words: str) -> bytes:
    return encode_attribute(attribute(name, Tag.KEYWORD, *words.split() or ["none"]))


def _times(event: str, read: Callable[[Job], float | None]) -> Iterator[tuple[str, Column]]:
    def column(name: str, tag: Tag, convert: Callable[[float], int | DateTime]) -> Column:
        never = encode_attribute(attribute(name, Tag.NO_VALUE))
        return lambda job, _: (
            encode_attribute(attribute(name, tag, convert(when))) if (when := read(job)) else never
        )

    yield f"time-at-{event}", column(f"time-at-{event}", Tag.INTEGER, up_time)
    yield f"date-time-at-{event}", column(f"date-time-at-{event}", Tag.DATE_TIME, DateTime.at)


def _printer_reasons(job: Job, view: JobAttributes) -> bytes:
    if (status := view.status(job)) is None:
        return b""
    return _keywords("job-printer-state-reasons", " ".join(state_reasons(status)))


def _printer_message(job: Job, view: JobAttributes) -> str:
    """Return the printer's message, or else the job's: `lpstat -l` shows no other for a job."""
    status = view.status(job)
    return status.message if status and status.message else job.message


def _uuid(job: Job, view: JobAttributes) -> str:
    return uuid.uuid5(view.gateway.spool.uuid, f"/jobs/{job.id}").urn


_NUMBERS: dict[str, Callable[[Job], int | None]] = {
    "job-id": lambda job: job.id,
    "job-k-octets": lambda job: min(-(-job.size // 1024), MAX_INTEGER),
    "job-printer-up-time": lambda _: up_time(clock.now()),
    "number-of-documents": lambda job: None if job.phase == Phase.FOREIGN else job.document_count,
}
_STRINGS: dict[str, tuple[Tag, Callable[[Job, JobAttributes], str | None]]] = {
    "job-uri": (Tag.URI, lambda job, view: f"{view.base_uri}/ipp/print/{job.printer}/{job.id}"),
    "job-printer-uri": (Tag.URI, lambda job, view: f"{view.base_uri}/ipp/print/{job.printer}"),
    "job-more-info": (Tag.URI, lambda job, v: v.actor.origin.endpoints[0].http(f"/jobs/{job.id}")),
    "output-device-assigned": (Tag.NAME, lambda job, view: job.member or None),
    "job-uuid": (Tag.URI, _uuid),
    "job-name": (Tag.NAME, lambda job, view: job.title if view.actor.sees_names(job) else None),
    "job-originating-user-name": (
        Tag.NAME,
        lambda job, view: job.user if view.actor.sees_names(job) else None,
    ),
    "job-state-message": (Tag.TEXT, lambda job, view: job.message),
    "job-printer-state-message": (Tag.TEXT, _printer_message),
    "attributes-charset": (Tag.CHARSET, lambda job, view: "utf-8"),
    "attributes-natural-language": (Tag.NATURAL_LANGUAGE, lambda job, view: job.language),
}
_DESCRIPTION: dict[str, Column] = {
    **{name: _string(name, *row) for name, row in _STRINGS.items()},
    **{name: _number(name, read) for name, read in _NUMBERS.items()},
    "job-impressions": _count("job-impressions", impressions.in_one_copy),
    "job-impressions-completed": _count("job-impressions-completed", impressions.completed),
    "job-state": _number("job-state", lambda job: job.state, Tag.ENUM),
    "job-state-reasons": lambda job, view: _keywords("job-state-reasons", view.reasons(job)),
    "job-printer-state-reasons": _printer_reasons,
    **dict(_times("creation", lambda job: job.created_at)),
    **dict(_times("processing", lambda job: job.started_at)),
    **dict(_times("completed", lambda job: job.finished_at)),
}


_CUPS_NAMES = frozenset({*TEXT_OPTIONS, "Collate", "outputorder", "page-set", "prettyprint"})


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


def _template(names: frozenset[str]) -> Column:
    def column(job: Job, _: JobAttributes) -> bytes:
        if job.phase == Phase.FOREIGN:
            return b""
        hold = job.hold_until or "no-hold"
        found = [
            *_ticket_attributes(job.ticket),
            attribute("job-priority", Tag.INTEGER, job.priority),
            attribute("job-hold-until", Tag.NAME if ":" in hold else Tag.KEYWORD, hold),
        ]
        return b"".join(encode_attribute(item) for item in found if item.name in names)

    return column


_TEMPLATE = _CUPS_NAMES | frozenset(
    {*CHOICES, "copies", "job-hold-until", "job-priority", "media-col", "overrides", "page-ranges"}
)
_NAMES = frozenset({*_DESCRIPTION, *_TEMPLATE, "all", "job-description", "job-template"})


@lru_cache(maxsize=128)
def _columns(requested: frozenset[str]) -> list[Column]:
    described = not requested.isdisjoint({"all", "job-description"})
    columns: list[Column] = [lambda job, view: JOB]
    columns += [column for name, column in _DESCRIPTION.items() if described or name in requested]
    whole = not requested.isdisjoint({"all", "job-template"})
    if names := _TEMPLATE if whole else _TEMPLATE & requested:
        columns.append(_template(names))
    return columns
