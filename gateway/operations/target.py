"""Which printer or job a request is about (RFC 8011 section 4.1.5)."""

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from gateway.operations.request import Request
from gateway.service.errors import bad_request

_PATH = re.compile(
    r"/?(?:(?P<server>|admin|printers|classes)|jobs(?:/(?P<job>\d{1,10}))?"
    r"|(?P<default>ipp/print)|(?:ipp/print|printers|classes)/(?P<name>[^/]+)"
    # Windows' wizard suggests /printers/NAME/.printer.
    r"(?:/(?P<own_job>\d{1,10})|/\.printer)?)/?",
    re.ASCII | re.IGNORECASE,
)


class Target(NamedTuple):
    """The printer and job that a request names, and the URI by which it does."""

    printer: str | None = None
    """None is the whole gateway, and "" its default printer."""
    job: int | None = None
    scheme: str = "ipp"
    uri: str = ""


@lru_cache(maxsize=2048)
def parse_path(path: str) -> Target | None:
    match = _PATH.fullmatch(path)
    if match is None:
        return None
    job = match["job"] or match["own_job"]
    return Target("" if match["default"] else match["name"], int(job) if job else None)


@lru_cache(maxsize=2048)
def _parse_uri(uri: str) -> tuple[str, Target | None]:
    try:
        parts = urlsplit(uri)
    except ValueError:
        raise bad_request(f"{uri!r} is not a URI.") from None
    return parts.scheme, parse_path(unquote(parts.path))


def printer_named_by(uri: str) -> str | None:
    """The name in a printer's URI, "" for the default printer, or None for any other URI."""
    target = _parse_uri(uri)[1]
    return target.printer if target and target.job is None else None


def find_target(request: Request, path: str, uri_needed: bool) -> Target | None:
    """Return what the request is about, or None if neither its URI nor its HTTP path is ours.

    The host in the URI is not compared: a gateway has many names. The HTTP path is used if the URI
    names no printer, as when a proxy has rewritten one and not the other.
    """
    printer_uri, job_uri = request.string("printer-uri", 1023), request.string("job-uri", 1023)
    job_id = request.integer("job-id")
    uri = printer_uri if job_id is not None and printer_uri else job_uri or printer_uri
    if not uri and uri_needed:
        raise bad_request("The request has neither a printer-uri nor a job-uri.")
    scheme, target = _parse_uri(uri)
    posted = parse_path(path[:1023])
    if posted and posted.printer is not None and target in (None, Target()):
        target = posted
    if target is None:
        return None
    return Target(target.printer, target.job if job_id is None else job_id, scheme, uri)
