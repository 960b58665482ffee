"""What browsers post: small forms, read whole, and uploads, which are streamed."""

import time
from collections.abc import Iterable, Iterator
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import request
from werkzeug.exceptions import (
    BadRequest,
    RequestEntityTooLarge,
    RequestTimeout,
    UnsupportedMediaType,
)
from werkzeug.sansio import multipart

from gateway.web.body import Wire
from gateway.web.console.visitor import visitor

MAX_FORM_BYTES = 8 * 1024
_FORM_SECONDS = 10
_UPLOAD = "multipart/form-data"
_BLOCK = 256 * 1024
_WIRE = "gateway.wire"


class Bodies:
    """WSGI middleware that gives each request's body a `Wire` with a time limit.

    It also sees to it that a refusal reaches a client that is still sending its body.
    """

    def __init__(self, application: WSGIApplication, idle_timeout: float) -> None:
        self._application = application
        self._idle_timeout = idle_timeout

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["REQUEST_METHOD"] in ("GET", "HEAD"):
            return self._application(environ, start_response)
        is_upload = environ.get("CONTENT_TYPE", "").lower().startswith(_UPLOAD)
        timeout = self._idle_timeout if is_upload else min(self._idle_timeout, _FORM_SECONDS)
        environ[_WIRE] = wire = Wire(environ, timeout)
        return wire.see_out(self._application(environ, start_response), start_response)


def read_form() -> dict[str, str]:
    """Read a small form, and return its fields. Refuses one that fails the CSRF check."""
    if request.mimetype != "application/x-www-form-urlencoded":
        raise UnsupportedMediaType("This address takes a form from the console.")
    wire: Wire = request.environ[_WIRE]
    too_large = RequestEntityTooLarge(f"A form can have at most {MAX_FORM_BYTES} bytes.")
    if (wire.remaining or 0) > MAX_FORM_BYTES:
        raise too_large
    # Read byte by byte. A read blocks until it is full, so a slow client could keep a larger one
    # going past the deadline.
    wire.block = 1
    data, deadline = bytearray(), time.monotonic() + _FORM_SECONDS
    for byte in wire.blocks():
        data += byte
        if len(data) > MAX_FORM_BYTES:
            raise too_large
        if time.monotonic() > deadline:
            wire.broken = True
            raise RequestTimeout(f"The form did not arrive within {_FORM_SECONDS} seconds.")
    fields = dict(parse_qsl(data.decode(errors="replace")))
    visitor().check_form(fields.get("token", ""))
    return fields


class UploadForm:
    """A multipart form whose last part is a file.

    Creating it reads the other fields and makes the CSRF check. The file is read only by `blocks`.
    """

    def __init__(self) -> None:
        boundary = request.mimetype_params.get("boundary", "")
        if request.mimetype != _UPLOAD or not 0 < len(boundary) <= 255:
            raise UnsupportedMediaType(f"An upload must be {_UPLOAD}.")
        self._wire: Wire = request.environ[_WIRE]
        self._allowance: int | None = MAX_FORM_BYTES
        self._events = self._decode(boundary.encode())
        self.fields: dict[str, str] = {}
        file = self._read_fields()
        visitor().check_form(self.fields.get("token", ""))
        if not (file and file.filename):
            raise BadRequest("Choose a file to print.")
        self.name = file.filename
        self.type = file.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        self.least_size = max((self._wire.remaining or 0) - MAX_FORM_BYTES, 0)
        """A lower bound on the file's size, so that one far too large can be refused unread."""

    def blocks(self) -> Iterator[bytes]:
        """Yield the file's content.

        It ends normally only once the whole form has arrived, so that half a file never prints.
        """
        self._wire.block, self._allowance = _BLOCK, None
        for event in self._events:
            if isinstance(event, multipart.Field | multipart.File):
                raise BadRequest("An upload has one file, after all other fields.")
            if isinstance(event, multipart.Data):
                if not event.more_data:
                    self._allowance = MAX_FORM_BYTES
                if event.data:
                    yield event.data

    def _read_fields(self) -> multipart.File | None:
        name, value = "", b""
        for event in self._events:
            if isinstance(event, multipart.File):
                return event
            if isinstance(event, multipart.Field):
                name, value = event.name, b""
            elif isinstance(event, multipart.Data):
                value += event.data
                self.fields[name] = value.decode(errors="replace")
        return None

    def _decode(self, boundary: bytes) -> Iterator[multipart.Event]:
        decoder = multipart.MultipartDecoder(boundary, 4 * _BLOCK)
        blocks = self._wire.blocks()
        while not decoder.complete:
            block = next(blocks, None)
            if block and self._allowance is not None:
                self._allowance -= len(block)
                if self._allowance < 0:
                    message = f"Beside its file, a form can have {MAX_FORM_BYTES} bytes."
                    raise RequestEntityTooLarge(message)
            decoder.receive_data(block)
            # Werkzeug 3.1 adds a CR to a part if the input ends between the last two dashes.
            if block and decoder.buffer.endswith(boundary + b"-"):
                continue
            try:
                while not isinstance(
                    event := decoder.next_event(), multipart.NeedData | multipart.Epilogue
                ):
                    yield event
            except ValueError:
                raise BadRequest("The upload is malformed, or broke off before its end.") from None
