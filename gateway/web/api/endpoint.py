"""The entrance to the API: WSGI middleware that answers every request under /api.

It stands in front of Flask, so that the console's cookie and error pages never apply here.
"""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from msgspec import json
from werkzeug.wrappers import Response

from gateway.identity.caller import Origin
from gateway.service.context import Gateway
from gateway.service.errors import LoginRequiredError
from gateway.settings.errors import shown
from gateway.web.api import parameters
from gateway.web.api.call import PREFIX, Call, Shared
from gateway.web.api.openapi import ALL_ROUTES
from gateway.web.api.problems import ProblemError, as_problem
from gateway.web.api.routes import Route
from gateway.web.api.waiting import Waiters
from gateway.web.auth import Authenticator, upgrade_required
from gateway.web.body import Wire
from gateway.web.origin import Origins

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Api:
    """WSGI middleware that answers the requests under /api, and passes all others on."""

    def __init__(
        self,
        others: WSGIApplication,
        gateway: Gateway,
        origins: Origins,
        authenticator: Authenticator,
    ) -> None:
        self._others = others
        self._settings = gateway.settings
        self._origins = origins
        self._shared = Shared(gateway, authenticator, Waiters(gateway.spool))

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ.get("PATH_INFO", "")[:5] not in ("/api", "/api/"):
            return self._others(environ, start_response)
        wire = Wire(environ, self._settings.upload_idle_timeout)
        try:
            response = self._answer(environ, wire)
        except Exception as error:  # noqa: BLE001
            response = as_problem(error).response
        response.headers.update(_HEADERS)
        return wire.see_out(response(environ, start_response), start_response)

    def _answer(self, environ: WSGIEnvironment, wire: Wire) -> Response:
        origin = self._origins.of(environ)
        if self._settings.tls == "required" and not origin.secure:
            raise upgrade_required()
        route, target = _find(environ["REQUEST_METHOD"], environ["PATH_INFO"])
        given = parameters.split(environ.get("QUERY_STRING", ""))
        call = Call(self._shared, environ, origin, wire, target, given)
        query = parameters.take(given, route.query)
        if not route.prints:
            parameters.refuse_rest(given, route.query)
        try:
            body = json.encode(route.handler(call, query)) + b"\n"
        except LoginRequiredError as error:
            raise self._challenge(environ, origin, error) from None
        return Response(body, route.status, call.headers, content_type="application/json")

    def _challenge(
        self, environ: WSGIEnvironment, origin: Origin, error: LoginRequiredError
    ) -> Exception:
        """Ask for a login, unless none could succeed."""
        logins = self._shared.authenticator
        if error.method == "none" and not logins.possible(origin, "none"):
            return error
        answer = logins.challenge(environ, origin, error.method, offer_token=True)
        if error.method == "none":
            answer.description = error.message
        return answer


def _find(method: str, path: str) -> tuple[Route, str]:
    """Return the route, and the name or id in its path. No path has two routes."""
    path = path.encode("latin-1", "replace").decode(errors="replace")
    for route in ALL_ROUTES:
        if match := route.pattern.fullmatch(path):
            allowed = ("GET", "HEAD") if route.method == "GET" else (route.method,)
            if method not in allowed:
                detail = f"{route.path} takes {route.method}, not {shown(method)}."
                headers = [("Allow", ", ".join(allowed))]
                raise ProblemError("method-not-allowed", detail, headers=headers)
            return route, match[1] if match.lastindex else ""
    cure = f"{PREFIX}/openapi.json lists the routes."
    raise ProblemError("not-found", f"There is no route {shown(path)}.", cure)
