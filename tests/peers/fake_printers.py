"""Printers that fail on cue, for the faults that real daemons will not produce.

    with FakeLpd() as printer:
        printer.fail("data-end", "silence")     # the next job connection only
        ... print to printer.uri(timeout=0.3) ...
        assert printer.transfers == 1

Both kinds share `uri(**options)`, `port`, `jobs`, `printed()`, `transfers`, `peak`, `fail()`,
`heal()`, `pause()`, `resume()`, `paused`, `stop()` and `start()`.
"""

import ctypes
import select
import socket
import struct
import threading
from collections import deque
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from urllib.parse import quote, urlencode

from tests.peers import free_port

FAULTS = ("refuse", "close", "reset", "silence")
STEPS = ("command", "control-header", "control-end", "data-header", "data-middle", "data-end")
"""Where FakeLpd can fail: in place of each acknowledgement, or halfway through a data file."""
SO_ATTACH_FILTER = 26
BIG = 4 << 20
"""A document this large cannot hide in socket buffers: its sender notices a mid-way fault."""


def query(options):
    return urlencode({"snmp": "false"} | options, safe=",", quote_via=quote)


def switch_off(sock):
    """Drop every packet for this socket, as if its machine had lost power."""
    drop_all = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))  # BPF: return 0
    program = struct.pack("HP", 1, ctypes.addressof(drop_all))
    sock.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, program)


def _is_reset(sock):
    (poll := select.poll()).register(sock, select.POLLHUP)
    return bool(poll.poll(0))


@dataclass
class Job:
    control: list = field(default_factory=list)
    """The control file's lines, as text."""
    files: dict = field(default_factory=dict)
    """The data files by name, in the order of their arrival."""
    queue: str = ""
    number: int = 0
    source_port: int = 0
    order: str = ""
    """Which kind of file came first, in the words of the URI's option."""

    @property
    def data(self):
        """What a device prints that ignores repeated print lines."""
        return b"".join(self.files.values())

    def line(self, letter):
        """The operand of the first control line with this letter, or None."""
        return next((line[1:] for line in self.control if line[:1] == letter), None)


class _HangUpError(Exception):
    pass


