"""Turns each failure into an HTML page or, for a monitoring system, one line of text."""

import logging
import re
from urllib.parse import urlencode

from flask import Flask, Response, g, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from gateway.service.errors import IppError, LoginRequiredError
from gateway.service.queueing import OutcomeUnknownError
from gateway.spool import StorageError
from gateway.spool.failures import log_failed_request
from gateway.web.api.problems import http_status
from gateway.web.console.urls import here, local, see
from gateway.web.console.visitor import visitor

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.web.console.failures")

_HEADINGS = {401: "Sign in to go on", 403: "Not allowed", 404: "Not found", 429: "Wait a moment"}


def handle_failures(app: Flask) -> None:
    app.register_error_handler(HTTPException, _http)
    app.register_error_handler(LoginRequiredError, _login_required)
    app.register_error_handler(IppError, _refused)
    app.register_error_handler(StorageError, _storage)


def _http(error: HTTPException) -> Response:
    answer = error.get_response()
    headers = [pair for pair in answer.headers if not pair[0].startswith("Content-")]
    text = error.description or ""
    if answer.status_code == 500:
        return _text(500, "The gateway failed; its log has the cause.")
    response = _page(answer.status_code, text)
    response.headers.extend(headers)
    return response


def _refused(error: IppError) -> Response:
    if isinstance(error, OutcomeUnknownError):
        return _text(500, error.message)  # A page would need the storage that has just failed.
    return _page(http_status(error.status), error.message)


def _login_required(error: LoginRequiredError) -> ResponseReturnValue:
    guest = visitor()
    by_form = guest.private and error.method != "proxy" and request.blueprint != "monitoring"
    if by_form and request.method != "POST":
        return see(f"/login?{urlencode({'next': here()})}")
    if by_form or (error.method == "none" and not guest.gateway.spool.accounts.exist()):
        return _page(403, error.message)
    return _http(guest.challenge(error.method))


def _storage(error: StorageError) -> Response:
    log_failed_request(log, error)
    # Answer in plain text: rendering a page would need the storage that has just failed.
    response = _text(503, error.reply)
    response.headers["Retry-After"] = "5"
    return response


def _page(status: int, text: str) -> Response:
    if "visitor" not in g or request.blueprint == "monitoring":
        return _text(status, text)
    came_from = re.sub(r"^https?://[^/]*", "", request.referrer or "")
    back = local(came_from) if request.method == "POST" else "/"
    heading = _HEADINGS.get(status, "That did not work")
    return Response(render_template("failure.html", heading=heading, text=text, back=back), status)


def _text(status: int, text: str) -> Response:
    return Response(f"{text}\n", status, mimetype="text/plain")
