"""A small printer that saves each job as a file. It speaks LPD (RFC 1179), and has a raw port."""

import re
import socket
import socketserver
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Self

from gateway.demo.output import Output
from gateway.demo.output import Received as Received
from gateway.demo.pjl_port import PjlConnection

QUEUE = "demo"
_MAX_CONTROL = 1 << 20
_MAX_FILES = 100


class _BadJobError(Exception):
    """A job is refused. The message is sent to the LPD client."""


class DemoPrinter:
    """A printer on loopback, with one LPD queue and a raw port. It listens inside a `with` block.

    By LPD it saves each job before it acknowledges the job's last file, so its queue is always
    empty.
    """

    def __init__(self, directory: Path, port: int = 0) -> None:
        self.directory = Path(directory)
        self.port = port
        self.raw_port = 0
        self.output = Output(self.directory)
        self._running = ExitStack()

    @property
    def uri(self) -> str:
        return f"lpd://127.0.0.1:{self.port}/{QUEUE}?snmp=false"

    @property
    def raw_uri(self) -> str:
        """The port that has the status channel."""
        return f"socket://127.0.0.1:{self.raw_port}?snmp=false"

    def received(self) -> list[Received]:
        """The jobs printed since the start, newest first."""
        return self.output.received[::-1]

    def __enter__(self) -> Self:
        self.directory.mkdir(parents=True, exist_ok=True)
        self.output.switched_off.clear()
        self.port = self._listen(self.port, self.serve)
        self.raw_port = self._listen(0, lambda client: PjlConnection(client, self.output).serve())
        self._running.callback(self.output.switched_off.set)
        return self

    def _listen(self, port: int, serve: Callable[[socket.socket], None]) -> int:
        server = self._running.enter_context(_Server(port, serve))
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        self._running.callback(server.shutdown)
        return server.server_address[1]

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
        self.output.print(files, title, fields.get(b"P", ""))


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, port: int, serve: Callable[[socket.socket], None]) -> None:
        super().__init__(("127.0.0.1", port), socketserver.BaseRequestHandler)
        self._serve = serve

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        request.settimeout(60)
        with suppress(OSError):  # The client went away; its unfinished job is dropped.
            self._serve(request)


def _read_file(stream: BufferedIOBase, file: IO[bytes], size: int) -> None:
    while size and (block := stream.read(min(size, 1 << 20))):
        size -= file.write(block)
    if size or stream.read(1) != b"\0":
        raise _BadJobError("a file is not of the size that was announced")
    file.seek(0)
