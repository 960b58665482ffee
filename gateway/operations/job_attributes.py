"""A job's attributes (RFC 8011 section 5.3), encoded straight from its row.

Each attribute is a `Column`: a function of the job and of a `View`, which holds all else that the
attribute depends on. Clients ask for much the same list again and again, so the encoded jobs of a
list are kept with those two. They are used again only for an equal job in the same view.
"""

import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache

from msgspec import Struct

from gateway.identity.caller import Endpoint
from gateway.ipp import DateTime, Tag, attribute, encode_attribute
from gateway.ipp.syntaxes import SYNTAXES, with_length
from gateway.jobs import clock
from gateway.jobs.list_memory import ListMemory
from gateway.jobs.model import Job, Phase
from gateway.operations import impressions
from gateway.operations.call import Call
from gateway.operations.reply import JOB
from gateway.operations.ticket_attributes import TEMPLATE_NAMES, encode_template
from gateway.printers import PrinterStatus
from gateway.printers.description import MAX_INTEGER, state_reasons, up_time
from gateway.service.listing import job_reasons

Column = Callable[[Job, "View"], bytes]


class View(Struct, frozen=True, cache_hash=True):
    """How a job is shown: which attributes, under which address, and what its caller may see."""

    columns: tuple[Column, ...]
    base_uri: str
    endpoint: Endpoint
    gateway_uuid: uuid.UUID
    shows_names: bool
    status: PrinterStatus | None
    """That of an unfinished job's printer, if a column needs it."""


_Encoded = tuple[Job, View, bytes]


class JobAttributes:
    """Encodes the requested attributes of jobs, for one caller."""

    def __init__(self, call: Call, requested: Iterable[str], *, with_printers: bool = True) -> None:
        """Without `with_printers`, the printers' state is not read, and counts as unknown."""
        self._call = call
        self._with_printers = with_printers
        self._names = names = _expand(_NAMES.intersection(requested))
        self._columns = _columns(names)
        self._start = JOB
        # It is the same for all jobs, and differs each second, so it is kept out of the cache.
        if _UP_TIME in names:
            self._start += encode_attribute(attribute(_UP_TIME, Tag.INTEGER, up_time(clock.now())))

    def encode_one(self, job: Job) -> bytes:
        return self._start + _encode(job, self._view(job, self._call.actor.sees_names(job)))

    def encode(self, jobs: Sequence[Job], query: Hashable) -> bytes:
        """Encode a list, reusing the last answer to the same `query` for the same attributes."""
        known = _encoded.recall(name := (query, self._columns, self._call.base_uri))
        kept: dict[int, _Encoded] = {}
        sees_names, still_open = self._call.actor.sees_names, Phase.OPEN
        views: dict[tuple[str, bool, bool], View] = {}
        groups = [b""]
        for job in jobs:
            shown = sees_names(job)
            if (view := views.get(kind := (job.printer, job.finished_at is None, shown))) is None:
                view = views[kind] = self._view(job, shown)
            entry = known.get(job.id)
            # The reasons of an open job depend on the time of day: see `job_reasons`.
            if not entry or entry[0] != job or entry[1] is not view or job.phase is still_open:
                entry = job, view, _encode(job, view)
            kept[job.id] = entry
            groups.append(entry[2])
        answer = self._start.join(groups)
        _encoded.keep(name, kept, jobs, len(answer))
        return answer

    def status(self, job: Job) -> PrinterStatus | None:
        """Return the status of an unfinished job's printer, if the requested attributes show it."""
        if job.finished or not self._with_printers:
            return None
        if (printer := self._call.gateway.printers.get(job.printer)) is None:
            return None
        if not self._names.isdisjoint(("job-printer-state-reasons", "job-printer-state-message")):
            return printer.status
        return printer.status_if_stopped if "job-state-reasons" in self._names else None

    def reasons(self, job: Job) -> str:
        return job_reasons(job, self.status(job))

    def _view(self, job: Job, shows_names: bool) -> View:
        call, status = self._call, self.status(job)
        endpoint, gateway_uuid = call.actor.origin.endpoints[0], call.gateway.spool.uuid
        return _view(self._columns, call.base_uri, endpoint, gateway_uuid, shows_names, status)


def _encode(job: Job, view: View) -> bytes:
    return b"".join([column(job, view) for column in view.columns])


