"""Requests that wait for a job's end, without keeping other requests from being served."""

import select
import threading
from collections.abc import Callable
from contextlib import nullcontext
from wsgiref.types import WSGIEnvironment

from gateway.identity.address import STAND_ASIDE
from gateway.jobs.model import Job
from gateway.spool import Spool, StorageError
from gateway.web.host import find_host

MAX_WAITERS = 200
"""For each worker of `serve`, where a waiter costs only one of the worker's 500 connections."""
_UNKNOWN_SERVER_THREADS = 4
_LONGEST_PAUSE = 0.2
_HUNG_UP = getattr(select, "POLLRDHUP", select.POLLHUP)


class Waiters:
    """The waiting requests of one process. Outside `serve`, they get half of the threads."""

    def __init__(self, spool: Spool) -> None:
        self._find = spool.find
        self._threads = threading.Semaphore((find_host().threads or _UNKNOWN_SERVER_THREADS) // 2)
        self._connections = threading.Semaphore(MAX_WAITERS)

    def wait(self, environ: WSGIEnvironment, job: Job, seconds: float) -> Job | None:
        """Return the job once it ends, the time is up, the client leaves or the worker stops.

        Returns None at once if too many are waiting.
        """
        # Only `serve` has this. It frees the request's place among `threads` while it waits.
        stand_aside = environ.get(STAND_ASIDE)
        places = self._connections if stand_aside else self._threads
        if not places.acquire(blocking=False):
            return None
        try:
            has_left = _hang_up_test(environ)
            with stand_aside() if stand_aside else nullcontext(lambda: False) as stopping:
                return self._find.watch(
                    job,
                    lambda now: now.finished,
                    seconds,
                    give_up=lambda: stopping() or has_left(),
                    longest_pause=_LONGEST_PAUSE,
                )
        except StorageError:
            # The request may have made this job, so its reply must not be an error.
            return None
        finally:
            places.release()


def _hang_up_test(environ: WSGIEnvironment) -> Callable[[], bool]:
    """Return a function that tells whether the client has closed its connection."""
    poll = select.poll()
    if sock := environ.get("gunicorn.socket"):
        poll.register(sock, _HUNG_UP)
    return lambda: bool(poll.poll(0))
