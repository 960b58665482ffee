"""The backend of a port 9100 printer whose `confirm` setting asks it to report each job's end."""

import secrets
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from threading import Event

from backends.outcomes import BackendError, Failure, Fate, Reach, Trouble
from backends.protocol import (
    CannotPrint,
    Document,
    Listener,
    Listing,
    QueueState,
    Sighting,
    Submission,
    Transfer,
)
from backends.socket import SocketBackend
from backends.status.channel import Channel, Part, UnaskableError
from backends.status.escpos import EscposChannel
from backends.status.link import HANDLE_PREFIX, LINKS, Link, greet
from backends.status.pjl import PjlChannel
from backends.status.session import Session
from backends.status.zpl import ZplChannel
from backends.tcp.connecting import dial
from backends.tcp.streaming import Feed

_CHANNELS: dict[str, type[Channel]] = {
    "pjl": PjlChannel,
    "zpl": ZplChannel,
    "escpos": EscposChannel,
}
AHEAD = 8
"""How many jobs the printer has at a time. They keep it fed; the rest can be cancelled."""
_AFTER_MIDWAY = "The job before it ended inside a command."


class ConfirmingBackend(SocketBackend):
    """Sends jobs with a status channel's queries between them, and tells a Listener of each end.

    A job that the printer cannot be asked about is sent as if there were no `confirm`.
    """

    def __init__(self, uri: str, confirm: str) -> None:
        super().__init__(uri)
        self._kind = _CHANNELS[confirm]
        self._listener: Listener | None = None
        self._has_sent = False

    @property
    def max_jobs(self) -> int | None:
        link = LINKS.get(self.device)
        return AHEAD + (link.channel.settling if link and link.live else 0)

    @property
    def listening_since(self) -> float | None:
        session = link.live if (link := LINKS.get(self.device)) else None
        return session.began_at if session else None

    @property
    def latest_word(self) -> tuple[Trouble | None, str]:
        link = LINKS.get(self.device)
        return (link.trouble, link.silence) if link else (None, "")

    def report_to(self, listener: Listener) -> None:
        self._listener = listener

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        link = self._link()
        if not isinstance(link.channel, self._kind):
            link.drain(transfer.stop)
            link.channel, link.trouble, link.midway = self._kind(), None, False
            self._has_sent = False
        if not self._has_sent:
            # New settings get a new try.
            self._has_sent, link.ask_again_at = True, 0
            link.channel.proven |= not link.silence and self.known.reports == self._kind.name
        try:
            return self._send(link, job, transfer)
        except BackendError as error:
            link.midway |= self._kind.real_time and error.reach in (Reach.PART, Reach.DOCUMENT)
            raise
        finally:
            reports = self._kind.name if link.channel.proven else ""
            self.known = replace(self.known, reports=reports)

    def _send(self, link: Link, job: Submission, transfer: Transfer) -> Sighting:
        token = f"{HANDLE_PREFIX}{job.job_id}-{secrets.token_hex(4)}"
        if not (documents := job.documents * job.copies):
            return super().send(job, transfer)
        try:
            if link.midway:
                link.drain(transfer.stop)
                link.channel.plan(token, documents)  # To learn how this one leaves the printer.
                raise UnaskableError(_AFTER_MIDWAY)
            planned = self._plan(link, token, documents, transfer.stop)
        except UnaskableError as error:
            super().send(job, transfer)
            link.channel.sent(token)
            link.midway = error.midway
            return Sighting(Fate.UNTRACKED, message=f"{error} So the printer was not asked.")
        if planned is None:
            return replace(super().send(job, transfer), message="Its status channel is silent.")
        self._write_job(*planned, token, job.job_id, transfer)
        return Sighting(Fate.PRINTING, token)

    def _plan(
        self, link: Link, token: str, documents: Sequence[Document], stop: Event
    ) -> tuple[Session, Sequence[Part]] | None:
        """Take a session for the job, and say how to send it. None if the printer is silent."""
        while session := link.take(self._endpoint, stop):
            with ExitStack() as undo, session.lock:
                undo.callback(session.release)
                parts = session.channel.plan(token, documents)
                if not (session.jobs_sent and any(part.clears for part in parts)):
                    undo.pop_all()
                    return session, parts
                session.channel.forget(token)
            link.drain(stop)
        return None

    def _write_job(
        self, session: Session, parts: Sequence[Part], token: str, job_id: int, to: Transfer
    ) -> None:
        def show_trouble() -> None:
            feed.held_up_by(trouble.message if (trouble := session.trouble) else "")

        line = session.line
        feed = Feed(to, sum(each.size for part in parts for each in part.documents), token)
        line.stop, line.on_wait, written = to.stop, show_trouble, line.written
        whole = False
        try:
            for part in parts:
                feed.send(line, part.documents, part.trailer, part.header)
            session.follow(token, partial(self._tell, job_id, token))
            whole = True
        except OSError as error:
            session.abort(f"The connection to {self._endpoint} broke during a later job.")
            failure = feed.failure(self._endpoint, error)
            failure.reach = feed.reach
            raise failure from None
        except BackendError as error:
            error.reach = feed.reach
            raise
        finally:
            line.on_wait = line.on_delay = None
            if not whole:
                with session.lock:
                    session.channel.forget(token)
            session.release(spoilt=not whole and line.written > written)

    def _tell(self, job_id: int, handle: str, sighting: Sighting) -> None:
        if self._listener:
            self._listener.job_seen(job_id, handle, sighting)

    def _link(self) -> Link:
        link = LINKS.setdefault(self.device, Link(self._kind()))
        if self._listener:
            link.listeners.add(self._listener)
        return link

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        listing, link = super().list(handles, stop), self._link()
        # With no job to send, only a look can show that the trouble is mended.
        if link.trouble and not link.live and time.monotonic() >= link.ask_again_at:
            if link.midway:
                link.trouble = None
            elif line := link.ask(self._endpoint, stop):
                line.socket.close()
            listing = replace(listing, state=QueueState.READY)
        return replace(listing, trouble=link.trouble, silence=link.silence)

    def try_channel(self) -> str:
        channel = self._kind()
        with dial(self._endpoint) as line:
            if not greet(line, channel, self._endpoint):
                raise BackendError(
                    Failure.UNCONFIRMED,
                    f"{self._endpoint} gave no answer in {channel.title} "
                    f"within {self._endpoint.status_timeout:g} s.",
                    "If it is neither busy nor stopped, it lacks this channel: remove confirm.",
                )
        found = f"{self._endpoint} answers in {channel.title}."
        if channel.trouble:
            return CannotPrint(f"{found} {channel.trouble.message}")
        return f"{found} It names no trouble."
