"""Streaming a job's documents, with the commit (the point of no return) before the last bytes."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from backends import page_cache
from backends.outcomes import BackendError, Failure, Reach
from backends.protocol import Document, Transfer
from backends.tcp.connection import Line, cause, heed
from backends.tcp.uri import Endpoint

TAIL = 4096
"""How many bytes are held back until the commit. One is too few: a label prints without it."""
_BLOCK = 1 << 20
_SHORT = "it is shorter than when it was stored"
_STAGES = list(Reach)
_DELAYED = "It is slow to take the job or to answer: it may be printing, or out of paper."
_SELF_CONTAINED = (b"%PDF-", b"\xff\xd8\xff", b"\x89PNG", b"II*\0", b"MM\0*", b"UNIRAST", b"RaS2")


def joinable(documents: Sequence[Document]) -> bool:
    """Whether the documents all print if sent back to back. Of PDFs or images, only one would."""
    return not any(_start(document).startswith(_SELF_CONTAINED) for document in documents)


def is_bare_postscript(document: Document) -> bool:
    """Whether it is PostScript with no PJL around it, so that nothing in it ends its job."""
    return _start(document).lstrip(b"\4\r\n\t \xef\xbb\xbf").startswith(b"%!")


def _start(document: Document) -> bytes:
    with suppress(OSError), document.open() as file:  # Sending reports a damaged file.
        return file.read(64)
    return b""


class Feed:
    """Sends one job's bytes, and tells delivery how far they are about to get.

    It commits the job just before the last of them. With `commit_later`, the caller does that
    instead, because something else must follow before the job can print.
    """

    def __init__(
        self,
        transfer: Transfer,
        total: int,
        handle: str,
        *,
        spooled: bool = False,
        commit_later: bool = False,
    ) -> None:
        self.committed = False
        self.reach = Reach.NOTHING
        self.sent = 0
        self._transfer = transfer
        self._total = total
        self._handle = handle
        self._spooled = spooled
        self._commit_later = commit_later
        self._commit_stored = False
        self._header = b""
        self._hindrance = ""

    @property
    def begun(self) -> bool:
        return self.reach is not Reach.NOTHING

    def send(
        self, line: Line, documents: Sequence[Document], trailer: bytes = b"", header: bytes = b""
    ) -> None:
        """Send documents back to back. `trailer` shares a write with their tail.

        `header` leaves only with their first bytes, so a job that is stopped before leaves nothing.
        """
        self._header = header
        line.on_delay = lambda: self._transfer.note(self._hindrance or _DELAYED)
        body = max(sum(document.size for document in documents) - TAIL, 0)
        if body:
            # Reset the connection if we crash. Otherwise the kernel would send what it holds and
            # close normally, and the printer would take part of a document for the whole.
            line.discard()
        tail = b""
        for document in documents:
            count = min(document.size, body)
            tail += self._send_start(line, document, count)
            body -= count
        if self.sent + len(tail) < self._total:
            self._about_to_reach(line, Reach.DOCUMENT)
            if not self._spooled:
                # Notice if the printer has closed already, or that would pass for a confirmation.
                line.flush()
        elif self._commit_later:
            self._about_to_reach(line, Reach.WHOLE)
        else:
            self.commit(line)
        line.write(self._take_header() + tail + trailer)
        line.discard(False)
        self._advance(len(tail))

    def commit(self, line: Line) -> None:
        """Pass the point of no return. Call it just before the bytes that let the job print."""
        line.flush()
        if not self._commit_stored:
            self._transfer.commit(self._handle)
            self._commit_stored = True
        elif hasattr(self._transfer, "finishing"):
            self._transfer.finishing()
        # A Transfer that was written for release 0.1.0 has neither `abandoned` nor `reaching`.
        line.stop = getattr(self._transfer, "abandoned", None)
        # The commit waits for the disk, so check the connection again. If it broke meanwhile, the
        # tail has not been sent, and the job can still safely be sent again.
        line.flush()
        self.committed, self.reach = True, Reach.WHOLE

    def held_up_by(self, words: str) -> None:
        """Show why the printer takes no data: now, and in each long wait until the words change."""
        if words and words != self._hindrance:
            self._transfer.note(words)
        self._hindrance = words

    def rewind(self, sent: int) -> None:
        """Count only the first `sent` bytes as sent: the printer is proven to have no more."""
        self.committed, self.sent = False, sent
        self.reach = Reach.DOCUMENT if sent else Reach.NOTHING

    def failure(self, endpoint: Endpoint, error: OSError) -> BackendError:
        if self.committed:
            kind, what = Failure.UNCONFIRMED, "did not confirm the job"
        elif self.begun:
            kind, what = Failure.CUT, f"broke off after {self.sent} of {self._total} bytes"
        else:
            kind, what = Failure.UNREACHABLE, "did not take the job"
        return BackendError(kind, f"{endpoint} {what}: {cause(error)}.")

    def _about_to_reach(self, line: Line, reach: Reach) -> None:
        if _STAGES.index(reach) <= _STAGES.index(self.reach):
            return
        # What a daemon that spools has received is not on paper, so only the try itself is noted.
        if (reach is Reach.PART or not self._spooled) and hasattr(self._transfer, "reaching"):
            line.flush()
            self._transfer.reaching(reach, self._spooled)
            line.flush()
        self.reach = reach

    def _send_start(self, line: Line, document: Document, count: int) -> bytes:
        """Send a document's first `count` bytes, and return the rest."""
        heed(line.stop)
        with ExitStack() as cleanup:
            try:
                file = cleanup.enter_context(document.open())
                if file.seek(0, os.SEEK_END) < document.size:
                    raise _unreadable(_SHORT)
                file.seek(count)
                rest = file.read(document.size - count)
            except OSError as error:
                raise _unreadable(cause(error)) from None
            # If other documents follow, this one's own tail is among the `count` bytes.
            before_tail = min(count, max(document.size - TAIL, 0))
            offset = 0
            for end, reach in ((before_tail, Reach.PART), (count, Reach.DOCUMENT)):
                while offset < end:
                    heed(line.stop)
                    self._about_to_reach(line, reach)
                    line.write(self._take_header())
                    if isinstance(document.content, bytes):
                        line.write(memoryview(document.content)[offset:end])
                        sent = end - offset
                    else:
                        sent = line.write_file(file.fileno(), offset, min(_BLOCK, end - offset))
                        if offset >= page_cache.KEPT:
                            page_cache.pass_on(file.fileno(), offset, offset + sent)
                    if not sent:
                        raise _unreadable(_SHORT)
                    offset += sent
                    self._advance(sent)
        return rest

    def _take_header(self) -> bytes:
        header, self._header = self._header, b""
        return header

    def _advance(self, count: int) -> None:
        self.sent += count
        self._transfer.progress(self.sent, self._total)


def _unreadable(why: str) -> BackendError:
    return BackendError(Failure.REJECTED, f"The gateway's copy of a document is damaged: {why}.")
