"""Streaming a job's documents, with the commit (the point of no return) before the last bytes."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from backends.outcomes import BackendError, Failure
from backends.protocol import Document, Transfer
from backends.tcp.connection import Line, cause, heed
from backends.tcp.uri import Endpoint

TAIL = 4096
"""How many bytes are held back until the commit. One is too few: a label prints without it."""
_BLOCK = 1 << 20
_SHORT = "it is shorter than when it was stored"
_SELF_CONTAINED = (b"%PDF-", b"\xff\xd8\xff", b"\x89PNG", b"II*\0", b"MM\0*", b"UNIRAST", b"RaS2")


def joinable(documents: Sequence[Document]) -> bool:
    """Whether the documents all print if sent back to back. Of PDFs or images, only one would."""
    for document in documents:
        with suppress(OSError), document.open() as file:  # Sending reports a damaged file.
            if file.read(8).startswith(_SELF_CONTAINED):
                return False
    return True


class Feed:
    """Sends one job's bytes, and commits the job just before the last of them.

    It counts what was sent, so `failure` can tell what a broken connection means for the job.
    """

    def __init__(self, transfer: Transfer, total: int, handle: str) -> None:
        self.committed = False
        self._transfer = transfer
        self._total = total
        self._handle = handle
        self._sent = 0
        self.begun = False

    def send(self, line: Line, documents: Sequence[Document], trailer: bytes = b"") -> None:
        """Send documents back to back. `trailer` shares a write with their tail."""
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
        if self._sent + len(tail) == self._total:
            self._commit(line)
        self.begun = True
        line.write(tail + trailer)
        line.discard(False)
        self._advance(len(tail))

    def failure(self, endpoint: Endpoint, error: OSError) -> BackendError:
        if self.committed:
            kind, what = Failure.UNCONFIRMED, "did not confirm the job"
        elif self.begun:
            kind, what = Failure.CUT, f"broke off after {self._sent} of {self._total} bytes"
        else:
            kind, what = Failure.UNREACHABLE, "did not take the job"
        return BackendError(kind, f"{endpoint} {what}: {cause(error)}.")

    def _commit(self, line: Line) -> None:
        line.flush()
        self._transfer.commit(self._handle)
        line.stop = None
        # The commit waits for the disk, so check the connection again. If it broke meanwhile, the
        # tail has not been sent, and the job can still safely be sent again.
        line.flush()
        self.committed = True

    def _send_start(self, line: Line, document: Document, count: int) -> bytes:
        """Send a document's first `count` bytes, and return the rest."""
        heed(line.stop)
        if isinstance(document.content, bytes):
            self.begun |= count > 0
            line.write(memoryview(document.content)[:count])
            self._advance(count)
            return document.content[count:]
        with ExitStack() as cleanup:
            try:
                file = cleanup.enter_context(document.open())
                file.seek(count)
                rest = file.read(document.size - count)
            except OSError as error:
                raise _unreadable(cause(error)) from None
            if os.fstat(file.fileno()).st_size < document.size:
                raise _unreadable(_SHORT)
            offset = 0
            while offset < count:
                heed(line.stop)
                self.begun = True
                sent = line.write_file(file.fileno(), offset, min(_BLOCK, count - offset))
                if not sent:
                    raise _unreadable(_SHORT)
                offset += sent
                self._advance(sent)
        return rest

    def _advance(self, count: int) -> None:
        self._sent += count
        self._transfer.progress(self._sent, self._total)


def _unreadable(why: str) -> BackendError:
    return BackendError(Failure.REJECTED, f"The gateway's copy of a document is damaged: {why}.")
