"""The printer attributes that describe a printer and its state (RFC 8011 section 5.4)."""

import math
import re
from collections.abc import Iterable, Iterator

from backends.capabilities import Capabilities
from backends.snmp import Supply
from backends.snmp.report import LOW_PERCENT
from backends.text import tidy
from gateway.identity.caller import Endpoint
from gateway.ipp import Attribute, DateTime, IntRange, Tag, attribute
from gateway.printers.printer import Printer
from gateway.printers.status import PrinterStatus
from gateway.settings.model import Settings
from gateway.spool import PrinterRecord

MAX_INTEGER = 2**31 - 1
CHARSETS = ("utf-8", "us-ascii", "iso-8859-1")
COMPRESSIONS = ("none", "gzip", "deflate")
URI_SCHEMES = ("ftp", "http", "https")
WHICH_JOBS = ("completed", "not-completed", "all")
ICON_SIZES = (48, 128, 512)

_COMMAND_SETS = {
    "application/pdf": "PDF",
    "application/postscript": "POSTSCRIPT",
    "application/vnd.hp-pcl": "PCL",
    "application/vnd.hp-pclxl": "PCLXL",
    "image/jpeg": "JPEG",
    "image/png": "PNG",
    "image/pwg-raster": "PWGRaster",
    "image/urf": "URF",
}
_AUTHENTICATION = {
    "none": "requesting-user-name",
    # There is room for one method for each URI, and Digest works on all of them.
    "password": "digest",
    "digest": "digest",
    "basic": "basic",
    # The proxy challenges the client by itself, with a method that we do not know.
    "proxy": "none",
}
_UNKNOWN_SUPPLY = Supply("Not reported by the printer", "unknown", "none", -2)


