"""Rations long waits for uploads, in a server where a silent client holds one of a few threads."""

import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from gateway.identity.address import OWN_SERVER
from gateway.web.body import IDLE_LIMIT

SHORT_WAIT = 60


class Patience:
    """WSGI middleware that gives `upload_idle_timeout` in full to at most half of the threads.

    Further requests may be silent only for SHORT_WAIT. `serve` needs no such limit: there, a
    connection that waits for its client does not count against `threads`.
    """

    def __init__(self, application: WSGIApplication, threads: int) -> None:
        self._application = application
        self._long_waits = threading.Semaphore(threads // 2)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if OWN_SERVER in environ:
            return self._application(environ, start_response)
        if environ["REQUEST_METHOD"] != "POST" or not self._long_waits.acquire(blocking=False):
            environ[IDLE_LIMIT] = SHORT_WAIT
            return self._application(environ, start_response)
        try:
            return self._application(environ, start_response)
        finally:
            self._long_waits.release()
