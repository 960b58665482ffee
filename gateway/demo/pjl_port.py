"""The demo printer's raw port, which reports its tray and the end of each job in PJL."""

import re
import select
import socket
import tempfile
from collections import deque
from contextlib import suppress
from typing import IO

from gateway.demo.output import TICK, Output, count_pages

_UEL = b"\x1b%-12345X"
_MAX_COMMANDS = 4096
_MAX_WAITING = 100
_COMMANDS = re.compile(rb"(?:@PJL[^\n]*\n)*")
_NAME = re.compile(rb'NAME *= *"([^"]*)"')
_READY = (b"CODE=10001", b'DISPLAY="Ready"', b"ONLINE=TRUE")
_NO_PAPER = (b"CODE=41000", b'DISPLAY="Load paper"', b"ONLINE=FALSE")


class PjlConnection:
    """One connection to the raw port, which may carry many jobs.

    The input is cut into parts at each UEL. A job is all that lies between a part with `JOB` and
    the part with the `EOJ` of the same name, so a document's own PJL stays in it. Jobs are taken
    while the tray is empty, as into a printer's memory, and are printed when it is filled.
    """

    def __init__(self, client: socket.socket, output: Output) -> None:
        self._client = client
        self._output = output
        self._file = self._new_file()
        """What has arrived of the present job."""
        self._part_at = 0
        """Where in that file the present part begins."""
        self._name: bytes | None = None
        """The name of the present job; None outside any."""
        self._waiting: deque[tuple[bytes | None, IO[bytes]]] = deque()
        self._reports: set[bytes] = set()
        """The kinds of unsolicited status that the client has switched on."""

    def serve(self) -> None:
        try:
            with suppress(ConnectionError):
                self._read()
                self._end_part(b"")
                if self._name is None and self._file.tell():
                    self._end_job()
            while self._waiting:
                self._print_next()
        finally:
            for file in (self._file, *(file for _, file in self._waiting)):
                file.close()

    def _read(self) -> None:
        rest, had_paper = b"", self._output.has_paper
        while not self._output.switched_off.is_set():
            if had_paper != (had_paper := self._output.has_paper) and b"DEVICE" in self._reports:
                self._answer(b"USTATUS DEVICE", *(_READY if had_paper else _NO_PAPER))
            while self._waiting and had_paper and self._output.has_paper:
                self._print_next()
            sources = [self._client] if len(self._waiting) < _MAX_WAITING else []
            if not select.select(sources, [], [], TICK)[0]:
                continue
            if not (block := self._client.recv(1 << 16)):
                break
            *parts, rest = (rest + block).split(_UEL)
            for part in parts:
                self._file.write(part)
                self._end_part(_UEL)
            # The last few bytes may be the start of a UEL.
            self._file.write(rest[: -len(_UEL)])
            rest = rest[-len(_UEL) :]
        self._file.write(rest)

    def _end_part(self, ending: bytes) -> None:
        """Obey the commands with which a part begins, and keep it if it belongs to a document."""
        file, start, end, outer = self._file, self._part_at, self._file.tell(), self._name
        file.seek(start)
        commands = _COMMANDS.match(file.read(_MAX_COMMANDS))
        assert commands
        file.seek(end)
        ends_job = any([self._obey(line) for line in commands[0].splitlines()])  # noqa: C419
        only_commands = commands.end() == end - start
        if ends_job:
            file.truncate(max(start - len(_UEL), 0))
            self._end_job()
        elif outer is None and only_commands:
            file.truncate(file.seek(start))
        else:
            file.write(ending)
        self._part_at = self._file.tell()

    def _obey(self, line: bytes) -> bool:
        """Carry out one command. Returns whether it ends the present job."""
        name = found[1] if (found := _NAME.search(line)) else b""
        match line.upper().replace(b"=", b" ").split()[1:]:
            case [b"ECHO", *_]:
                self._answer(line[5:].strip())
            case [b"INFO", b"STATUS"]:
                self._answer(b"INFO STATUS", *(_READY if self._output.has_paper else _NO_PAPER))
            case [b"USTATUS", kind, b"ON"] if kind in (b"JOB", b"DEVICE"):
                self._reports.add(kind)
            case [b"JOB", *_] if self._name is None:
                self._name = name
            case [b"EOJ", *_]:
                return name == self._name
        return False

    def _end_job(self) -> None:
        self._waiting.append((self._name, self._file))
        self._name, self._file = None, self._new_file()

    def _print_next(self) -> None:
        name, file = self._waiting.popleft()
        with file:
            # The gateway's name for a job is a token, which would tell a reader nothing.
            job = self._output.print([file], "raw port", "")
        if name is not None and b"JOB" in self._reports:
            counted = [b"PAGES=%d" % pages] if (pages := count_pages(job)) else []
            self._answer(b"USTATUS JOB", b"END", b'NAME="%s"' % name, *counted)

    def _answer(self, *lines: bytes) -> None:
        # What the printer has taken is printed, even if its client has gone.
        with suppress(OSError):
            self._client.sendall(b"@PJL %s\r\n\f" % b"\r\n".join(lines))

    def _new_file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self._output.directory)
