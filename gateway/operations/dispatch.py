"""Decodes a request, checks it in RFC 8011's order, runs its handler, and encodes the reply."""

import logging
from collections.abc import Callable
from typing import Protocol

from gateway.identity.caller import Caller, Identity, Origin
from gateway.ipp import DecodeError, Header, LimitError, Limits, Operation, Status, decode
from gateway.jobs.model import Job
from gateway.operations import control_handlers, intake_handlers, listing_handlers
from gateway.operations.call import Body, Call, no_printer
from gateway.operations.printer_attributes import PrinterAttributes
from gateway.operations.reply import in_charset, reply
from gateway.operations.request import Request
from gateway.operations.target import Target, find_target
from gateway.printers import Printer
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, LoginRequiredError, bad_request
from gateway.settings.model import Auth
from gateway.spool import DatabaseAwayError, StorageError
from gateway.spool.failures import log_failed_request

log = logging.getLogger(__name__)

Handler = Callable[[Call], bytes | None]
"""Returns the encoded groups that follow the operation attributes."""

_HANDLERS: dict[int, Handler] = {
    Operation.PRINT_JOB: intake_handlers.print_job,
    Operation.VALIDATE_JOB: intake_handlers.validate_job,
    Operation.CREATE_JOB: intake_handlers.create_job,
    Operation.SEND_DOCUMENT: intake_handlers.send_document,
    Operation.CLOSE_JOB: intake_handlers.close_job,
    Operation.CANCEL_JOB: control_handlers.cancel_job,
    Operation.CANCEL_JOBS: control_handlers.cancel_jobs,
    Operation.CANCEL_MY_JOBS: control_handlers.cancel_my_jobs,
    Operation.HOLD_JOB: control_handlers.hold_job,
    Operation.RELEASE_JOB: control_handlers.release_job,
    Operation.RESTART_JOB: control_handlers.restart_job,
    Operation.SET_JOB_ATTRIBUTES: control_handlers.set_job_attributes,
    Operation.PAUSE_PRINTER: control_handlers.pause_printer,
    Operation.RESUME_PRINTER: control_handlers.resume_printer,
    Operation.PURGE_JOBS: control_handlers.purge_jobs,
    Operation.IDENTIFY_PRINTER: control_handlers.identify_printer,
    Operation.GET_JOB_ATTRIBUTES: listing_handlers.get_job_attributes,
    Operation.GET_JOBS: listing_handlers.get_jobs,
    Operation.CUPS_GET_CLASSES: listing_handlers.get_classes,
    Operation.CUPS_MOVE_JOB: control_handlers.move_job,
}
_BY_REFERENCE: dict[int, Handler] = {
    Operation.PRINT_URI: intake_handlers.print_uri,
    Operation.SEND_URI: intake_handlers.send_uri,
}
_FIRST_VENDOR_OPERATION = 0x4000
_LIMIT_KEYS = {
    "size": "max_attribute_bytes",
    "values": "max_attributes",
    "depth": "max_collection_depth",
}
_NO_ROOM = (Status.REQUEST_ENTITY_TOO_LARGE, Status.TOO_MANY_DOCUMENTS, Status.TEMPORARY_ERROR)


class NotIppError(Exception):
    """The body is too short to hold a request id, so there can be no IPP reply."""


class HttpAnswerError(Exception):
    """The request must be answered by HTTP instead of IPP, as with a login challenge.

    The HTTP response is this exception's `__cause__`.
    """


class Door(Protocol):
    """The HTTP side of a request: where it came from, and how its sender logs in.

    `identify` and `challenge` may raise HttpAnswerError, which the dispatcher lets through.
    """

    origin: Origin
    path: str
    agent: str
    """HTTP's User-Agent."""
    idempotency_key: str | None
    """HTTP's Idempotency-Key."""

    def aim_at(self, uri: str) -> None:
        """Take note of the URI that the request names, which can make `origin` more exact."""

    def identify(self, method: Auth, *, optional: bool = False) -> Identity | None:
        """Return the user whom the request's credentials prove, if any.

        With `optional`, credentials of a kind that `method` does not take count as none.
        """

    def challenge(self, method: Auth) -> None:
        """Ask for credentials by raising HttpAnswerError. Returns if no login could succeed."""