def protocol(settings: Settings, operations: Iterable[int]) -> Iterator[Attribute]:
    """Yield the attributes that are the same for every printer."""
    yield attribute("charset-configured", Tag.CHARSET, CHARSETS[0])
    yield attribute("charset-supported", Tag.CHARSET, *CHARSETS)
    yield attribute("compression-supported", Tag.KEYWORD, *COMPRESSIONS)
    yield attribute("generated-natural-language-supported", Tag.NATURAL_LANGUAGE, "en")
    yield attribute("natural-language-configured", Tag.NATURAL_LANGUAGE, "en")
    yield attribute("identify-actions-default", Tag.KEYWORD, "display")
    yield attribute("identify-actions-supported", Tag.KEYWORD, "display")
    yield attribute("ipp-versions-supported", Tag.KEYWORD, "1.0", "1.1", "2.0")
    yield attribute("job-ids-supported", Tag.BOOLEAN, True)
    largest = min(settings.max_job_size // 1024, MAX_INTEGER)
    yield attribute("job-k-octets-supported", Tag.RANGE_OF_INTEGER, IntRange(0, largest))
    yield attribute("job-settable-attributes-supported", Tag.KEYWORD, "job-hold-until")
    yield attribute("multiple-document-jobs-supported", Tag.BOOLEAN, True)
    timeout = min(math.ceil(settings.open_job_timeout), MAX_INTEGER)
    yield attribute("multiple-operation-time-out", Tag.INTEGER, timeout)
    yield attribute("operations-supported", Tag.ENUM, *operations)
    yield attribute("pdl-override-supported", Tag.KEYWORD, "not-attempted")
    yield attribute("preferred-attributes-supported", Tag.BOOLEAN, False)
    yield attribute("printer-geo-location", Tag.UNKNOWN)
    yield attribute("printer-get-attributes-supported", Tag.KEYWORD, "document-format")
    yield attribute("printer-organization", Tag.TEXT, "")
    yield attribute("printer-organizational-unit", Tag.TEXT, "")
    yield attribute("which-jobs-supported", Tag.KEYWORD, *WHICH_JOBS)
    if settings.print_uri_hosts:
        yield attribute("reference-uri-schemes-supported", Tag.URI_SCHEME, *URI_SCHEMES)


def identity(
    printer: Printer, capabilities: Capabilities, configured_at: float
) -> Iterator[Attribute]:
    yield attribute("printer-name", Tag.NAME, printer.name)
    yield attribute("printer-info", Tag.TEXT, capabilities.description)
    yield attribute("printer-location", Tag.TEXT, capabilities.location)
    yield attribute("printer-make-and-model", Tag.TEXT, capabilities.make_and_model)
    yield attribute("printer-device-id", Tag.TEXT, device_id(capabilities))
    yield attribute("printer-uuid", Tag.URI, printer.uuid.urn)
    action = "abort-job" if printer.direct else "process-job"
    yield attribute("multiple-operation-time-out-action", Tag.KEYWORD, action)
    yield from moment("printer-config-change", configured_at)


def device_id(capabilities: Capabilities) -> str:
    """Return the IEEE 1284 device ID. It lists the formats the gateway takes, not the device's."""
    make, _, model = re.sub("[:;,]", " ", capabilities.make_and_model).strip().partition(" ")
    sets = ",".join(_COMMAND_SETS[name] for name in capabilities.formats if name in _COMMAND_SETS)
    return f"MFG:{make};MDL:{model.strip() or make};" + (f"CMD:{sets};" if sets else "")


def addresses(
    printer: Printer, endpoints: tuple[Endpoint, ...], *, only_first: bool = False
) -> Iterator[Attribute]:
    if printer.auth == "basic":
        endpoints = tuple(each for each in endpoints if each.secure) or endpoints
    if only_first:
        endpoints = endpoints[:1]
    yield attribute(
        "printer-uri-supported", Tag.URI, *(each.ipp(printer.path) for each in endpoints)
    )
    security = ("tls" if each.secure else "none" for each in endpoints)
    yield attribute("uri-security-supported", Tag.KEYWORD, *security)
    methods = [_AUTHENTICATION[printer.auth]] * len(endpoints)
    yield attribute("uri-authentication-supported", Tag.KEYWORD, *methods)
    page = endpoints[0].http(f"/printers/{printer.name}")
    yield attribute("printer-more-info", Tag.URI, page)
    yield attribute("printer-supply-info-uri", Tag.URI, page)
    icons = (endpoints[0].http(f"/static/icon-{size}.png") for size in ICON_SIZES)
    yield attribute("printer-icons", Tag.URI, *icons)


def condition(status: PrinterStatus, record: PrinterRecord, since: float) -> Iterator[Attribute]:
    yield attribute("printer-state", Tag.ENUM, status.state)
    yield attribute("printer-state-reasons", Tag.KEYWORD, *state_reasons(status) or ["none"])
    yield attribute("printer-state-message", Tag.TEXT, status.message)
    yield attribute("printer-is-accepting-jobs", Tag.BOOLEAN, status.accepting)
    yield attribute("queued-job-count", Tag.INTEGER, record.queued)
    yield from moment("printer-state-change", record.changed_at or since)
    yield from _supplies(record.report.supplies if record.report else ())


def state_reasons(status: PrinterStatus) -> tuple[str, ...]:
    """Return printer-state-reasons. IPP Everywhere's word for a stop without paper is media-needed.

    A reason with no suffix is an error (RFC 8011 section 5.4.12).
    """
    reasons = status.reasons
    empty = "media-empty-error" in reasons or "media-empty" in reasons
    if empty and not any(reason.startswith("media-needed") for reason in reasons):
        return (*reasons, "media-needed-error")
    return reasons


def _supplies(supplies: tuple[Supply, ...]) -> Iterator[Attribute]:
    # IPP Everywhere requires these two even where nothing is known.
    shown = supplies or (_UNKNOWN_SUPPLY,)
    values = (supply.as_printer_supply(index) for index, supply in enumerate(shown, 1))
    yield attribute("printer-supply", Tag.OCTET_STRING, *values)
    names = [tidy(supply.name, 255) for supply in shown]
    yield attribute("printer-supply-description", Tag.TEXT, *names)
    if supplies:
        yield attribute("marker-names", Tag.NAME, *names)
        yield attribute("marker-types", Tag.KEYWORD, *(supply.kind for supply in supplies))
        yield attribute("marker-colors", Tag.NAME, *(supply.color for supply in supplies))
        yield attribute("marker-levels", Tag.INTEGER, *(supply.level for supply in supplies))
        low = (0 if supply.receptacle else LOW_PERCENT for supply in supplies)
        yield attribute("marker-low-levels", Tag.INTEGER, *low)
        high = (100 - LOW_PERCENT if supply.receptacle else 100 for supply in supplies)
        yield attribute("marker-high-levels", Tag.INTEGER, *high)


def clock(now: float) -> Iterator[Attribute]:
    yield attribute("printer-up-time", Tag.INTEGER, up_time(now))
    yield attribute("printer-current-time", Tag.DATE_TIME, DateTime.at(now))


def moment(name: str, timestamp: float) -> Iterator[Attribute]:
    yield attribute(f"{name}-time", Tag.INTEGER, up_time(timestamp))
    yield attribute(f"{name}-date-time", Tag.DATE_TIME, DateTime.at(timestamp))


def up_time(timestamp: float) -> int:
    """Return an IPP up-time (RFC 8011 section 5.4.29).

    It is in seconds since 1970, so that it keeps growing across restarts.
    """
    return min(int(timestamp), MAX_INTEGER)
