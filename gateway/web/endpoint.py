"""The IPP endpoint: POST application/ipp (RFC 8010 section 4).

It is WSGI middleware in front of Flask, not a route. An IPP request names its target in the body,
and Flask's request handling would take longer than answering a query does.
"""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.exceptions import BadRequest, HTTPException, UnsupportedMediaType

from gateway.identity.caller import Identity
from gateway.ipp import Status
from gateway.operations.dispatch import Dispatcher, HttpAnswerError, NotIppError
from gateway.operations.target import Target, parse_path
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.settings.model import Auth
from gateway.web.auth import Authenticator, upgrade_required
from gateway.web.body import ENCODINGS, RequestBody, Wire
from gateway.web.origin import Origins

IPP = "application/ipp"


class _Door:
    """The HTTP side of one IPP request, as the dispatcher needs it: its origin, and logins."""

    def __init__(
        self, environ: WSGIEnvironment, origins: Origins, authenticator: Authenticator
    ) -> None:
        self.origin = origins.of(environ)
        self.path: str = environ.get("PATH_INFO", "")
        self.agent: str = environ.get("HTTP_USER_AGENT", "")
        self.idempotency_key: str | None = environ.get("HTTP_IDEMPOTENCY_KEY")
        self._environ = environ
        self._origins = origins
        self._authenticator = authenticator

    def aim_at(self, uri: str) -> None:
        self.origin = self._origins.of(self._environ, uri)

    def identify(self, method: Auth, *, optional: bool = False) -> Identity | None:
        if optional and self._authenticator.has_other_kind(self._environ, self.origin, method):
            return None
        try:
            return self._authenticator.caller(self._environ, self.origin, method).identity
        except HTTPException as answer:
            if answer.code == 429:
                # Answer in IPP instead. libcups takes HTTP 429 for "busy", retries for ever, and
                # never shows the message.
                raise IppError(Status.FORBIDDEN, answer.description or "") from None
            raise HttpAnswerError from answer

    def challenge(self, method: Auth) -> None:
        """Raise the HTTP reply that asks for a login, unless auth is "none" with no accounts."""
        if method != "none" or self._authenticator.possible(self.origin, method):
            answer = self._authenticator.challenge(self._environ, self.origin, method)
            raise HttpAnswerError from answer


class IppEndpoint:
    """WSGI middleware that answers IPP requests, and passes all others on to `pages`."""

    def __init__(
        self,
        pages: WSGIApplication,
        gateway: Gateway,
        origins: Origins,
        authenticator: Authenticator,
    ) -> None:
        self._pages = pages
        self._settings = gateway.settings
        self._printers = gateway.printers
        self._dispatcher = Dispatcher(gateway)
        self._origins = origins
        self._authenticator = authenticator

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["REQUEST_METHOD"] != "POST":
            return self._pages(environ, start_response)
        is_ipp = environ.get("CONTENT_TYPE", "").partition(";")[0].strip().lower() == IPP
        if not is_ipp and parse_path(environ.get("PATH_INFO", "")[:1023]) is None:
            return self._pages(environ, start_response)
        wire = Wire(environ, self._settings.upload_idle_timeout)
        try:
            if not is_ipp:
                raise UnsupportedMediaType(f"A POST to this address must be {IPP}.")
            data = self._answer(environ, wire)
        except HTTPException as answer:
            # libcups logs in, or starts TLS, only if the reply comes after it has sent its whole
            # document. So read all of that first.
            if environ.get("HTTP_USER_AGENT", "").startswith("CUPS/"):
                wire.discard()
            response = answer(environ, start_response)
        else:
            start_response("200 OK", [("Content-Type", IPP), ("Content-Length", str(len(data)))])
            response = [data]
        return wire.see_out(response, start_response)

    def _answer(self, environ: WSGIEnvironment, wire: Wire) -> bytes:
        door = _Door(environ, self._origins, self._authenticator)
        if self._settings.tls == "required" and not door.origin.secure:
            raise upgrade_required()
        encoding = ENCODINGS.get(environ.get("HTTP_CONTENT_ENCODING", "").strip().lower())
        if encoding is None:
            raise UnsupportedMediaType("The Content-Encoding must be gzip or deflate.")
        body = RequestBody(wire, encoding)
        try:
            return self._dispatcher.answer(body, door)
        except NotIppError as error:
            if not (wire.begun or wire.broken or "HTTP_AUTHORIZATION" in environ):
                raise self._answer_empty_post(environ, door) from None
            raise BadRequest(f"This is no IPP request: {error}") from None
        except HttpAnswerError as error:
            raise error.__cause__ or error from None

    def _answer_empty_post(self, environ: WSGIEnvironment, door: _Door) -> HTTPException:
        """Return the reply to an empty POST, which `curl --digest` sends to get a challenge.

        It gets one even where printing needs no login: curl sends its request only after that.
        """
        name = (parse_path(door.path[:1023]) or Target()).printer
        printer = self._printers.default if name == "" else self._printers.get(name or "")
        method = printer.auth if printer else self._settings.auth
        nobody = method == "none" and not self._authenticator.possible(door.origin, method)
        if nobody or method == "proxy":
            return BadRequest("The request is empty. Send it without Digest: no login is offered.")
        return self._authenticator.challenge(environ, door.origin, method)
