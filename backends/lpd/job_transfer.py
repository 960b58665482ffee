"""Command 02, "receive a printer job": RFC 1179 section 6."""

import re
import socket
from contextlib import suppress

from backends.lpd.control import Layout, file_name
from backends.lpd.handle import Handle
from backends.lpd.listing import sentence
from backends.lpd.refusals import THE_JOB
from backends.lpd.uri import Target
from backends.outcomes import BackendError, Reach
from backends.protocol import DeviceFacts, Transfer
from backends.tcp.connection import Line, heed
from backends.tcp.streaming import Feed

_WORDS_WAIT = 0.2
_STRAY = b"\r\n\t \x11\x13"
"""White space and XON/XOFF, which some devices add to their answers. They mean nothing."""
_LAST_REFUSAL = re.compile(rb"\x00*(?:[\x01\x03]|\x02(?!.*\x03))", re.DOTALL)
"""A daemon's codes for "no". What stands between STX and ETX is a status report."""
DATA_HEADER, CONTROL_FILE = "a data file", "the control file"


class RefusedError(Exception):
    """The daemon answered a step with something other than a zero byte."""

    def __init__(self, step: str, words: str) -> None:
        super().__init__(step, words)
        self.step = step
        self.words = words


def origin(target: Target, line: Line) -> str:
    """Return the host for the H line. LPRng removes a job only for the host that H resolves to."""
    address: str = target.origin or line.socket.getsockname()[0].partition("%")[0]
    return address if len(address) <= 31 else socket.gethostname().partition(".")[0][:31]