class Dispatcher:
    """Answers IPP requests: it runs each one's handler, and turns any error into a reply."""

    def __init__(self, gateway: Gateway) -> None:
        settings = gateway.settings
        self._gateway = gateway
        self._limits = Limits(
            settings.max_attribute_bytes, settings.max_attributes, settings.max_collection_depth
        )
        handlers = _HANDLERS | (_BY_REFERENCE if settings.print_uri_hosts else {})
        operations = [*handlers, Operation.GET_PRINTER_ATTRIBUTES]
        operations += [Operation.CUPS_GET_PRINTERS, Operation.CUPS_GET_DEFAULT]
        attributes = PrinterAttributes(gateway, sorted(operations))
        self._handlers: dict[int, Handler] = {
            **handlers,
            Operation.GET_PRINTER_ATTRIBUTES: attributes.get_printer_attributes,
            Operation.CUPS_GET_PRINTERS: attributes.get_printers,
            Operation.CUPS_GET_DEFAULT: attributes.get_default,
        }

    def answer(self, body: Body, door: Door) -> bytes:
        """Return the encoded reply. Raises NotIppError or HttpAnswerError if there can be none."""
        try:
            message = decode(body, self._limits)
        except DecodeError as error:
            return _undecodable(error, body.failure)
        request = None
        try:
            handler = self._handler(message.header)
            request = Request(message)
            call = self._call(message.header.code, request, body, door)
            groups = handler(call) or b""
            request.ignore_rest()
            ignored = Status.OK_IGNORED_OR_SUBSTITUTED_ATTRIBUTES
            status, words = ignored if request.unsupported else Status.OK, call.message
        except HttpAnswerError:
            raise
        except Exception as error:  # noqa: BLE001
            if isinstance(error, LoginRequiredError):
                door.challenge(error.method)
            failure = _as_ipp_error(error)
            status = _client_status(failure.status, message.header.code, door.agent)
            words, groups = failure.message, b""
        data = reply(message.header, status, words, request.unsupported if request else (), groups)
        return in_charset(data, request.charset) if request and request.charset != "utf-8" else data

    def _handler(self, header: Header) -> Handler:
        _check_version(header)
        if (handler := self._handlers.get(header.code)) is None:
            why = "is off (print_uri_hosts)" if header.code in _BY_REFERENCE else "is not supported"
            raise IppError(Status.OPERATION_NOT_SUPPORTED, f"Operation {header.code:#06x} {why}.")
        if header.request_id < 1:
            raise bad_request("The request-id must be 1 or more.")
        return handler

    def _call(self, operation: int, request: Request, body: Body, door: Door) -> Call:
        """Find the request's target and its sender, and check that they may use that printer."""
        gateway = self._gateway
        target = find_target(request, door.path, operation < _FIRST_VENDOR_OPERATION)
        if target is None:
            raise no_printer()
        door.aim_at(target.uri)
        printer, job = self._find(target)
        needs_no_login = operation == Operation.GET_PRINTER_ATTRIBUTES
        method = printer.auth if printer else gateway.settings.auth
        identity = door.identify(method, optional=needs_no_login)
        claimed = request.string("requesting-user-name")
        actor = Actor(gateway.settings, Caller(door.origin, identity), claimed)
        if needs_no_login:
            actor.check_reach(printer)
        else:
            actor.check_use(printer)
        return Call(gateway, request, body, actor, target, printer, job, door.idempotency_key)

    def _find(self, target: Target) -> tuple[Printer | None, Job | None]:
        """Look the target up. A job is found only under its own printer's path, or under none."""
        printers = self._gateway.printers
        job = self._gateway.spool.find.job(target.job) if target.job else None
        if target.printer is None:
            return (printers.get(job.printer) if job else None), job
        printer = printers.get(target.printer) if target.printer else printers.default
        name = printer.name if printer else target.printer
        if job and job.is_found_under(name):
            return printers.get(job.printer), job
        if printer is None:
            raise IppError(Status.NOT_FOUND, f"There is no printer named {name!r}.")
        return printer, None


def _check_version(header: Header) -> None:
    if header.version[0] not in (1, 2):
        major, minor = header.version
        message = f"IPP {major}.{minor} is not supported; use 1.0, 1.1 or 2.0."
        raise IppError(Status.VERSION_NOT_SUPPORTED, message)


def _undecodable(error: DecodeError, cause: IppError | None) -> bytes:
    """Return the reply to a request that cannot be decoded. `cause` is why its body broke off."""
    if error.header is None:
        raise NotIppError(str(cause or error))
    if cause:
        return reply(error.header, cause.status, cause.message)
    try:
        _check_version(error.header)
    except IppError as failure:
        return reply(error.header, failure.status, failure.message)
    if isinstance(error, LimitError):
        message = f"The request has {error}; see {_LIMIT_KEYS[error.limit]}."
        return reply(error.header, Status.REQUEST_ENTITY_TOO_LARGE, message)
    return reply(error.header, Status.BAD_REQUEST, f"The request is malformed: {error}.")


def _client_status(status: Status, operation: int, agent: str) -> Status:
    """Return `status`, or a substitute if a CUPS client would take it for success.

    CUPS's backend/ipp.c reports a job as printed if Send-Document fails with one of _NO_ROOM. It
    reads request-value-too-long as "too large": the job then fails there, and the error policy of
    its queue applies.
    """
    if operation == Operation.SEND_DOCUMENT and status in _NO_ROOM and agent.startswith("CUPS/"):
        return Status.REQUEST_VALUE_TOO_LONG
    return status


def _as_ipp_error(error: Exception) -> IppError:
    if isinstance(error, IppError):
        return error
    if isinstance(error, StorageError):
        log_failed_request(log, error)
        # CUPS tries again after this status, whichever operation it was.
        away = isinstance(error, DatabaseAwayError)
        status = Status.SERVICE_UNAVAILABLE if away else Status.TEMPORARY_ERROR
        return IppError(status, error.reply)
    log.error("A request failed.", exc_info=error)
    return IppError(Status.INTERNAL_ERROR, "The gateway failed; its log has the cause.")
