"""The route that makes a job. The request's body is the document, and is streamed."""

import re

from msgspec import json

from gateway.convert.formats import AUTO
from gateway.operations.inflate import inflate
from gateway.printers import Printer
from gateway.printers.option_reader import is_option
from gateway.service import idempotency, intake
from gateway.service.errors import LoginRequiredError
from gateway.service.incoming import MEDIA_TYPE
from gateway.service.intake import Incoming, Order
from gateway.service.lp_options import make_order, take_raw
from gateway.settings.errors import shown, suggestion
from gateway.web.api.call import PREFIX, Call
from gateway.web.api.models import Job, show_job
from gateway.web.api.parameters import PrintQuery
from gateway.web.api.problems import ProblemError, already_stored
from gateway.web.body import ENCODINGS

_MAX_MEDIA_TYPE = 255
_ENVELOPE = re.compile(r"multipart/|application/(x-www-form-urlencoded|json|ipp)\s*(;|$)")
"""Types that wrap a document or have mangled it: `curl -d` drops line ends.

A raw printer takes any type, and would print these as they are.
"""
_AS_IT_IS = (
    f"Send the document itself as the body, under its own type or {AUTO}: "
    f"curl -H 'Content-Type: {AUTO}' --data-binary @FILE"
)


def print_job(call: Call, query: PrintQuery) -> Job:
    gateway, printer = call.gateway, call.printer(call.target)
    (actor := call.actor(printer)).check_use(printer)
    if actor.identity is None:
        _offer_login_to_empty_request(call, printer)
    key, options = call.idempotency_key(), dict(call.given)
    document = _document(call)
    document = document._replace(format=take_raw(options, document.format))

    def order() -> Order:
        _refuse_misspelt_parameter(printer, options)
        return make_order(printer, options, query.title, "")[0]

    if key is None:
        job = intake.print_job(gateway, actor, printer, order(), document)
    else:
        asked = json.encode([query.title, document.format, sorted(options.items())])
        job = call.accept(
            idempotency.print_once(gateway, actor, printer, key, asked, order, document)
        )
    call.headers["Location"] = f"{PREFIX}/jobs/{job.id}"
    with already_stored(job.id):
        return show_job(gateway, actor, call.wait(job, query.wait))


def _refuse_misspelt_parameter(printer: Printer, options: dict[str, str]) -> None:
    """Catch a word such as `titel`, for which `make_order` would list only the print options."""
    for name in options:
        if not is_option(printer, name) and (
            hint := suggestion(name, PrintQuery.__struct_fields__)
        ):
            raise ProblemError("bad-request", f"The parameter {shown(name)} is unknown{hint}")


def _offer_login_to_empty_request(call: Call, printer: Printer) -> None:
    """`curl --digest` asks with an empty body, and sends the document only after a challenge."""
    if call.wire.remaining == 0 and call.authenticator.possible(call.origin, printer.auth):
        message = "The document is empty, as in the first step of a Digest login."
        raise LoginRequiredError(printer.auth, message)


def _document(call: Call) -> Incoming:
    kind = call.environ.get("CONTENT_TYPE", "").strip().lower() or AUTO
    if len(kind) > _MAX_MEDIA_TYPE or not MEDIA_TYPE.fullmatch(kind):
        raise ProblemError("unsupported-format", f"{shown(kind)} is not a media type.", _AS_IT_IS)
    if _ENVELOPE.match(kind):
        detail = f"A body of type {kind.partition(';')[0]} is not a document."
        raise ProblemError("unsupported-format", detail, _AS_IT_IS)
    named = call.environ.get("HTTP_CONTENT_ENCODING", "").strip().lower()
    if (encoding := ENCODINGS.get(named)) is None:
        detail = f"The Content-Encoding {shown(named)} is not supported."
        raise ProblemError("unsupported-format", detail, "Use gzip or deflate, or none.")
    blocks, size = call.wire.document(), call.wire.remaining
    if encoding:
        blocks, size = inflate(blocks, encoding), None
    password = call.environ.get("HTTP_DOCUMENT_PASSWORD", "").encode("latin-1", "replace")
    return Incoming("", kind, blocks, size, password=password)
