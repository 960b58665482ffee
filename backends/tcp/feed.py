"""Streaming a job's documents up to, and then past, the point of no return."""

from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO

from backends.outcomes import BackendError, Failure
from backends.protocol import Document, Transfer
from backends.tcp.line import Line, cause, heed
from backends.tcp.uri import Endpoint

_BLOCK = 1 << 20
_SELF_CONTAINED = (b"%PDF-", b"\xff\xd8\xff", b"\x89PNG", b"II*\0", b"MM\0*", b"UNIRAST", b"RaS2")


def joinable(documents: Sequence[Document]) -> bool:
    """Whether they print when sent back to back. Of PDFs or images in a row, only one does."""
    for document in documents:
        with suppress(OSError), document.open() as file:  # Sending reports a damaged file.
            if file.read(8).startswith(_SELF_CONTAINED):
                return False
    return True


class Feed:
    """Counts a job's bytes, commits before the last of them, and so knows what a failure means."""

    def __init__(self, transfer: Transfer, total: int, handle: str) -> None:
        self.committed = False
        self._transfer = transfer
        self._total = total
        self._handle = handle
        self._sent = 0
        self.begun = False

    def send(self, line: Line, documents: Sequence[Document], trailer: bytes = b"") -> None:
        """Send documents back to back. `trailer` shares a packet with their last byte."""
        for position, document in enumerate(documents, 1):
            last_byte = self._all_but_last_byte(line, document)
            if self._sent + 1 == self._total:
                self._commit(line)
            self.begun = True
            line.write(last_byte + trailer if position == len(documents) else last_byte)
            self._advance(1)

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
        self.committed = True
        line.stop = None

    def _all_but_last_byte(self, line: Line, document: Document) -> bytes:
        heed(line.stop)
        body = document.size - 1
        if isinstance(document.content, bytes):
            self.begun |= body > 0
            line.write(memoryview(document.content)[:body])
            self._advance(body)
            return document.content[body:]
        file, last_byte = _open(document)
        with file:
            offset = 0
            while offset < body:
                heed(line.stop)
                self.begun = True
                sent = line.write_file(file.fileno(), offset, min(_BLOCK, body - offset))
                if not sent:
                    raise _unreadable("it is shorter than when it was stored")
                offset += sent
                self._advance(sent)
        return last_byte

    def _advance(self, count: int) -> None:
        self._sent += count
        self._transfer.progress(self._sent, self._total)


def _open(document: Document) -> tuple[BinaryIO, bytes]:
    try:
        file = document.open()
        file.seek(document.size - 1)
        last_byte = file.read(1)
    except OSError as error:
        raise _unreadable(cause(error)) from None
    if not last_byte:
        file.close()
        raise _unreadable("it is shorter than when it was stored")
    return file, last_byte


def _unreadable(why: str) -> BackendError:
    return BackendError(Failure.REJECTED, f"The gateway's copy of a document is damaged: {why}.")
