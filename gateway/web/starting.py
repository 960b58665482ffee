"""Answering requests while a gateway that is starting waits for its database."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeVar
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from gateway.spool import DatabaseAwayError, StorageError
from gateway.web.body import Wire

log = logging.getLogger(__name__)

T = TypeVar("T")

_PAUSE_SECONDS = 0.5
_UPLOAD_SECONDS = 5
WORDS = b"The gateway is starting, and waits for its database. Nothing was changed.\n"


def unavailable(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    """503 for every request. IPP's clients take it as server-error-service-unavailable."""
    headers = [("Content-Type", "text/plain"), ("Content-Length", str(len(WORDS)))]
    start_response("503 Service Unavailable", [*headers, ("Retry-After", "5")])
    return Wire(environ, _UPLOAD_SECONDS).see_out([WORDS], start_response)


def when_reachable(work: Callable[[], T], passing: type[StorageError] = DatabaseAwayError) -> T:
    """Retry `work` for as long as it raises the error `passing`, and return its result."""
    told = ""
    while True:
        try:
            return work()
        except passing as error:
            if told != error.detail:
                told = error.detail
                log.error("Waiting to start. %s", told)
        time.sleep(_PAUSE_SECONDS)


class Deferred:
    """A WSGI application that a thread builds once it can. Until then it answers 503."""

    def __init__(self, build: Callable[[], WSGIApplication]) -> None:
        self._application: WSGIApplication = unavailable
        threading.Thread(target=self._start, args=[build], name="starting", daemon=True).start()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return self._application(environ, start_response)

    def _start(self, build: Callable[[], WSGIApplication]) -> None:
        # It is too late to refuse to start, so also wait for a wrong password to be mended.
        self._application = when_reachable(build, StorageError)