class _Printer:
    def __init__(self, port=None, host="127.0.0.1"):
        self.host = host
        self.port = port or free_port()
        self.jobs = []
        """The jobs that arrived whole and were not refused, even if no answer to that was sent."""
        self.transfers = 0
        """Job connections begun."""
        self.peak = 0
        """The most job connections that were open at once, less those that a client had reset."""
        self.open = 0
        """Job connections open now."""
        self.paused = threading.Event()
        """Set while a connection stands still because of `pause`."""
        self.ignored_ports = set()
        """The source ports of the connections that are being met with silence."""
        self._faults = deque()
        self._pause_after = None
        self._resumed = threading.Event()
        self._lock = threading.Lock()
        self._listener = None
        self._clients = {}
        self._transferring = set()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """Switch the printer on, again on the same port."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        self._listener = socket.create_server((self.host, self.port), family=family)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        self._stopped = threading.Event()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def stop(self):
        """Switch it off: open connections end, and new ones are refused."""
        if not self._listener:
            return
        self._stopped.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self._listener = None
        self.resume()
        for client, thread in list(self._clients.items()):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join()

    @property
    def idle(self):
        """It has done with each connection that it has accepted."""
        return not self._clients

    def printed(self):
        return b"".join(job.data for job in self.jobs)

    def fail(self, step, fault, times=1, words=b"\1"):
        """Meet the next `times` job connections with `fault` at `step`. Calls queue up.

        "refuse" sends `words`; "silence" neither reads nor answers until the client hangs up.
        """
        assert step in self.steps
        assert fault in FAULTS
        self._faults.extend([(step, fault, words)] * times)

    def heal(self):
        """Forget the faults that are still to come."""
        self._faults.clear()

    def pause(self, after=1):
        """Stop reading once `after` bytes of a document are in, as when paper runs out."""
        self._resumed.clear()
        self._pause_after = after

    def resume(self):
        self._pause_after = None
        self._resumed.set()

    def _authority(self):
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                thread = threading.Thread(target=self._run, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _run(self, client):
        with client, client.makefile("rb") as stream, suppress(OSError, _HangUpError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serve(client, stream)
        del self._clients[client]

    @contextmanager
    def _transfer(self, client):
        """Count a job connection, and give the function that each of its steps calls."""
        with self._lock:
            self.transfers += 1
            self.open += 1
            self._transferring.add(client)
            self.peak = max(self.peak, sum(not _is_reset(each) for each in self._transferring))
            planned, fault, words = self._faults.popleft() if self._faults else (None,) * 3

        def reach(step, whole=None):
            if whole and not (fault == "refuse" and planned in (step, "end")):
                self.jobs.append(whole)
            if step == planned:
                self._strike(client, fault, words)

        try:
            yield reach
        finally:
            with self._lock:
                self.open -= 1
                self._transferring.remove(client)

    def _strike(self, client, fault, words):
        if fault == "refuse":
            client.sendall(words)
        elif fault == "reset":
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        elif fault == "silence":
            self._await_hang_up(client)
        raise _HangUpError

    def _await_hang_up(self, client):
        poll = select.poll()
        poll.register(client, self.hang_up)
        self.ignored_ports.add(port := client.getpeername()[1])
        while not poll.poll(20) and not self._stopped.is_set():
            pass
        self.ignored_ports.discard(port)

    def _read(self, stream, size, data):
        """Extend `data` to `size` bytes, or as far as the stream goes."""
        while len(data) < size:
            if (limit := self._pause_after) is not None and len(data) >= limit:
                self.paused.set()
                self._resumed.wait()
                self.paused.clear()
                continue
            if not (block := stream.read1(min(size - len(data), limit or size, 1 << 16))):
                break
            data += block


class FakeLpd(_Printer):
    """An LPD server for any queue's name. It prints at once, so its listing is empty.

    `listing` is the reply to 03 and 04: bytes, None for silence, or a function of the request
    line that gives either. `removal` is the same for 05. `requests` has every request line.
    Besides STEPS, `fail` takes "end": after the client's half-close, where BSD lpd can refuse.
    """

    steps = (*STEPS, "end")
    hang_up = select.POLLRDHUP
    largest_file = 1 << 62

    def __init__(self, port=None, host="127.0.0.1", listing=b"no entries\n"):
        super().__init__(port, host)
        self.listing = listing
        self.removal = b""
        self.requests = []
        self.begun = []
        """Every job, also one that never arrived whole."""
        self.aborts = 0
        """Abort subcommands received."""

    def uri(self, queue="raw", **options):
        return f"lpd://{self._authority()}/{quote(queue)}?{query(options)}"

    def _serve(self, client, stream):
        if not (request := stream.readline()):
            return
        self.requests.append(request)
        if request[0] == 2:
            job = Job(queue=request[1:-1].decode(), source_port=client.getpeername()[1])
            self.begun.append(job)
            with self._transfer(client) as reach:
                self._receive(client, stream, job, reach)
            return
        reply = {3: self.listing, 4: self.listing, 5: self.removal}.get(request[0], b"")
        reply = reply(request) if callable(reply) else reply
        if reply is None:
            self._await_hang_up(client)
        else:
            client.sendall(reply)

    def _receive(self, client, stream, job, reach):
        reach("command")
        client.sendall(b"\0")
        while header := stream.readline():
            if header == b"\1\n":
                self.aborts += 1
                return
            kind = {2: "control", 3: "data"}[header[0]]
            size, name = header[1:].decode().split()
            job.order = job.order or ("data,control" if kind == "data" else "control,data")
            reach(f"{kind}-header")
            if int(size) > self.largest_file:
                client.sendall(b"\2Too large\n")
                return
            client.sendall(b"\0")
            if kind == "control":
                job.control = stream.read(int(size)).decode().split("\n")[:-1]
                job.number = int(name[3:6])
            else:
                data = bytearray()
                self._read(stream, int(size) // 2, data)
                reach("data-middle")
                self._read(stream, int(size), data)
                job.files[name] = bytes(data)
            if stream.read(1) != b"\0":
                return
            wanted = {line[1:] for line in job.control if line[:1].islower()}
            reach(f"{kind}-end", job if wanted and wanted <= job.files.keys() else None)
            client.sendall(b"\0")
        reach("end")


class SocketSink(_Printer):
    """A port 9100 printer. Each connection that carries data and ends in good order is a job.

    `fail` takes the steps "connect", "data-middle" (after 1 KiB) and "data-end" (after the
    client's half-close, where "close" is what a healthy printer does, and "silence" lasts until
    `stop`). `greeting` is sent to each client before anything is read.
    """

    steps = ("connect", "data-middle", "data-end")
    hang_up = select.POLLHUP
    greeting = b""

    def uri(self, **options):
        return f"socket://{self._authority()}?{query(options)}"

    def _serve(self, client, stream):
        with self._transfer(client) as reach:
            reach("connect")
            client.sendall(self.greeting)
            data = bytearray()
            self._read(stream, 1024, data)
            reach("data-middle")
            self._read(stream, 1 << 62, data)
            if data:
                self.jobs.append(Job(files={"": bytes(data)}))
            reach("data-end")
