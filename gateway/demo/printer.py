"""A small LPD printer (RFC 1179) that saves each job as a file in a folder."""

import re
import socket
import socketserver
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from io import BufferedIOBase
from itertools import count
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Self

QUEUE = "demo"
_MAX_CONTROL = 1 << 20
_MAX_FILES = 100
_SUFFIXES = {b"%PDF": ".pdf", b"%!": ".ps", b"\x89PNG": ".png", b"\xff\xd8\xff": ".jpg"}


@dataclass(frozen=True, slots=True)
class Received:
    """A job that the demo printer has saved."""

    path: Path
    title: str
    user: str
    size: int
    time: float
    """Seconds since the epoch."""


class _BadJobError(Exception):
    """A job is refused. The message is sent to the LPD client."""


class DemoPrinter:
    """An LPD server on loopback with one queue. It listens inside a `with` block.

    It saves each job before it acknowledges the job's last file, so its queue is always empty.
    """

    def __init__(self, directory: Path, port: int = 0) -> None:
        self.directory = Path(directory)
        self.port = port
        self._received: list[Received] = []
        self._numbers = count(1)
        self._running = ExitStack()

    @property
    def uri(self) -> str:
        return f"lpd://127.0.0.1:{self.port}/{QUEUE}?snmp=false"

    def received(self) -> list[Received]:
        """The jobs printed since the start, newest first."""
        return self._received[::-1]

    def __enter__(self) -> Self:
        self.directory.mkdir(parents=True, exist_ok=True)
        server = self._running.enter_context(_Server(self))
        self.port = server.server_address[1]
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        self._running.callback(server.shutdown)
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def serve(self, client: socket.socket) -> None:
        """Answer the one LPD command of a connection."""
        with client.makefile("rb") as stream:
            request = stream.readline(1024)
            command, queue = request[:1], request[1:].split()[:1]
            if queue != [QUEUE.encode()]:
                client.sendall(b"unknown printer; the only queue is %s\n" % QUEUE.encode())
            elif command == b"\2":
                try:
                    self._receive(client, stream)
                except _BadJobError as error:
                    client.sendall(f"\1{error}\n".encode())
            elif command in (b"\3", b"\4"):
                client.sendall(b"no entries\n")
            # Commands 01 (start printing) and 05 (remove jobs) have nothing to do on an empty
            # queue.

    def _receive(self, client: socket.socket, stream: BufferedIOBase) -> None:
        control: list[bytes] = []
        files: dict[bytes, IO[bytes]] = {}
        client.sendall(b"\0")
        with ExitStack() as spool:
            while (line := stream.readline(1024)) and line != b"\1\n":
                if not (header := re.fullmatch(rb"([\2\3])(\d{1,18}) (.+)\n", line)):
                    raise _BadJobError("that is not an LPD subcommand")
                is_control, size = header[1] == b"\2", int(header[2])
                if not size or (is_control and size > _MAX_CONTROL) or len(files) >= _MAX_FILES:
                    raise _BadJobError("a file is empty or too large, or there are too many")
                client.sendall(b"\0")
                try:
                    file = spool.enter_context(tempfile.TemporaryFile(dir=self.directory))
                    _read_file(stream, file, size)
                    if is_control:
                        control = file.read().split(b"\n")
                    else:
                        files[header[3]] = file
                    wanted = [entry[1:] for entry in control if entry[:1].islower()]
                    if wanted and all(name in files for name in wanted):
                        self._print(control, [files[name] for name in wanted])
                        control, files = [], {}
                        spool.close()
                except OSError as error:
                    raise _BadJobError(f"the job cannot be stored: {error}") from None
                client.sendall(b"\0")

    def _print(self, control: list[bytes], files: list[IO[bytes]]) -> None:
        fields = {line[:1]: line[1:].decode(errors="replace") for line in reversed(control)}
        title = fields.get(b"J") or fields.get(b"N", "")
        stem = "-".join(re.findall(r"[A-Za-z0-9]+", title))[:40] or "untitled"
        suffix = _suffix(files[0].read(512))
        while True:
            path = self.directory / f"{next(self._numbers):04}-{stem}{suffix}"
            # An earlier run's pages are never written over.
            with suppress(FileExistsError), path.open("xb") as output:
                for file in files:
                    file.seek(0)
                    copyfileobj(file, output)
                break
        user = fields.get(b"P", "")
        self._received.append(Received(path, title, user, path.stat().st_size, time.time()))


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, printer: DemoPrinter) -> None:
        super().__init__(("127.0.0.1", printer.port), socketserver.BaseRequestHandler)
        self._printer = printer

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        request.settimeout(60)
        with suppress(OSError):  # The client went away; its unfinished job is dropped.
            self._printer.serve(request)


def _read_file(stream: BufferedIOBase, file: IO[bytes], size: int) -> None:
    while size and (block := stream.read(min(size, 1 << 20))):
        size -= file.write(block)
    if size or stream.read(1) != b"\0":
        raise _BadJobError("a file is not of the size that was announced")
    file.seek(0)


def _suffix(start: bytes) -> str:
    for magic, suffix in _SUFFIXES.items():
        if start.startswith(magic):
            return suffix
    return ".prn" if re.search(rb"[\x00-\x08\x0e-\x1f]", start) else ".txt"
