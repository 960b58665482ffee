"""One connection to a printer, on which jobs follow each other while a thread reads its reports."""

import logging
import select
import socket
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass

from backends.outcomes import Fate, Trouble
from backends.protocol import Sighting
from backends.status.channel import Channel
from backends.tcp.connection import TICK, Line, cause
from backends.tcp.kernel import is_dead, reset, unacknowledged
from backends.tcp.uri import Endpoint

log = logging.getLogger(__name__)

_BLOCK = 4096
_THROTTLE = 0.01
"""The pause after a full block. A printer that talks without end gets little of our time."""
_RETELL = 0.1
"""The least time between two changes of the trouble that is shown."""
_PARTING = 0.25
"""How long the printer gets to close its side. Until then, it may turn a new connection away."""
MUTE = Trouble(
    ("timed-out-error",), "The printer does not answer: it may be busy, open or out of paper."
)


@dataclass(slots=True)
class _Followed:
    """A job that the printer has whole."""

    tell: Callable[[Sighting], None]
    trouble: Trouble | None = None
    """The trouble that it was last said to wait for."""


class Session:
    """Follows jobs on a connection whose printer has answered, and ends it when none is left.

    The device's thread writes a job between `take` and `release`. Only outside that does the
    session's own thread write its queries, so none can fall inside a document.
    """

    def __init__(
        self, line: Line, channel: Channel, endpoint: Endpoint, changed: Callable[[], None]
    ) -> None:
        """A new session is already taken for its first job.

        `changed` is called when the printer's trouble changes, or it has room for another job.
        """
        self.line, self.channel = line, channel
        self.trouble: Trouble | None = None
        self.began_at = time.monotonic()
        self.jobs_sent = 0
        self.lost = ""
        """Why it ended while reports were still due."""
        self.idled = False
        """It ended because the printer seemed to have nothing to do, and yet reported no end."""
        self.lock = threading.Condition()
        """Guards the channel, and the change between writing and listening."""
        self._endpoint = endpoint
        self._changed = changed
        self._jobs: dict[str, _Followed] = {}
        self._taken = True
        self._open = True
        self._spoilt = False
        """A document was broken off, so nothing more may be written."""
        self._aborted = ""
        self._acknowledged = self._settling = 0
        self._moved_at = self._worked_at = self._head_since = self.began_at
        self._told_at = float("-inf")
        self.thread = threading.Thread(target=self._run, name="status", daemon=True)

    def follows(self, token: str) -> bool:
        return token in self._jobs

    def take(self) -> bool:
        """Reserve the connection for a job. Returns False if it can take no more."""
        with self.lock:
            self._taken = self._open and bool(self._jobs) and not self._spoilt
            return self._taken

    def follow(self, token: str, tell: Callable[[Sighting], None]) -> None:
        """The job has been written whole."""
        with self.lock:
            self.channel.sent(token)
            self._worked_at = time.monotonic()
            self._head_since = self._head_since if self._jobs else self._worked_at
            self._jobs[token] = _Followed(tell)
            self.jobs_sent += 1

    def release(self, *, spoilt: bool = False) -> None:
        with self.lock:
            self._taken = False
            self._spoilt |= spoilt
            self.lock.notify_all()

    def keep_only(self, tokens: Collection[str]) -> None:
        """Stop waiting for the jobs that were given up."""
        with self.lock:
            for token in self._jobs.keys() - tokens:
                self.channel.forget(token)
                del self._jobs[token]

    def abort(self, why: str) -> None:
        self._aborted = why

    def vacate(self) -> None:
        """Free the connection for another host. Any thread may call this.

        Between jobs, the printer is left to finish and close. Inside a job the connection is reset,
        so that a part is not taken for the whole.
        """
        with self.lock, suppress(OSError):
            self._open = False
            if self._taken or self._spoilt:
                reset(self.line.socket)
            else:
                self.line.half_close()

    def _run(self) -> None:
        try:
            why = self._listen()
        except OSError as error:
            why = f"The connection to {self._endpoint} broke: {cause(error)}."
        except Exception:
            log.exception("The reports of %s could not be read.", self._endpoint)
            why = "The gateway could not read the printer's reports; see its log."
        with self.lock:
            self._open = False
            if self._taken:
                # The writer then fails before its point of no return, if it is not past it.
                with suppress(OSError):
                    self.line.socket.shutdown(socket.SHUT_RDWR)
                self.lock.wait_for(lambda: not self._taken)
        self._tell_ends()
        self.lost = why if self._jobs else ""
        self._hang_up(orderly=not why)
        for token, job in list(self._jobs.items()):
            job.tell(Sighting(Fate.UNREPORTED, message=why))
            self._jobs.pop(token, None)
        self._changed()

    def _listen(self) -> str:
        """Returns why it gave up, or nothing once every job is reported."""
        sock, poll = self.line.socket, select.poll()
        poll.register(sock, select.POLLIN)
        while not self._aborted:
            data = b""
            if poll.poll(1000 * TICK):
                with suppress(BlockingIOError):
                    if not (data := sock.recv(_BLOCK)):
                        return f"{self._endpoint} closed the connection."
            now = time.monotonic()
            with self.lock:
                self.channel.hear(data, now)
                # In this order, or what is written in between would count as acknowledged.
                written, backlog = self.line.written, unacknowledged(sock)
                # With nothing in the kernel's buffer, a query is written whole.
                may_ask = not (self._taken or self._spoilt or backlog)
                if may_ask and self._jobs and (query := self.channel.query(now)):
                    sock.sendall(query)
            self._tell_ends()
            self._tell_trouble(self._find_trouble(now, written, backlog), now)
            with self.lock:
                if not (self._jobs or self._taken):
                    self._open = False
                    return ""
                if why := self._why_to_give_up(now):
                    return why
            if len(data) == _BLOCK:
                time.sleep(_THROTTLE)
        return self._aborted

    def _find_trouble(self, now: float, written: int, backlog: int) -> Trouble | None:
        """Return what holds the printer up, and note when it last took data or had work."""
        channel = self.channel
        if (acknowledged := written - backlog) > self._acknowledged:
            self._acknowledged, self._moved_at, self._worked_at = acknowledged, now, now
        elif not backlog:
            asked_at = now if channel.asked_at is None else channel.asked_at
            self._moved_at = max(self._moved_at, asked_at)
        mute = now - self._moved_at >= min(
            self._endpoint.status_timeout, self._endpoint.answer_timeout / 2
        )
        if channel.trouble or backlog or ((mute or self._spoilt) and channel.proven):
            self._worked_at = now
        return channel.trouble or (MUTE if mute and channel.real_time else None)

    def _why_to_give_up(self, now: float) -> str:
        endpoint = self._endpoint
        if is_dead(self.line.socket, endpoint.answer_timeout):
            return f"{endpoint} has gone from the network."
        if self._taken:
            return ""  # The writer has time-outs of its own.
        if self._spoilt and self.channel.only_when_asked:
            return "The printer could no longer be asked, since a later job was broken off."
        if now - self._head_since >= endpoint.stall_timeout:
            return f"{endpoint} finished no job in {endpoint.stall_timeout:g} s."
        ignored_since = self.channel.ignored_since
        if ignored_since is not None and now - ignored_since >= endpoint.status_timeout:
            self.idled = True
            return f"{endpoint} says that it is ready, and nothing of the job."
        if now - max(self._worked_at, self.channel.worked_at) >= endpoint.answer_timeout:
            self.idled = True
            return f"{endpoint} showed no sign of work for {endpoint.answer_timeout:g} s."
        return ""

    def _tell_ends(self) -> None:
        with self.lock:
            ends = self.channel.ends
            ended = [(key, job, ends.pop(key)) for key, job in self._jobs.items() if key in ends]
            settling, self._settling = self._settling, self.channel.settling
        for token, job, end in ended:
            # First told and then forgotten, or a listing would take it for lost in between.
            job.tell(end)
            with self.lock:
                self._jobs.pop(token, None)
            self._head_since = time.monotonic()
        if ended or settling < self._settling:
            self._changed()

    def _tell_trouble(self, trouble: Trouble | None, now: float) -> None:
        if trouble != self.trouble and (now - self._told_at >= _RETELL or not self._jobs):
            self.trouble, self._told_at = trouble, now
            self._changed()
        with self.lock:
            behind = [job for job in self._jobs.values() if job.trouble != self.trouble]
        for job in behind:
            job.trouble = shown = self.trouble
            job.tell(
                Sighting(Fate.STOPPED, message=shown.message) if shown else Sighting(Fate.PRINTING)
            )

    def _hang_up(self, orderly: bool) -> None:
        with self.line as line:
            if self._spoilt:
                line.discard()
            elif orderly:
                line.stop = None
                with suppress(OSError):
                    line.half_close()
                    line.read_rest(1 << 16, _PARTING)