_encoded: ListMemory[int, _Encoded] = ListMemory()
_view = lru_cache(maxsize=256)(View)
"""Gives the same object for equal views, so that `encode` need not compare their fields."""


def _head(name: str, tag: Tag) -> bytes:
    return bytes([tag]) + len(name).to_bytes(2) + name.encode()


def _number(name: str, read: Callable[[Job], int | None], tag: Tag = Tag.INTEGER) -> Column:
    head = _head(name, tag) + b"\0\4"
    return lambda job, _: b"" if (value := read(job)) is None else head + value.to_bytes(4)


def _count(name: str, read: Callable[[Job], int | None]) -> Column:
    """As `_number`, but one that is not known is sent as no-value instead of being left out."""
    known, unknown = _number(name, read), encode_attribute(attribute(name, Tag.NO_VALUE))
    return lambda job, view: known(job, view) or unknown


def _string(name: str, tag: Tag, read: Callable[[Job, View], str | None]) -> Column:
    head = _head(name, tag)

    def column(job: Job, view: View) -> bytes:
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
        head, write = _head(name, tag), SYNTAXES[tag].write
        never = encode_attribute(attribute(name, Tag.NO_VALUE))
        return lambda job, _: (
            head + with_length(write(convert(when))) if (when := read(job)) else never
        )

    yield f"time-at-{event}", column(f"time-at-{event}", Tag.INTEGER, up_time)
    yield f"date-time-at-{event}", column(f"date-time-at-{event}", Tag.DATE_TIME, DateTime.at)


def _printer_reasons(job: Job, view: View) -> bytes:
    if view.status is None:
        return b""
    return _keywords("job-printer-state-reasons", " ".join(state_reasons(view.status)))


def _printer_message(job: Job, view: View) -> str:
    """Return the printer's message, or else the job's: `lpstat -l` shows no other for a job."""
    status = view.status
    return status.message if status and status.message else job.message


def _uuid(job: Job, view: View) -> str:
    return uuid.uuid5(view.gateway_uuid, f"/jobs/{job.id}").urn


_NUMBERS: dict[str, Callable[[Job], int | None]] = {
    "job-id": lambda job: job.id,
    "job-k-octets": lambda job: min(-(-job.size // 1024), MAX_INTEGER),
    "number-of-documents": lambda job: None if job.phase == Phase.FOREIGN else job.document_count,
}
_STRINGS: dict[str, tuple[Tag, Callable[[Job, View], str | None]]] = {
    "job-uri": (Tag.URI, lambda job, view: f"{view.base_uri}/ipp/print/{job.printer}/{job.id}"),
    "job-printer-uri": (Tag.URI, lambda job, view: f"{view.base_uri}/ipp/print/{job.printer}"),
    "job-more-info": (Tag.URI, lambda job, view: view.endpoint.http(f"/jobs/{job.id}")),
    "output-device-assigned": (Tag.NAME, lambda job, view: job.member or None),
    "job-uuid": (Tag.URI, _uuid),
    "job-name": (Tag.NAME, lambda job, view: job.title if view.shows_names else None),
    "job-originating-user-name": (
        Tag.NAME,
        lambda job, view: job.user if view.shows_names else None,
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
    "job-state-reasons": lambda job, view: _keywords(
        "job-state-reasons", job_reasons(job, view.status)
    ),
    "job-printer-state-reasons": _printer_reasons,
    **dict(_times("creation", lambda job: job.created_at)),
    **dict(_times("processing", lambda job: job.started_at)),
    **dict(_times("completed", lambda job: job.finished_at)),
}
_UP_TIME = "job-printer-up-time"
_GROUPS = {"job-description": {*_DESCRIPTION, _UP_TIME}, "job-template": TEMPLATE_NAMES}
_NAMES = frozenset({"all", *_GROUPS}).union(*_GROUPS.values())


@lru_cache(maxsize=128)
def _expand(requested: frozenset[str]) -> frozenset[str]:
    """Add the members of each group of attributes that is requested by its name."""
    whole = (names for group, names in _GROUPS.items() if requested & {"all", group})
    return requested.union(*whole)


@lru_cache(maxsize=128)
def _columns(names: frozenset[str]) -> tuple[Column, ...]:
    columns = [column for name, column in _DESCRIPTION.items() if name in names]
    if options := names & TEMPLATE_NAMES:
        columns.append(lambda job, view: encode_template(job, options))
    return tuple(columns)
