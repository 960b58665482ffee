"""The HTTP replies that ask for a login or turn one down."""

import time
from collections.abc import Iterable
from contextlib import suppress
from wsgiref.types import StartResponse, WSGIEnvironment

from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

_DISCARD_TIME = 600
_DISCARD_SILENCE = 10


class _Refusal(Response):
    """libcups logs in, or starts TLS, only on a reply that comes after its whole document."""

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        is_libcups = environ.get("HTTP_USER_AGENT", "").startswith("CUPS/")
        if is_libcups and environ.get("wsgi.input_terminated"):
            _discard_body(environ)
        return super().__call__(environ, start_response)


def _discard_body(environ: WSGIEnvironment) -> None:
    deadline = time.monotonic() + _DISCARD_TIME
    # Each server has exceptions of its own for a cut body, and the refusal is sent regardless.
    with suppress(Exception):
        if sock := environ.get("gunicorn.socket"):
            sock.settimeout(_DISCARD_SILENCE)
        while environ["wsgi.input"].read(2**16) and time.monotonic() < deadline:
            pass


def refusal(status: int, text: str, headers: Iterable[tuple[str, str]] = ()) -> HTTPException:
    response = _Refusal(f"{text}\n", status, list(headers), mimetype="text/plain")
    error = HTTPException(text, response)
    error.code = status
    return error


def upgrade_required() -> HTTPException:
    """RFC 2817 section 4.2. libcups answers it by starting TLS."""
    headers = [("Upgrade", "TLS/1.2, HTTP/1.1"), ("Connection", "Upgrade")]
    return refusal(426, "This needs TLS: use an ipps:// or https:// address.", headers)
