"""An HTTP request and its response: gunicorn's classes, with the changes that our worker needs."""

import time
from functools import lru_cache
from typing import Any

from gunicorn import util
from gunicorn.http import message, wsgi
from gunicorn.workers import base

from gateway.server.body import Body
from gateway.server.connections import Connection

UPGRADE = "Upgrade: TLS/1.2, HTTP/1.1\r\n"
MAX_UNREAD = 2**16
"""If the application leaves more of a request's body unread, the connection is closed."""
_CGI_NAMES = {"CONTENT-TYPE": "CONTENT_TYPE", "CONTENT-LENGTH": "CONTENT_LENGTH"}
_date = lru_cache(maxsize=1)(util.http_date)


class Request(message.Request):  # type: ignore[misc]
    """gunicorn's request. Creating one reads and checks its head, and leaves its body unread."""

    body: Any

    def _peer_trusted_for_forwarded(self) -> tuple[dict[str, str], list[str]]:
        """Make gunicorn trust no forwarded headers: `gateway.web.origin` decides about those."""
        return {}, []

    def set_body_reader(self) -> None:
        super().set_body_reader()  # It refuses ambiguous framing.
        self.body = Body(self.unreader, getattr(self.body.reader, "length", None))

    def environ(self, shared: dict[str, Any]) -> dict[str, Any]:
        """Return the WSGI environ. `shared` has the variables that belong to the connection."""
        environ = {
            **shared,
            "wsgi.input": self.body,
            "REQUEST_METHOD": self.method,
            "PATH_INFO": util.unquote_to_wsgi_str(self.path) if "%" in self.path else self.path,
            "QUERY_STRING": self.query,
            "SERVER_PROTOCOL": f"HTTP/1.{self.version[1]}",
        }
        for name, value in self.headers:  # The parser has dropped names with an underscore.
            key = _CGI_NAMES.get(name) or "HTTP_" + name.replace("-", "_")
            environ[key] = f"{environ[key]},{value}" if key in environ else value
        return environ


class _Output:
    """Stands in for the socket, so that a reply's head and first bytes leave in one packet."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._pieces: list[bytes] = []

    def sendall(self, data: bytes) -> None:
        self._pieces.append(data)

    def flush(self) -> None:
        pieces, self._pieces = self._pieces, []
        if pieces:
            self._connection.sendall(b"".join(pieces))


class Response(wsgi.Response):  # type: ignore[misc]
    """gunicorn's response, with our own status line and connection headers."""

    def __init__(self, request: Request, connection: Connection, worker: base.Worker) -> None:
        super().__init__(request, _Output(connection), request.cfg)
        self._worker = worker

    def default_headers(self) -> list[str]:
        if not self._worker.alive or self.req.body.failed or self.req.body.left > MAX_UNREAD:
            self.force_close()
        state = "close" if self.should_close() else "keep-alive"
        lines = [f"HTTP/1.1 {self.status}\r\nDate: {_date(int(time.time()))}\r\n"]
        if self.status_code == 426:
            # RFC 2817 section 4.2 requires these, and gunicorn drops them from an application's.
            state = "Upgrade, close" if state == "close" else "Upgrade"
            lines.append(UPGRADE)
        lines.append(f"Connection: {state}\r\n")
        if self.chunked:
            lines.append("Transfer-Encoding: chunked\r\n")
        return lines

    def write(self, data: bytes) -> None:
        super().write(data)
        self.sock.flush()

    def close(self) -> None:
        super().close()
        self.sock.flush()
