"""The requests that pycups has no method for, made with the libcups that pycups has loaded.

pycups cannot list one queue's jobs or any of a class, and its way to hold a job also breaks off one
that is printing. Only `child` uses this file, which it loads by its path.
"""

import ctypes
from collections.abc import Callable
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from typing import Any

_ASK_PASSWORD = ctypes.CFUNCTYPE(c_void_p, c_char_p, c_void_p, c_char_p, c_char_p, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    # The result's type, and then those of the arguments.
    "cupsDoRequest": (c_void_p, c_void_p, c_void_p, c_char_p),
    "cupsEncryption": (c_int,),
    "cupsLastError": (c_int,),
    "cupsLastErrorString": (c_char_p,),
    "cupsSetPasswordCB2": (None, _ASK_PASSWORD, c_void_p),
    "httpClearFields": (None, c_void_p),
    "httpClose": (None, c_void_p),
    "httpConnect2": (c_void_p, c_char_p, c_int, c_void_p, c_int, c_int, c_int, c_int, c_void_p),
    "httpPost": (c_int, c_void_p, c_char_p),
    "httpSetLength": (None, c_void_p, c_size_t),
    "httpUpdate": (c_int, c_void_p),
    "httpWait": (c_int, c_void_p, c_int),
    "ippAddBoolean": (c_void_p, c_void_p, c_int, c_char_p, ctypes.c_byte),
    "ippAddIntegers": (c_void_p, c_void_p, c_int, c_int, c_char_p, c_int, c_void_p),
    "ippAddStrings": (c_void_p, c_void_p, c_int, c_int, c_char_p, c_int, c_char_p, c_void_p),
    "ippDelete": (None, c_void_p),
    "ippFirstAttribute": (c_void_p, c_void_p),
    "ippGetGroupTag": (c_int, c_void_p),
    "ippGetInteger": (c_int, c_void_p, c_int),
    "ippGetName": (c_char_p, c_void_p),
    "ippGetString": (c_char_p, c_void_p, c_int, c_void_p),
    "ippGetValueTag": (c_int, c_void_p),
    "ippNewRequest": (c_void_p, c_int),
    "ippNextAttribute": (c_void_p, c_void_p),
    "ippOpValue": (c_int, c_char_p),
    "ippTagValue": (c_int, c_char_p),
}
# RFC 8010 section 3.5.
_OPERATION_GROUP, _JOB_GROUP = 0x01, 0x02
_INTEGER, _BOOLEAN, _ENUM = 0x21, 0x22, 0x23
_FIRST_ERROR = 0x100
_CONNECT_MS, _REFUSAL_MS = 30_000, 1000
_HTTP_TOO_LARGE = 413


class Library:
    """libcups, with one connection of its own that is opened when a request needs it."""

    def __init__(self, pycups: Any) -> None:
        self._error = pycups.IPPError
        # A symbol is also looked for in the libraries that this file was linked with.
        self._c = ctypes.CDLL(pycups.__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(self._c, name)
            function.restype, function.argtypes = result, arguments
        self._http: int | None = None
        self._server = (b"", 0)
        self._authenticate: Callable[[str], str] = lambda _: ""
        self._password = ctypes.create_string_buffer(1)
        self._callback = _ASK_PASSWORD(self._give_password)

    def use(self, host: str, port: int, authenticate: Callable[[str], str]) -> None:
        """Name the server for the next requests."""
        self.close()
        self._server, self._authenticate = (host.encode(), port), authenticate

    def close(self) -> None:
        self._c.httpClose(self._http)
        self._http = None

    def request(
        self, operation: str, attributes: list[Any], job_attributes: list[Any]
    ) -> list[dict[str, Any]]:
        """Send a request, and return the answer's jobs, with each attribute's first value.

        Each attribute is a name, a syntax such as "keyword", and its values.
        """
        c, http = self._c, self._connected()
        request = c.ippNewRequest(c.ippOpValue(operation.encode()))
        for group, members in ((_OPERATION_GROUP, attributes), (_JOB_GROUP, job_attributes)):
            for name, syntax, *values in members:
                self._add(request, group, name.encode(), c.ippTagValue(syntax.encode()), values)
        c.cupsSetPasswordCB2(self._callback, None)
        answer = c.cupsDoRequest(http, request, b"/jobs/" if job_attributes else b"/")
        try:
            if (status := c.cupsLastError()) >= _FIRST_ERROR or not answer:
                raise self._error(status, (c.cupsLastErrorString() or b"").decode(errors="replace"))
            return self._jobs(answer)
        finally:
            c.ippDelete(answer)

    def refuses_size(self, size: int) -> bool:
        """Announce a request of this size, which cupsd refuses at once if it is over its limit."""
        c, http = self._c, self._connected()
        try:
            c.httpClearFields(http)
            c.httpSetLength(http, size)
            answered = not c.httpPost(http, b"/") and c.httpWait(http, _REFUSAL_MS)
            return bool(answered and c.httpUpdate(http) == _HTTP_TOO_LARGE)
        finally:
            self.close()

    def _connected(self) -> int:
        c = self._c
        self._http = self._http or c.httpConnect2(
            *self._server, None, 0, c.cupsEncryption(), 1, _CONNECT_MS, None
        )
        if not self._http:
            raise ConnectionError("it took no second connection")
        return self._http

    def _give_password(self, *_: object) -> int | None:
        # libcups reads the buffer after this has returned, so it must be kept.
        self._password = ctypes.create_string_buffer(self._authenticate("").encode())
        return ctypes.addressof(self._password) if self._password.value else None

    def _add(self, request: int, group: int, name: bytes, tag: int, values: list[Any]) -> None:
        if tag == _BOOLEAN:
            self._c.ippAddBoolean(request, group, name, *values)
        elif tag in (_INTEGER, _ENUM):
            numbers = (c_int * len(values))(*values)
            self._c.ippAddIntegers(request, group, tag, name, len(values), numbers)
        else:
            strings = (c_char_p * len(values))(*(value.encode() for value in values))
            self._c.ippAddStrings(request, group, tag, name, len(values), None, strings)

    def _jobs(self, answer: int) -> list[dict[str, Any]]:
        c = self._c
        jobs: list[dict[str, Any]] = [{}]
        attribute = c.ippFirstAttribute(answer)
        while attribute:
            # A separator, which is in no group, stands between two jobs.
            if c.ippGetGroupTag(attribute) != _JOB_GROUP:
                jobs.append({})
            elif name := (c.ippGetName(attribute) or b"").decode(errors="replace"):
                if c.ippGetValueTag(attribute) in (_INTEGER, _ENUM):
                    jobs[-1][name] = c.ippGetInteger(attribute, 0)
                elif (text := c.ippGetString(attribute, 0, None)) is not None:
                    jobs[-1][name] = text.decode(errors="replace")
            attribute = c.ippNextAttribute(answer)
        return [job for job in jobs if job]
