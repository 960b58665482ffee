"""A document on its way in: whether its printer takes it, and reading it within the size limit."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import NamedTuple

from backends.protocol import Document
from gateway.convert import formats
from gateway.ipp import Status
from gateway.printers import Printer
from gateway.printers.job_template import MAX_DOCUMENT_PASSWORD
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.service.suitability import check_content
from gateway.spool import Upload

MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+(\s*;[ -~]*)?", re.ASCII)
"""What a declared format must look like, such as "text/plain; charset=utf-8"."""


class Incoming(NamedTuple):
    """A document that has yet to be read."""

    name: str
    format: str
    blocks: Iterable[bytes]
    size: int | None = None
    """Its size, if that is known beforehand."""
    password: bytes = b""
    """What opens it, if it is an encrypted PDF. Never show it, or log it."""


def check_format(printer: Printer, document_format: str) -> None:
    if not printer.accepts(bare := document_format.partition(";")[0].strip()):
        raise IppError(
            Status.DOCUMENT_FORMAT_NOT_SUPPORTED,
            f"{printer.name} does not take {bare}, only {', '.join(printer.capabilities.formats)}.",
        )


def check_document(printer: Printer, document: Incoming) -> Incoming:
    """As `check_format`, but take a document whose content is in a format that the printer offers.

    There is no agreed media type for most printer languages, so clients make up their own.
    """
    check_password(printer, document.password)
    try:
        check_format(printer, document.format)
    except IppError:
        if not printer.converts:
            raise
        blocks, head = iter(document.blocks), b""
        while len(head) < formats.HEAD and (block := next(blocks, None)) is not None:
            head += block
        kind = formats.identify(Document("", formats.AUTO, len(head), head)).format
        if kind in (formats.AUTO, formats.TEXT) or not printer.accepts(kind):
            raise
        return document._replace(format=kind, blocks=chain([head], blocks))
    return document


def check_password(printer: Printer, password: bytes) -> None:
    if password and not printer.capabilities.document_password:
        message = f"{printer.name} cannot open a PDF with a password."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
    if len(password) > MAX_DOCUMENT_PASSWORD:
        message = f"The document's password has over {MAX_DOCUMENT_PASSWORD} bytes."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)


def check_for_members(pool: Printer, upload: Upload) -> None:
    """Refuse a document that only some of a pool's members could print."""
    if upload.size and len({member.capabilities.formats for member in pool.members}) > 1:
        check_content(pool, Document("", upload.format, upload.size, upload.content), [pool])


@contextmanager
def receive(gateway: Gateway, document: Incoming, stored: int) -> Iterator[Upload]:
    """Read a document into the spool. `stored` is the size of its job's earlier documents."""
    limit = gateway.settings.max_job_size

    def check(size: int) -> None:
        if stored + size > limit:
            message = f"The job is larger than {limit} bytes (max_job_size)."
            raise IppError(Status.REQUEST_ENTITY_TOO_LARGE, message)

    def bounded() -> Iterator[bytes]:
        size = 0
        for block in document.blocks:
            check(size := size + len(block))
            yield block

    check(document.size or 0)
    with gateway.spool.documents.receive(bounded()) as upload:
        upload.name, upload.format = document.name, document.format
        upload.password = document.password
        yield upload
