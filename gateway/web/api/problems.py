"""Turns each failure into RFC 9457 problem details, with its cause and its cure."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Annotated, NamedTuple

from msgspec import UNSET, Meta, Struct, UnsetType, json
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from gateway.ipp import Status
from gateway.service.errors import IppError
from gateway.service.idempotency import KeyInUseError, KeyReusedError, printed_nothing
from gateway.service.queueing import JobFailedError, OutcomeUnknownError
from gateway.spool import StorageError
from gateway.spool.failures import log_failed_request

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"


class Problem(Struct, kw_only=True):
    """Why a request failed (RFC 9457)."""

    type: str
    title: str
    status: int
    code: Annotated[str, Meta(description="The kind of problem, for a program to test.")]
    detail: Annotated[str, Meta(description="The cause.")]
    cure: Annotated[str, Meta(description="What to do about it.")]
    job_id: Annotated[int, Meta(description="The job that it is about.")] | UnsetType = UNSET


class Kind(NamedTuple):
    """One kind of problem: its HTTP status, and its usual cure."""

    status: int
    cure: str
    retry_after: int = 0
    """If the same request may succeed later, the seconds to wait."""


_AGAIN = "Send the same request again shortly"
KINDS = {
    "bad-request": Kind(400, "Correct the request. /api/v1/openapi.json describes every route."),
    "unsupported-option": Kind(
        400, "Change or leave out the option. GET /api/v1/printers/NAME lists the choices."
    ),
    "login-required": Kind(
        401, "Log in, or send `Authorization: Bearer TOKEN` from `ipp-gateway token add USER`."
    ),
    "forbidden": Kind(403, "Ask as a user who may do this, from a network that is allowed."),
    "tls-required": Kind(403, "Use the gateway's https:// address."),
    "not-found": Kind(404, "GET /api/v1/printers and /api/v1/jobs list what there is."),
    "method-not-allowed": Kind(405, "Use a method that the Allow header names."),
    "timeout": Kind(408, f"{_AGAIN}, without a pause in its body.", 1),
    "key-in-use": Kind(409, f"{_AGAIN}, with the same key.", 1),
    "not-possible": Kind(409, "GET /api/v1/jobs/ID says where the job stands."),
    "too-large": Kind(413, "Send a smaller document, or have the limit raised."),
    "unsupported-format": Kind(
        415, "Send the document in a format that GET /api/v1/printers/NAME lists."
    ),
    "key-reused": Kind(422, "Use a new Idempotency-Key for each thing that is to be printed."),
    "job-failed": Kind(
        424, "Look at the printer and at the job. To print again, use a new Idempotency-Key."
    ),
    "too-many-logins": Kind(429, "Wait as long as Retry-After says, and check the credentials."),
    "internal-error": Kind(500, "Tell the gateway's administrator."),
    "outcome-unknown": Kind(500, "Do not send it again, except with the same Idempotency-Key."),
    "not-delivered": Kind(503, f"Nothing was printed. {_AGAIN}, once the printer is ready.", 5),
    "queue-full": Kind(503, f"{_AGAIN}, once some jobs have printed or been cancelled.", 5),
    "unavailable": Kind(503, f"{_AGAIN}. If that does not help, tell an operator.", 5),
}
_BY_IPP_STATUS = {
    Status.BAD_REQUEST: "bad-request",
    Status.COMPRESSION_ERROR: "bad-request",
    Status.REQUEST_VALUE_TOO_LONG: "bad-request",
    Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED: "unsupported-option",
    Status.FORBIDDEN: "forbidden",
    Status.NOT_AUTHORIZED: "forbidden",
    Status.NOT_FOUND: "not-found",
    Status.TIMEOUT: "timeout",
    Status.REQUEST_ENTITY_TOO_LARGE: "too-large",
    Status.DOCUMENT_FORMAT_NOT_SUPPORTED: "unsupported-format",
    Status.DOCUMENT_FORMAT_ERROR: "unsupported-format",
    Status.TOO_MANY_JOBS: "queue-full",
    Status.TEMPORARY_ERROR: "unavailable",
    Status.SERVICE_UNAVAILABLE: "unavailable",
    Status.NOT_ACCEPTING_JOBS: "unavailable",
    Status.INTERNAL_ERROR: "internal-error",
}
_BY_HTTP_STATUS = {
    401: "login-required",
    403: "forbidden",
    # nginx would replace a 426 with a text of its own, and no client of this API upgrades.
    426: "tls-required",
    429: "too-many-logins",
}
_KEPT_HEADERS = ("WWW-Authenticate", "Retry-After")


class ProblemError(Exception):
    """A refusal, ready to be sent. `code` is a key of KINDS."""

    def __init__(
        self,
        code: str,
        detail: str,
        cure: str = "",
        *,
        headers: Iterable[tuple[str, str]] = (),
        job_id: int | UnsetType = UNSET,
    ) -> None:
        super().__init__(detail)
        kind = KINDS[code]
        problem = Problem(
            type="about:blank",
            title=HTTPStatus(kind.status).phrase,
            status=kind.status,
            code=code,
            detail=detail.encode(errors="replace").decode(),
            cure=cure or kind.cure,
            job_id=job_id,
        )
        body = json.encode(problem) + b"\n"
        self.response = Response(body, kind.status, list(headers), content_type=MEDIA_TYPE)
        if kind.retry_after:
            self.response.headers["Retry-After"] = str(kind.retry_after)


def http_status(status: Status) -> int:
    """The HTTP status of a refusal that has this IPP status. The console answers with it too."""
    return KINDS[_code_of(status)].status


def _code_of(status: Status) -> str:
    return _BY_IPP_STATUS.get(status, "not-possible")


@contextmanager
def already_stored(job_id: int) -> Iterator[None]:
    """For what follows a stored change, where a storage error must not say "Nothing was changed".

    The client would repeat its request, and the job could print twice.
    """
    try:
        yield
    except StorageError as error:
        log_failed_request(log, error)
        detail = f"The request was carried out, but job {job_id} cannot be shown, because {error}."
        cure = "Do not send it again, except with the same Idempotency-Key."
        raise ProblemError("internal-error", detail, cure, job_id=job_id) from None


def as_problem(error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case KeyInUseError():
            return ProblemError("key-in-use", error.message)
        case KeyReusedError():
            return ProblemError("key-reused", error.message, job_id=error.job.id)
        case JobFailedError():
            code = "not-delivered" if printed_nothing(error.job) else "job-failed"
            return ProblemError(code, error.message, job_id=error.job.id)
        case OutcomeUnknownError():
            return ProblemError("outcome-unknown", error.message, job_id=error.job_id or UNSET)
        case IppError():
            return ProblemError(_code_of(error.status), error.message)
        case HTTPException():
            code = _BY_HTTP_STATUS.get(error.code or 0, "bad-request")
            kept = [pair for pair in error.get_response().headers if pair[0] in _KEPT_HEADERS]
            return ProblemError(code, error.description or "", headers=kept)
        case StorageError():
            log_failed_request(log, error)
            return ProblemError("unavailable", error.reply)
    log.error("A request failed.", exc_info=error)
    return ProblemError("internal-error", "The gateway failed; its log has the cause.")
