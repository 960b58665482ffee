"""The IPP operations that submit jobs and documents."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gateway.ipp import Status, Tag, attribute, encode_attribute
from gateway.jobs.model import Job, Phase
from gateway.operations.call import Call
from gateway.operations.fetch import fetch
from gateway.operations.inflate import inflate
from gateway.operations.job_attributes import JobAttributes
from gateway.operations.options import read_order
from gateway.printers.description import COMPRESSIONS
from gateway.printers.job_template import MAX_DOCUMENT_PASSWORD
from gateway.service import idempotency, intake
from gateway.service.errors import IppError, bad_request
from gateway.service.incoming import MEDIA_TYPE
from gateway.service.intake import Incoming, Order
from gateway.spool import StorageError

_RECEIPT = ("job-uri", "job-id", "job-state", "job-state-reasons", "job-state-message")


def print_job(call: Call) -> bytes:
    return _print(call, by_reference=False)


def print_uri(call: Call) -> bytes:
    return _print(call, by_reference=True)


def validate_job(call: Call) -> None:
    call.request.take("document-uri")
    _document(call)
    _order(call)
    intake.validate(call.gateway, call.actor, call.printer)


def create_job(call: Call) -> bytes:
    # Some clients describe the document here already. Check that, but use what Send-Document says.
    # `lp` sends a document-password only here.
    password = _document(call).password
    job = intake.create_job(call.gateway, call.actor, call.printer, _order(call), password)
    return _receipt(call, job)


def send_document(call: Call) -> bytes:
    return _send(call, by_reference=False)


def send_uri(call: Call) -> bytes:
    return _send(call, by_reference=True)


def close_job(call: Call) -> bytes:
    job = call.job
    return _receipt(call, intake.close_job(call.gateway, call.actor, call.printer, job))


def _print(call: Call, by_reference: bool) -> bytes:
    if call.idempotency_key is not None:
        return _print_once(call, idempotency.parse_key(call.idempotency_key), by_reference)
    document = _document(call, by_reference)
    job = intake.print_job(call.gateway, call.actor, call.printer, _order(call), document)
    return _receipt(call, job)


def _print_once(call: Call, key: str, by_reference: bool) -> bytes:
    """Print a job that has an Idempotency-Key, or answer with the job that the key made before."""
    request = call.request
    # Leave passwords out: a digest of `asked` is stored, and guesses could be tried against it.
    names = sorted(name for name in request.attributes if "password" not in name)
    asked = b"".join(encode_attribute(request.attributes[name]) for name in names)
    document = _unchecked_document(call, by_reference)

    def order() -> Order:
        if by_reference:
            intake.check_format(call.printer, document.format)
        return _order(call)

    with _naming_the_format(call, document):
        job, repeated = idempotency.print_once(
            call.gateway, call.actor, call.printer, key, asked, order, document
        )
    if repeated:
        # Report the same options as unsupported that the first reply did.
        with suppress(IppError):
            _order(call)
        request.attributes.clear()
        call.message = f"This Idempotency-Key already made job {job.id}; no other was made."
    return _receipt(call, job)


def _send(call: Call, by_reference: bool) -> bytes:
    job, last = call.job, call.request.boolean("last-document")
    if last is None:
        raise bad_request("The request has no last-document.")
    document = _document(call, by_reference)
    job = intake.send_document(call.gateway, call.actor, call.printer, job, document, last)
    return _receipt(call, job)


def _order(call: Call) -> Order:
    size, limit = call.request.integer("job-k-octets"), call.gateway.settings.max_job_size
    if size and size > -(-limit // 1024):
        # RFC 8011 section 4.2.1.1.
        call.request.refuse(attribute("job-k-octets", Tag.INTEGER, size))
        message = f"The job is larger than {limit} bytes (max_job_size)."
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
    return read_order(call.request, call.printer, call.request.string("job-name"))


def _document(call: Call, by_reference: bool = False) -> Incoming:
    """Check the document's attributes, and return the document still unread.

    Its bytes are read or fetched only once the job has passed every check, except for the first
    few of a document whose declared format the printer does not take.
    """
    document = _unchecked_document(call, by_reference)
    with _naming_the_format(call, document):
        if not by_reference:
            return intake.check_document(call.printer, document)
        # A document that is fetched is judged by its declared format alone: looking would fetch it.
        intake.check_format(call.printer, document.format)
    return document


@contextmanager
def _naming_the_format(call: Call, document: Incoming) -> Iterator[None]:
    """If the document's format is refused, return it among the unsupported attributes."""
    try:
        yield
    except IppError as error:
        if error.status is Status.DOCUMENT_FORMAT_NOT_SUPPORTED:
            call.request.refuse(attribute("document-format", Tag.MIME_MEDIA_TYPE, document.format))
        raise


def _unchecked_document(call: Call, by_reference: bool) -> Incoming:
    request = call.request
    kind = request.string("document-format").lower() or "application/octet-stream"
    if not MEDIA_TYPE.fullmatch(kind):
        raise IppError(Status.DOCUMENT_FORMAT_NOT_SUPPORTED, f"{kind!r} is not a media type.")
    compression = request.string("compression").lower() or "none"
    if compression not in COMPRESSIONS:
        request.refuse(attribute("compression", Tag.KEYWORD, compression))
        message = f"The compression {compression!r} is not one of {', '.join(COMPRESSIONS)}."
        raise IppError(Status.COMPRESSION_NOT_SUPPORTED, message)
    if by_reference:
        blocks, size = fetch(_document_uri(call), call.gateway.settings), None
    else:
        blocks, size = call.body.rest(), call.body.remaining
    if compression != "none":
        blocks, size = inflate(blocks, compression), None
    # If the printer cannot use a password, leave it in the request, to be reported as unsupported.
    opens = call.printer.capabilities.document_password
    password = request.secret("document-password", MAX_DOCUMENT_PASSWORD) if opens else b""
    return Incoming(request.string("document-name"), kind, blocks, size, password=password)


def _document_uri(call: Call) -> str:
    uri = call.request.string("document-uri", 1024)
    if not uri:
        raise bad_request("The request has no document-uri.")
    if len(uri.encode()) > 1023:
        raise IppError(Status.REQUEST_VALUE_TOO_LONG, "The document-uri has over 1023 bytes.")
    return uri


def _receipt(call: Call, job: Job) -> bytes:
    """Return the job attributes of a successful reply (RFC 8011 section 4.2.1.2)."""
    if call.printer.direct and job.phase != Phase.OPEN:
        call.message = job.message
    try:
        return JobAttributes(call, _RECEIPT).encode_one(job)
    except StorageError:
        # The job is stored, and an error would make its client send it again.
        return JobAttributes(call, _RECEIPT, with_printers=False).encode_one(job)
