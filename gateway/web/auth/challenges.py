"""The HTTP replies that ask for a login or turn one down."""

from collections.abc import Iterable

from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response


def refusal(status: int, text: str, headers: Iterable[tuple[str, str]] = ()) -> HTTPException:
    """Return an HTTPException whose response is this status and one line of plain text."""
    response = Response(f"{text}\n", status, list(headers), mimetype="text/plain")
    error = HTTPException(text, response)
    error.code = status
    return error


def upgrade_required() -> HTTPException:
    """Return the 426 reply that asks for TLS (RFC 2817 section 4.2). libcups then starts TLS."""
    headers = [("Upgrade", "TLS/1.2, HTTP/1.1"), ("Connection", "Upgrade")]
    text = "This needs TLS: use an ipps:// or https:// address. If neither works, turn tls on."
    return refusal(426, text, headers)
