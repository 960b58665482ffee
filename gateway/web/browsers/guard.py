"""The middleware that admits or refuses a browser's request, and speaks CORS."""

import logging
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.exceptions import BadRequest
from werkzeug.wrappers import Response

from gateway.identity.caller import Origin
from gateway.settings.model import Settings
from gateway.web.api.problems import ProblemError
from gateway.web.body import Wire
from gateway.web.browsers.names import Names
from gateway.web.browsers.signs import follows_link, is_browser, is_cross_site
from gateway.web.origin import Origins

log = logging.getLogger(__name__)

_Headers = list[tuple[str, str]]

_VARY = ("Vary", "Origin")
# Over plain HTTP, another site's <img> or <script> request looks like our own page's. This header
# makes the browser withhold the reply from that site.
_NO_EMBEDDING = ("Cross-Origin-Resource-Policy", "same-origin")
_EXPOSED = ("Access-Control-Expose-Headers", "*")
# There is no Access-Control-Allow-Credentials, so a listed page cannot read with the visitor's
# login. Allow-Headers is a list and not "*", so the page cannot forge X-Forwarded-For or the like.
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD, POST",
    "Access-Control-Allow-Headers": (
        "Authorization, Content-Encoding, Content-Type, Document-Password, Idempotency-Key"
    ),
    "Access-Control-Allow-Private-Network": "true",
    "Access-Control-Max-Age": "600",
}
_REFUSAL = [("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff")]
_MAX_QUOTED = 270


class Guard:
    """WSGI middleware that serves a browser only for our own pages and for `cors_origins`."""

    def __init__(self, application: WSGIApplication, settings: Settings, origins: Origins) -> None:
        self._application = application
        self._origins = origins
        self._names = Names(settings)
        self._listed = frozenset(settings.cors_origins)
        self._idle_timeout = settings.upload_idle_timeout

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if not is_browser(environ):
            return self._application(environ, start_response)
        answer = None
        if (page := environ.get("HTTP_ORIGIN")) in self._listed:
            headers = [_VARY, ("Access-Control-Allow-Origin", page), _EXPOSED]
            if environ["REQUEST_METHOD"] == "OPTIONS":
                answer = Response(status=204, headers=_PREFLIGHT)
        else:
            headers, answer = [_VARY, _NO_EMBEDDING], self._refusal(environ)
        start = _AddingHeaders(start_response, headers)
        if answer is None:
            return self._application(environ, start)
        return Wire(environ, self._idle_timeout).see_out(answer(environ, start), start)

    def _refusal(self, environ: WSGIEnvironment) -> Response | None:
        try:
            origin = self._origins.of(environ)
        except BadRequest as error:
            return _reply(environ, "bad-request", error.description, "Use another name.")
        if (objection := self._objection(environ, origin)) is None:
            return None
        # The page cannot read our reply, so its developer learns the cause from the log.
        log.info("%s %s", *objection, extra={"fields": {"client": origin.client}})
        return _reply(environ, "forbidden", *objection)

    def _objection(self, environ: WSGIEnvironment, origin: Origin) -> tuple[str, str] | None:
        """Return the cause and the cure, if the request is to be refused."""
        if is_cross_site(environ, origin) and not follows_link(environ):
            page = environ.get("HTTP_ORIGIN", "")[:_MAX_QUOTED]
            return (
                f"A page of another site{f' ({page})' if page else ''} may not use this gateway.",
                "To allow it, add its origin to the setting cors_origins.",
            )
        # The icons are the same on every gateway, and IPP clients fetch them as a browser would.
        if environ.get("PATH_INFO", "").startswith("/static/"):
            return None
        if name := self._names.doubtful(environ, origin)[:_MAX_QUOTED]:
            return (
                f"This gateway does not know the name {name}, so it serves no browser by it.",
                "If the name is yours, add it to the setting allowed_hosts; "
                "or use the gateway's IP address.",
            )
        return None


class _AddingHeaders:
    """A `start_response` that adds headers to every reply."""

    def __init__(self, start_response: StartResponse, headers: _Headers) -> None:
        self._start_response = start_response
        self._headers = headers
        # `Wire.see_out` finds the server's response by this.
        self.__self__ = getattr(start_response, "__self__", None)

    def __call__(self, status: str, headers: _Headers, *error: Any) -> Callable[[bytes], object]:
        return self._start_response(status, [*headers, *self._headers], *error)


def _reply(environ: WSGIEnvironment, code: str, cause: str, cure: str) -> Response:
    """Return the API's problem details for `code` or, outside the API, their text."""
    problem = ProblemError(code, cause, cure, headers=_REFUSAL).response
    if environ.get("PATH_INFO", "").startswith("/api/"):
        return problem
    return Response(f"{cause} {cure}\n", problem.status_code, _REFUSAL, mimetype="text/plain")
