"""The demo's first page, printed as any client would: by IPP over HTTP."""

import http.client
import time
from contextlib import closing

from gateway.demo.printer import DemoPrinter, Received
from gateway.identity.caller import Endpoint
from gateway.ipp import (
    Group,
    GroupTag,
    Header,
    Message,
    Operation,
    Status,
    Tag,
    attribute,
    decode,
    encode,
)

_TIMEOUT = 30
_PAGE = """\
ipp-gateway: the first page

This page was sent by IPP to {uri},
stored on disk, and passed on by LPD to {device}.
"""


def print_first_page(endpoint: Endpoint, path: str, printer: DemoPrinter) -> Received:
    """Print a page through the gateway, and return it as the demo printer received it.

    Raises OSError if it is refused or does not arrive.
    """
    uri = endpoint.ipp(path)
    attributes = [
        attribute("attributes-charset", Tag.CHARSET, "utf-8"),
        attribute("attributes-natural-language", Tag.NATURAL_LANGUAGE, "en"),
        attribute("printer-uri", Tag.URI, uri),
        attribute("requesting-user-name", Tag.NAME, "demo"),
        attribute("job-name", Tag.NAME, "First page"),
    ]
    request = Message(
        Header((2, 0), Operation.PRINT_JOB, 1), [Group(GroupTag.OPERATION, attributes)]
    )
    page = _PAGE.format(uri=uri, device=printer.uri.partition("?")[0]).encode()
    server = f"{endpoint.host}:{endpoint.port}"
    with closing(http.client.HTTPConnection(server, timeout=_TIMEOUT)) as connection:
        connection.request(
            "POST", path, encode(request) + page, {"Content-Type": "application/ipp"}
        )
        status = Status(decode(connection.getresponse()).header.code)
    if not status.successful:
        raise OSError(f"the gateway answered {status.keyword}")
    deadline = time.monotonic() + _TIMEOUT
    while not printer.received():
        if time.monotonic() > deadline:
            raise OSError("it did not reach the printer")
        time.sleep(0.02)
    return printer.received()[-1]
