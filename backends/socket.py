"""socket://host[:port], a device that prints whatever arrives on a TCP port (AppSocket)."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from threading import Event

from backends.capabilities import Capabilities
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import (
    Backend,
    Document,
    Listing,
    QueueState,
    Sighting,
    Submission,
    Transfer,
    UriError,
)
from backends.tcp.connecting import dial
from backends.tcp.connection import Line
from backends.tcp.streaming import Feed, joinable
from backends.tcp.uri import DeviceUri

_HANDLE = "sent"
_REDIAL_SECONDS = 0.25


class SocketBackend:
    """Sends jobs to a raw TCP port. There is no queue, so a sent job cannot be followed."""

    job_sheets: tuple[str, ...] = ()

    def __init__(self, uri: str) -> None:
        parts = DeviceUri(uri, 9100, ("waiteof",))
        if parts.path.strip("/"):
            raise UriError("a socket:// URI has no queue; for a queue, use lpd://host/queue")
        self._endpoint = parts.endpoint(answer_timeout=90)
        self._waiteof = parts.flag("waiteof", default=True)
        self.snmp = parts.snmp()
        self.device = str(self._endpoint)
        self.address = f"socket://{self._endpoint}"

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        documents = job.documents * job.copies
        feed = Feed(transfer, sum(document.size for document in documents), _HANDLE)
        if len(documents) == 1 or joinable(job.documents):
            self._stream(feed, documents, transfer.stop)
        else:
            # The end of the connection is all that marks the end of a PDF or an image.
            for document in documents:
                self._stream(feed, [document], transfer.stop)
        return Sighting(Fate.UNTRACKED)

    def _stream(self, feed: Feed, documents: Sequence[Document], stop: Event) -> None:
        line = self._dial_again(stop) if feed.begun else dial(self._endpoint, stop)
        # Read and drop the printer's status messages, or it would stop reading our data.
        line.on_input = lambda _: None
        with line:
            try:
                feed.send(line, documents)
                line.half_close()
                closed = not self._waiteof or self._await_close(line)
                line.await_receipt()
            except (OSError, BackendError) as error:
                if not feed.committed:
                    line.discard()
                if isinstance(error, BackendError):
                    raise
                raise feed.failure(self._endpoint, error) from None
            # Closing with unread input sends a TCP reset, on which a printer may drop its data.
            line.read_rest(1 << 20, 0.001)
        if feed.committed and not closed:
            raise BackendError(
                Failure.UNCONFIRMED,
                f"{self._endpoint} did not close the connection after the job.",
                "If this printer never does, add waiteof=false to its URI.",
            )

    def _dial_again(self, stop: Event) -> Line:
        """Connect for a job's next document, and keep trying for as long as the `timeout` option.

        A printer may refuse connections while it prints. If we gave up, the whole job would be
        sent again, and the documents that it already has would print twice.
        """
        deadline = time.monotonic() + self._endpoint.answer_timeout
        while True:
            try:
                return dial(self._endpoint, stop)
            except BackendError as error:
                if error.failure is not Failure.UNREACHABLE:
                    raise
                if time.monotonic() > deadline:
                    raise BackendError(Failure.CUT, error.message, error.cure) from None
            stop.wait(_REDIAL_SECONDS)

    def _await_close(self, line: Line) -> bool:
        """Wait for the printer to close the connection, and return whether it did.

        An orderly close after the last byte is the only confirmation that this protocol has.
        """
        deadline = time.monotonic() + self._endpoint.stall_timeout
        with suppress(TimeoutError):
            while time.monotonic() < deadline:
                if not line.read(1 << 16, self._endpoint.answer_timeout, after_document=True):
                    return True
        return False

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        if committed:
            raise BackendError(Failure.UNCONFIRMED, f"{self._endpoint} has no queue to look in.")
        return None

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        # Do not connect: many devices take one connection at a time, and some feed a page for an
        # empty one.
        return Listing(QueueState.UNKNOWN, ours=dict.fromkeys(handles, Sighting(Fate.UNTRACKED)))

    def cancel(self, handle: str, others: Mapping[int, str]) -> None:
        raise BackendError(Failure.CANCEL_TOO_LATE, f"{self._endpoint} already has the whole job.")

    def capabilities(self, stop: Event) -> Capabilities | None:
        return None

    def check(self) -> str:
        with dial(self._endpoint):
            return f"{self._endpoint} takes connections; its protocol tells nothing more."

    def close(self) -> None:
        """Nothing is kept open between calls."""


def from_uri(uri: str) -> Backend:
    return SocketBackend(uri)
