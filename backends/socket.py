"""socket://host[:port], a device that prints whatever arrives on a TCP port (AppSocket)."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from threading import Event

from backends.capabilities import Capabilities
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import (
    Backend,
    DeviceFacts,
    Document,
    Listing,
    QueueState,
    Sighting,
    Submission,
    Transfer,
)
from backends.status import link
from backends.tcp.busy import DEFAULT_GRACE, Grace
from backends.tcp.connecting import dial
from backends.tcp.connection import Line, NoAnswerError
from backends.tcp.streaming import Feed, is_bare_postscript, joinable
from backends.tcp.uri import DeviceUri

_HANDLE = "sent"
_REDIAL_SECONDS = 0.25


class SocketBackend:
    """Sends jobs to a raw TCP port. There is no queue, so a sent job cannot be followed."""

    job_sheets: tuple[str, ...] = ()
    known = DeviceFacts()
    reports_capabilities = False

    def __init__(self, uri: str) -> None:
        parts = DeviceUri(uri, 9100, ("grace", "waiteof", "status_timeout", "turn"))
        self._endpoint = parts.endpoint(answer_timeout=90)
        self._waiteof = parts.flag("waiteof", default=True)
        self._grace = Grace(parts.options.seconds("grace", DEFAULT_GRACE, or_zero=True))
        self.snmp = parts.snmp()
        self.device = str(self._endpoint)
        self.address = f"socket://{self._endpoint}"
        self.advice = tuple(parts.options.advice)
        if parts.path.strip("/"):
            self.advice += (
                f"The URI's path is ignored, as in CUPS: jobs go to port {parts.port}. "
                "For a queue, use lpd://host/queue.",
            )

    @property
    def max_jobs(self) -> int | None:
        return None

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        link.await_turn(self.device, transfer.stop)
        documents = job.documents * job.copies
        feed = Feed(transfer, sum(document.size for document in documents), _HANDLE)
        # The end of the connection is all that marks the end of a PDF, an image or PostScript.
        apart = len(documents) > 1 and (
            not joinable(job.documents) or any(map(is_bare_postscript, job.documents))
        )
        try:
            for batch in [[document] for document in documents] if apart else [documents]:
                self._send_when_free(feed, batch, transfer)
        except BackendError as error:
            error.reach = feed.reach
            raise
        if self._waiteof:
            self.known = replace(self.known, spools=False, confirms=True)
        return Sighting(Fate.UNTRACKED)

    def _send_when_free(self, feed: Feed, batch: Sequence[Document], transfer: Transfer) -> None:
        """Send on one connection. Within a job, keep trying while the printer turns it away.

        A printer may do that while it prints. If we gave up, the rest of the job would be lost,
        since the documents that it already has must not be sent again.
        """
        deadline = time.monotonic() + self._endpoint.patience(self.known)
        first, noted = not feed.begun, False
        while True:
            try:
                return self._stream(feed, batch, transfer.stop)
            except BackendError as error:
                if first or error.failure not in (Failure.UNREACHABLE, Failure.REFUSED):
                    raise
                if time.monotonic() > deadline:
                    raise BackendError(Failure.CUT, error.message, error.cure) from None
                if not noted:
                    noted = True
                    transfer.note(f"Waiting to send the next document or copy. {error.message}")
            transfer.stop.wait(_REDIAL_SECONDS)

    def _stream(self, feed: Feed, documents: Sequence[Document], stop: Event) -> None:
        sent_before = feed.sent
        with dial(self._endpoint, stop) as line:

            def drop_input(said: bytes) -> None:
                """Unread status messages would make the printer stop reading our data."""
                if not said and self._waiteof and not line.written:
                    raise ConnectionError("it closed the connection")

            line.on_input = drop_input
            connected_at = time.monotonic()
            try:
                if (grace := self._grace.seconds()) and _closes(line, grace, after_document=False):
                    drop_input(b"")
                    # It may have closed only its own side. If it closes both, our write will tell.
                    stop.wait(min(grace, _REDIAL_SECONDS))
                feed.send(line, documents)
                line.half_close()
                confirmed = not self._waiteof or self._await_close(line)
                closed_early = line.ended and not confirmed
                line.await_receipt()
            except BackendError:
                line.discard()
                raise
            except OSError as error:
                if line.took_nothing(error):
                    self._grace.not_taken(time.monotonic() - connected_at)
                    feed.rewind(sent_before)
                    line.discard()
                    raise self._busy() from None
                self._grace.not_taken()
                line.discard(not feed.committed)
                failure = feed.failure(self._endpoint, error)
                if feed.committed and self._waiteof and isinstance(error, ConnectionResetError):
                    failure.message += (
                        " If it does so after every job, add waiteof=false to its URI."
                    )
                raise failure from None
            # Closing with unread input sends a TCP reset, on which a printer may drop its data.
            if not line.ended:
                line.read_rest(1 << 20, 0.001)
        if closed_early:
            self._grace.not_taken(time.monotonic() - connected_at)
            raise BackendError(
                Failure.UNCONFIRMED if feed.committed else Failure.CUT,
                f"{self._endpoint} closed its side before it had the whole document.",
                "If it was busy, raise grace in its URI. If it always does so, and still prints, "
                "add waiteof=false.",
            )
        self._grace.taken()
        if feed.committed and not confirmed:
            raise BackendError(
                Failure.UNCONFIRMED,
                f"{self._endpoint} did not close the connection after the job.",
                "If this printer never does, add waiteof=false to its URI.",
            )

    def _await_close(self, line: Line) -> bool:
        """Wait for the printer to close the connection, and return whether that confirms the job.

        An orderly close after the last byte is the only confirmation that this protocol has. If
        some of our bytes are still unacknowledged, the printer closed before it had them.
        """
        return (
            not line.ended
            and _closes(line, self._endpoint.patience(self.known), after_document=True)
            and line.received_all()
        )

    def _busy(self) -> BackendError:
        return BackendError(
            Failure.REFUSED,
            f"{self._endpoint} closed the connection before it had taken any of the job.",
            "It is busy, or does not allow this host. If it always closes its side first, and "
            "still prints, add waiteof=false to its URI.",
        )

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        if committed:
            raise BackendError(Failure.UNCONFIRMED, f"{self._endpoint} has no queue to look in.")
        return None

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        # Do not connect: many devices take one connection at a time, and some feed a page for an
        # empty one.
        return Listing(QueueState.UNKNOWN, ours=link.sightings(self.device, handles))

    def cancel(self, handle: str, others: Mapping[int, str]) -> None:
        if handle.startswith(link.HANDLE_PREFIX):
            raise BackendError(Failure.CANCEL_IMPOSSIBLE, "")
        raise BackendError(Failure.CANCEL_TOO_LATE, f"{self._endpoint} already has the whole job.")

    def capabilities(self, stop: Event) -> Capabilities | None:
        return None

    def check(self) -> str:
        with dial(self._endpoint):
            return f"{self._endpoint} takes connections; its protocol tells nothing more."

    def close(self) -> None:
        link.hang_up(self.device)


def _closes(line: Line, timeout: float, *, after_document: bool) -> bool:
    """Whether the printer closes its side in time. What it says meanwhile is dropped."""
    with suppress(NoAnswerError):
        for _ in line.answers(1 << 16, timeout, after_document=after_document):
            pass
    return line.ended


def from_uri(uri: str) -> Backend:
    return SocketBackend(uri)
