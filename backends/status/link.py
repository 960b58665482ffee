"""What this process knows of one device's status channel, whichever printer's settings name it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from threading import Event
from weakref import WeakSet

from backends.outcomes import BackendError, Failure, Fate, Trouble
from backends.protocol import Listener, Sighting
from backends.status.channel import Channel
from backends.status.session import MUTE, Session
from backends.tcp.connecting import dial
from backends.tcp.connection import TICK, Line, NoAnswerError, cause, heed
from backends.tcp.uri import Endpoint

HANDLE_PREFIX = "gw-"
"""Begins the handle of a job that is followed. The handle is also its token in the channel."""
_RETRIES = (300.0, 3600.0, 86400.0)
"""The pauses after one, two and more silences in a row. A query may cost a sheet of paper."""
_TURNED_AWAY = 3
"""After so many connections that it closed unanswered, an unproven printer counts as silent."""
_ONE_BY_ONE = 3600.0
"""For this long after a connection was lost with several jobs, each job gets its own."""
_STOPPED = "The gateway stopped while it waited for the report."

LINKS: dict[str, "Link"] = {}
"""By `Backend.device`."""


class Link:
    """A device's channel, its session if it has one, and whether it is silent.

    Only the device's thread calls it, except that the session's thread calls `_heard`.
    """

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.session: Session | None = None
        self.listeners: WeakSet[Listener] = WeakSet()
        self.trouble: Trouble | None = None
        self.silence = ""
        self.ask_again_at = 0.0
        """While it is silent: when it is next tried."""
        self.midway = False
        """The printer may be inside a command, so that it would take a query for its data."""
        self._silences = self._turned_away = self._losses = 0
        self._mute_since: float | None = None
        self._one_by_one_until = 0.0

    @property
    def live(self) -> Session | None:
        return session if (session := self.session) and session.thread.is_alive() else None

    def changed(self) -> None:
        for listener in list(self.listeners):
            listener.printer_seen()

    def take(self, endpoint: Endpoint, stop: Event) -> Session | None:
        """Return a session that is taken for a job, or None if the printer is silent.

        Raises NOT_READY if the printer cannot print.
        """
        if session := self.live:
            self._refuse_in_trouble()
            now = time.monotonic()
            if self._one_by_one_until < now < session.began_at + endpoint.turn and session.take():
                return session
            self.drain(stop)
        if time.monotonic() < self.ask_again_at or not (line := self.ask(endpoint, stop)):
            self._refuse_in_trouble()
            return None
        self.session = Session(line, self.channel, endpoint, lambda: self._heard(endpoint))
        self.session.thread.start()
        return self.session

    def drain(self, stop: Event) -> None:
        """Wait until the jobs at the printer are reported, and the connection is free."""
        while session := self.live:
            heed(stop)
            self._refuse_in_trouble()
            session.thread.join(TICK)

    def ask(self, endpoint: Endpoint, stop: Event) -> Line | None:
        """Connect, and ask how the printer is. Returns the connection if it answers and is well."""
        try:
            line = dial(endpoint, stop)
        except BackendError as error:
            if error.failure is Failure.UNREACHABLE:
                self._mute_since = None
            raise
        try:
            answered = greet(line, self.channel, endpoint)
        except BackendError as error:
            line.socket.close()
            self._turned_away += error.failure is Failure.REFUSED
            if self.channel.proven or self._turned_away < _TURNED_AWAY:
                raise
            answered = False
        if answered:
            self.trouble, self.silence = self.channel.trouble, ""
            self._mute_since, self._turned_away = None, 0
        else:
            self._unanswered(endpoint)
        self.changed()
        if answered and not self.trouble:
            return line
        line.socket.close()
        return None

    def _unanswered(self, endpoint: Endpoint) -> None:
        """A printer that has reported before is most likely busy or stopped, for a while."""
        now = time.monotonic()
        self._mute_since = self._mute_since or now - endpoint.status_timeout
        if self.channel.proven and now - self._mute_since < endpoint.answer_timeout:
            self.trouble = MUTE
        else:
            self._fall_silent(f"{endpoint} does not answer in {self.channel.title}")

    def _fall_silent(self, why: str) -> None:
        self.silence = f"{why}, so jobs end when they are handed over, with no proof of printing."
        self.ask_again_at = time.monotonic() + _RETRIES[min(self._silences, len(_RETRIES) - 1)]
        self._silences += 1
        self.trouble, self._mute_since, self._turned_away = None, None, 0
        # Afresh: the jobs that pass unread meanwhile may change how the printer must be asked.
        self.channel = type(self.channel)()

    def _heard(self, endpoint: Endpoint) -> None:
        """Take over the session's trouble, and learn from a session that ended with reports due."""
        if session := self.session:
            self.trouble = session.trouble
            unproven = bool(session.lost) and not session.channel.proven
            if session.channel.proven:
                self._silences = self._losses = 0
            self._losses += unproven
            if unproven and (session.idled or self._losses > 1):
                self._fall_silent(f"{endpoint} reports no job's end in {session.channel.title}")
            elif session.lost and session.jobs_sent > 1:
                self._one_by_one_until = time.monotonic() + _ONE_BY_ONE
        self.changed()

    def _refuse_in_trouble(self) -> None:
        if trouble := self.trouble:
            raise BackendError.not_ready(trouble)


def greet(line: Line, channel: Channel, endpoint: Endpoint) -> bool:
    """Ask on a new connection, and return whether the printer answered in time."""
    channel.begin()
    now = time.monotonic()
    deadline = now + endpoint.status_timeout
    try:
        # `now` is from before the last read, so that a delay of ours is not taken for a silence.
        while not channel.greeted(now):
            if now >= deadline:
                return channel.greeted(float("inf"))
            line.write(channel.query(now := time.monotonic()))
            data = b""
            with suppress(NoAnswerError):
                if not (data := line.read(4096, TICK)):
                    raise ConnectionError("it closed the connection")
            channel.hear(data, time.monotonic())
    except OSError as error:
        raise BackendError(
            Failure.REFUSED,
            f"{endpoint} took none of the job: {cause(error)}.",
            "It is busy, or does not allow this host.",
        ) from None
    return True


def await_turn(device: str, stop: Event) -> None:
    """Wait until the device's one connection is free for a job that is not followed."""
    if link := LINKS.get(device):
        link.drain(stop)


def hang_up(device: str) -> None:
    """End the device's session. Its jobs end as unreported."""
    if (link := LINKS.pop(device, None)) and (session := link.live):
        link.listeners.clear()
        session.abort(_STOPPED)
        session.thread.join(1)


def sightings(device: str, handles: Mapping[int, str]) -> dict[int, Sighting]:
    """End those of a device's jobs that no session follows. A session reports its own jobs."""
    session = link.live if (link := LINKS.get(device)) else None
    if session:
        session.keep_only(set(handles.values()))
    lost = Sighting(Fate.UNREPORTED, message=_STOPPED)
    return {
        job_id: lost if handle.startswith(HANDLE_PREFIX) else Sighting(Fate.UNTRACKED)
        for job_id, handle in handles.items()
        if not (session and session.follows(handle))
    }
