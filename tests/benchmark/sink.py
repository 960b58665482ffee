"""An LPD printer that costs little, in a process of its own. It reports each job that it gets."""

import multiprocessing
import resource
import socket
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

KEEP = 64 * 2**20
"""A job up to this size is handed back, and its PostScript pages are counted."""


class Arrival(NamedTuple):
    size: int
    crc: int
    pages: int
    data: bytes
    at: float
    """When the job's last byte was read, on the monotonic clock that all processes share."""


def _acknowledge(client, quick_acks):
    """CUPS's lpd backend leaves Nagle's rule on, and so waits 40 ms a job for Linux's delayed ACK.

    `quick_acks` stands for a device that delays none.
    """
    client.sendall(b"\0")
    if quick_acks:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _receive(client, stream, quick_acks):
    arrival = None
    _acknowledge(client, quick_acks)
    files = set()
    while len(files) < 2 and (header := stream.readline()):
        size = left = int(header[1:].split()[0])
        _acknowledge(client, quick_acks)
        crc, kept = 0, []
        while left and (block := stream.read(min(left, 2**20))):
            left, crc = left - len(block), zlib.crc32(block, crc)
            kept += [block] * (size <= KEEP)
        if left or stream.read(1) != b"\0":
            return None
        at = time.monotonic()
        _acknowledge(client, quick_acks)
        files.add(header[0])
        if header[0] == 3:
            data = b"".join(kept)
            arrival = size, crc, data.count(b"\n%%Page:"), data
    return Arrival(*arrival, at) if len(files) == 2 else None


def _serve(client, report, quick_acks):
    with client, client.makefile("rb") as stream, suppress(OSError):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        command = stream.readline()[:1]
        if command in (b"\3", b"\4"):
            client.sendall(b"no entries\n")
        elif command == b"\2" and (arrival := _receive(client, stream, quick_acks)):
            report(arrival)
            stream.read()


def _run(devices, quick_acks, pipe):
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(devices)]
    pipe.send([listener.getsockname()[1] for listener in listeners])
    lock = threading.Lock()

    def report(arrival):
        with lock:
            pipe.send(tuple(arrival))

    def device(listener):
        while True:
            _serve(listener.accept()[0], report, quick_acks)

    for listener in listeners:
        threading.Thread(target=device, args=[listener]).start()
    threading.Event().wait()


class Sink:
    def __init__(self, pipe):
        self._pipe = pipe
        self._ports = pipe.recv()

    def uri(self, device=0):
        return f"lpd://127.0.0.1:{self._ports[device]}/raw?snmp=false&reserve=none"

    def take(self, count):
        """The next arrivals."""
        arrivals = []
        for _ in range(count):
            assert self._pipe.poll(120), f"only {len(arrivals)} of {count} jobs arrived"
            arrivals.append(Arrival(*self._pipe.recv()))
        return arrivals

    def expect(self, documents):
        """Check that exactly these arrive, intact. Returns the time of the last byte."""
        arrivals = self.take(len(documents))
        wanted = sorted((len(data), zlib.crc32(data)) for data in documents)
        assert sorted(arrival[:2] for arrival in arrivals) == wanted, "a job arrived damaged"
        return max(arrival.at for arrival in arrivals)

    def check_no_more(self):
        assert not self._pipe.poll(0.2), "a job arrived twice"


@contextmanager
def running(kind, printer):
    """Run `printer` in a process of its own, and yield the `kind` of Sink that reads its pipe."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=printer, args=[theirs], daemon=True)
    process.start()
    try:
        yield (sink := kind(ours))
        sink.check_no_more()
    finally:
        process.kill()
        process.join()


def lpd_sink(devices=1, quick_acks=False):
    return running(Sink, partial(_run, devices, quick_acks))
