"""lpd://[user@]host[:port][/queue][?option=value&...]"""

import re
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import quote, unquote_to_bytes

from backends.protocol import SnmpAgent, UriError
from backends.tcp.cups_options import FORMATS
from backends.tcp.uri import DeviceUri, Endpoint
from backends.uri_options import NO, YES

_OPTIONS = (
    "banner",
    "copies",
    "format",
    "host",
    "manual_copies",
    "max_jobs",
    "mode",
    "order",
    "reserve",
    "sanitize_title",
    "spool",
)
_MAX_JOBS = 60
"""BSD lpd takes half a second to start again once its queue is empty, so it needs a stock."""
RFC_1179_PORTS = range(721, 732)
_SOURCE_PORTS = {"none": None, "rfc1179": RFC_1179_PORTS, "any": range(512, 1024)}


class Copies(StrEnum):
    """How the copies of a job are made: the URI's `copies` option."""

    FILES = "files"
    """Each copy is a data file of its own."""
    LINES = "lines"
    """The print line is repeated, which many embedded servers ignore."""
    JOINED = "joined"
    """All documents and copies are one data file, for servers that take no second one."""


@dataclass(frozen=True, slots=True)
class Target:
    """A parsed lpd:// URI: the daemon, the queue and the options."""

    endpoint: Endpoint
    queue: bytes
    """May be empty: many print servers have one queue, and ignore its name."""
    user: str
    """If not empty, the owner of every job."""
    origin: str
    """The H line; if empty, the connection's own address."""
    banner: bool
    format: str
    control_first: bool
    copies: Copies
    sanitize_title: bool
    snmp: SnmpAgent | None
    max_jobs: int = _MAX_JOBS
    spool: bool | None = None
    """Whether it prints nothing of an unfinished job; None is to find that out."""
    advice: tuple[str, ...] = ()
    """What the URI holds that may be a mistake, a sentence each."""

    @property
    def address(self) -> str:
        return f"lpd://{self.endpoint}/{quote(self.queue)}"


def parse(uri: str) -> Target:
    parts = DeviceUri(uri, 515, _OPTIONS)
    parts.choice("mode", "standard", "stream")
    origin = parts.options.get("host", "")
    if "host" in parts.options and not re.fullmatch(r"[A-Za-z0-9._:-]{1,31}", origin):
        raise UriError("the option host is a host's name or address, of at most 31 characters")
    return Target(
        endpoint=parts.endpoint(answer_timeout=300, source_ports=_source_ports(parts)),
        queue=_queue(parts.path),
        user=parts.user,
        origin=origin,
        banner=parts.flag("banner", default=False),
        format=parts.choice("format", *FORMATS),
        control_first=parts.choice("order", "data,control", "control,data") == "control,data",
        copies=_copies(parts),
        sanitize_title=parts.flag("sanitize_title", default=False),
        snmp=parts.snmp(),
        max_jobs=parts.options.number("max_jobs", _MAX_JOBS, 999),
        spool=parts.flag("spool", default=False) if "spool" in parts.options else None,
        advice=tuple(parts.options.advice),
    )


def _queue(path: str) -> bytes:
    queue = unquote_to_bytes(path.strip("/").encode(errors="replace"))
    if re.search(rb"[\x00-\x1f\x7f]", queue) or len(queue) > 200:
        raise UriError("an LPD queue's name has at most 200 bytes, and no control character")
    return queue


def _source_ports(parts: DeviceUri) -> range | None:
    value = parts.options.get("reserve", "none").lower()
    if value in YES + NO:
        return _SOURCE_PORTS["rfc1179" if value in YES else "none"]
    return _SOURCE_PORTS[parts.choice("reserve", *_SOURCE_PORTS)]


def _copies(parts: DeviceUri) -> Copies:
    if "manual_copies" not in parts.options:
        return Copies(parts.choice("copies", *Copies))
    if "copies" in parts.options:
        raise UriError("give the option copies or manual_copies, not both")
    return Copies.FILES if parts.flag("manual_copies", default=True) else Copies.LINES