class Exchange:
    """The steps of command 02 on one connection. Any step may raise RefusedError."""

    def __init__(self, target: Target, line: Line, known: DeviceFacts | None = None) -> None:
        self.feed: Feed | None = None
        self.step = ""
        """What was last announced to the daemon."""
        self.sent_closing_byte = False
        """The daemon answered our half-close with one more byte, as BSD lpd does."""
        self.out_of_step = False
        """An answer came before its question, so the last answer may yet be outstanding."""
        self._target = target
        self._line = line
        self._patience = target.endpoint.patience(known or DeviceFacts())
        self._between_files = False

    @property
    def reach(self) -> Reach:
        return self.feed.reach if self.feed else Reach.NOTHING

    def begin(self) -> None:
        self._line.write(b"\2%s\n" % self._target.queue)
        try:
            self._acknowledgement(THE_JOB)
        except ConnectionError:
            if self._target.queue:
                raise
            raise RefusedError(THE_JOB, "") from None  # LPRng's answer to a missing name.
        self._between_files = True

    def abort(self) -> None:
        """Abandon the job so that none of it prints.

        Every daemon drops a file that is cut short. Between two files, though, BSD lpd and
        cups-lpd take a close for the job's end, and print the documents that they have.
        """
        if self._between_files:
            with suppress(OSError):
                self._line.socket.send(b"\1\n")
        else:
            self._line.discard()

    def send(self, handle: Handle, layout: Layout, control: bytes, transfer: Transfer) -> None:
        """Send a whole job. If the connection fails, raise the BackendError for that stage."""
        # A daemon that spools prints nothing until it has the control file too.
        later = handle.spooled and not self._target.control_first
        self.feed = feed = Feed(
            transfer, layout.size, handle.encode(), spooled=handle.spooled, commit_later=later
        )
        try:
            self.begin()
            if self._target.control_first:
                # From here on, a transfer that breaks off can leave a job behind.
                transfer.remember(handle.encode())
                self._control_file(handle, control)
            for index, documents in enumerate(layout.files):
                size = sum(document.size for document in documents)
                self._announce(3, size, file_name("df", index, handle), DATA_HEADER)
                self._line.on_input = self._interjection
                feed.send(self._line, documents, trailer=b"\0")
                self._line.on_input = None
                self._between_files = True
                self._acknowledgement("a data file")
            if not self._target.control_first:
                self._control_file(handle, control, feed if later else None)
        except OSError as error:
            if not feed.committed:
                self.abort()
                self._raise_last_words()
            raise feed.failure(self._target.endpoint, error) from None
        except (RefusedError, BackendError):
            self.abort()
            raise

    def offer_one_byte(self, handle: Handle, control: bytes) -> None:
        """Announce a data file of one byte, and never send it. Raises as `send` would."""
        try:
            self.begin()
            if self._target.control_first:
                self._control_file(handle, control)
            self._announce(3, 1, file_name("df", 0, handle), DATA_HEADER)
        finally:
            self.abort()

    def finish(self, timeout: float) -> bool:
        """Close our side, and return whether the daemon is known to be done with the job.

        This waits for the daemon's answer, because BSD lpd loses the job if the connection is
        reset now, and reports only now that a job number was already in use.
        """
        try:
            self._line.half_close()
            filler = _STRAY + b"\0" * self.out_of_step
            blocks = self._line.answers(1024, timeout, after_document=False)
            last = next(filter(None, (block.lstrip(filler) for block in blocks)), b"")
        except OSError:
            return False
        self.sent_closing_byte = last in (b"\0", b"\1")
        # Everything was acknowledged, so only a daemon's code for "no" undoes that.
        if _LAST_REFUSAL.match(last):
            raise self._refused("the job at its end", last.lstrip(b"\0"))
        return True

    def _control_file(self, handle: Handle, control: bytes, to_commit: Feed | None = None) -> None:
        self._announce(2, len(control), file_name("cf", 0, handle), "a control file")
        if to_commit:
            self._line.on_input = self._interjection
            to_commit.commit(self._line)
            self._line.on_input = None
        self.step = CONTROL_FILE
        self._line.write(control + b"\0")
        if to_commit:
            # If we crash now, the daemon's answer meets a reset. BSD lpd then drops the job,
            # unless it has seen the end of the connection first.
            self._line.half_close()
        self._between_files = True
        self._acknowledgement(CONTROL_FILE)

    def _announce(self, code: int, size: int, name: str, step: str) -> None:
        heed(self._line.stop)
        self.step = step
        self._line.write(b"%c%d %s\n" % (code, size, name.encode()))
        self._between_files = False
        try:
            self._acknowledgement(step)
        except RefusedError:
            self._between_files = True
            raise

    def _acknowledgement(self, step: str) -> None:
        # Until a byte of a document has left, it costs nothing to give up and try again.
        begun = self.reach is not Reach.NOTHING
        timeout = self._patience if begun else self._target.endpoint.answer_timeout
        for answer in self._line.answers(1, timeout, after_document=begun):
            if answer == b"\0":
                # Nothing more is due, unless the daemon has already seen the connection's end.
                self.out_of_step |= step != CONTROL_FILE and b"\0" in self._unread()
                return
            if answer not in _STRAY:
                raise self._refused(step, answer)
        raise ConnectionError("it closed the connection")

    def _unread(self) -> bytes:
        with suppress(OSError):
            return self._line.socket.recv(64, socket.MSG_PEEK)
        return b""

    def _interjection(self, said: bytes) -> None:
        if not said:
            raise ConnectionError("it closed the connection")
        if said.strip(b"\0" + _STRAY):
            raise self._refused("a data file", said)

    def _raise_last_words(self) -> None:
        """After a failed write, raise RefusedError if the daemon had sent a refusal.

        A daemon that refuses in mid-file hangs up, so our write can fail before we have read why.
        """
        said = b""
        if self._line.on_input:
            with suppress(OSError):
                said = self._line.socket.recv(1024)
        if said.strip(b"\0" + _STRAY):
            raise self._refused("a data file", said)

    def _refused(self, step: str, start: bytes) -> RefusedError:
        # The byte may be the first letter of a sentence, or a code in front of one.
        self._line.stop = None
        return RefusedError(step, sentence(start + self._line.read_rest(1024, _WORDS_WAIT)[0]))
