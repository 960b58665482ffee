"""A printer that takes its behaviour at each step from a script, and keeps all that it printed.

When the script is used up, or after `behave()`, it answers everything rightly.
"""

import select
import socket
import struct
import threading
from collections import deque
from contextlib import suppress

from tests.peers import wait_for
from tests.peers.fake_printers import _HangUpError, _Printer, query, switch_off

STALLS = {"stall": 0.3, "long stall": 0.9}
BEHAVIOURS = ("answer", "refuse", "chatter", *STALLS, "close", "reset", "vanish")
_LASTING = {
    "paper out": ("sheets", 0, 10**9),
    "open": ("opened", True, False),
    "slow": ("running", False, True),
    "mute": ("silent", True, False),
    "single bytes": ("single_bytes", True, False),
}
MISHAPS = ("close", "reset", "stranger", *_LASTING)


class Unruly(_Printer):
    """`script` holds pairs: a behaviour, and a function to call first (or None).

    `paper` has an entry for each connection that printed anything: all that it printed. With
    `spools`, nothing prints until a job has arrived whole; otherwise each byte prints at once.
    """

    def __init__(self, script, spools):
        super().__init__()
        self.paper = []
        self.spools = spools
        self._script = deque(script)
        self._behaving = threading.Event()

    @property
    def used_up(self):
        return not self._script

    def behave(self):
        self._script.clear()
        self._behaving.set()

    def _next(self):
        try:
            behaviour, act = self._script.popleft()
        except IndexError:
            return "answer"
        if act:
            act()
        return behaviour

    def _misbehave(self, client, behaviour):
        """Returns if the connection goes on."""
        if behaviour in STALLS:
            self._behaving.wait(STALLS[behaviour])
        elif behaviour == "chatter":
            client.sendall(self.chatter)
        elif behaviour == "refuse":
            client.sendall(b"\1Not now\n")
        elif behaviour == "vanish":
            switch_off(client)
            self._behaving.wait(STALLS["long stall"])
        if behaviour in ("reset", "vanish"):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        if behaviour in ("refuse", "close", "reset", "vanish"):
            raise _HangUpError

    def _step(self, client):
        self._misbehave(client, self._next())

    def _new_sheet(self):
        data = bytearray()
        if not self.spools:
            self.paper.append(data)
        return data


class Unruly9100(Unruly):
    chatter = b"@PJL USTATUS DEVICE\r\nCODE=10001\r\n\f"

    def uri(self, **options):
        return f"socket://{self._authority()}?{query(options)}"

    def _serve(self, client, _):
        data = self._new_sheet()
        for size in (100, 6000, 1 << 30):
            self._step(client)
            # Unbuffered, so that what it has not read is still the kernel's to reset over.
            while len(data) < size and (block := client.recv(min(size - len(data), 1 << 16))):
                data += block
            if len(data) < size:
                break
        if self.spools:
            self.paper.append(data)
        self._step(client)


class UnrulyLpd(Unruly):
    """With `spools` it answers as BSD lpd does, and a stall at a job's end stops its queue."""

    chatter = b"\r\n"

    def __init__(self, script, spools):
        super().__init__(script, spools)
        self._waiting = []
        self._stalled = False
        self._receiving = set()

    def uri(self, **options):
        return f"lpd://{self._authority()}/raw?{query(options)}"

    @property
    def _stopped_queue(self):
        return self._stalled and not self._behaving.is_set()

    def behave(self):
        super().behave()
        self._run_queue()

    def _serve(self, client, stream):
        request = stream.readline()
        if request[:1] == b"\2":
            self._receiving.add(client)
            try:
                self._receive(client, stream)
            finally:
                self._receiving.discard(client)
        elif request[:1] in (b"\3", b"\4", b"\5"):
            # A daemon has done with a connection that ended before it answers the next.
            wait_for(lambda: not any(map(_has_ended, self._receiving.copy())))
            self._step(client)
            client.sendall(self._remove(request) if request[0] == 5 else self._list(request))

    def _receive(self, client, stream):
        data, control, files = self._new_sheet(), [], set()
        self._acknowledge(client)
        while header := stream.readline():
            if header == b"\1\n":
                return
            size, name = header[1:].decode().split()
            self._acknowledge(client)
            if header[0] == 2:
                control = stream.read(int(size)).decode().splitlines()
            else:
                start = len(data)
                self._read(stream, start + int(size) // 2, data)
                self._step(client)
                self._read(stream, start + int(size), data)
                files.add(name)
            if stream.read(1) != b"\0":
                return
            wanted = {line[1:] for line in control if line[0] == "l"}
            if wanted and wanted <= files:
                self._finish(client, stream, (int(name[3:6]), control, data))
                return
            self._acknowledge(client)

    def _acknowledge(self, client):
        self._step(client)
        client.sendall(b"\0")

    def _finish(self, client, stream, job):
        last_answer, ending = self._next(), self._next()
        if self.spools and "refuse" not in (last_answer, ending):
            with self._lock:
                self._stalled |= ending in STALLS
                self._waiting.append(job)
            self._run_queue()
        self._misbehave(client, last_answer)
        if ending == "refuse":
            client.sendall(b"\0\1")
            stream.read()
            return
        client.sendall(b"\0")
        stream.read()
        self._misbehave(client, ending)
        client.sendall(b"\0" * self.spools)

    def _run_queue(self):
        with self._lock:
            while self._waiting and not self._stopped_queue:
                self.paper.append(self._waiting.pop(0)[2])

    def _list(self, request):
        if (queue := request[1:].split()[0].decode()) != "raw" and self.spools:
            return f"host: lpd: {queue}: unknown printer\n".encode()
        rows = [
            f"ann: {rank}th    [job {number:03}host]\n\t{name}    {len(data)} bytes\n"
            for rank, (number, control, data) in enumerate(self._waiting.copy(), 4)
            for name in [next(line[1:] for line in control if line[0] == "N")]
        ]
        down = "Warning: raw is down: \n" * self._stopped_queue
        return (down + ("".join(rows) or "no entries\n")).encode()

    def _remove(self, request):
        with self._lock:
            found = [job for job in self._waiting if job[0] == int(request.split()[-1])]
            self._waiting = [job for job in self._waiting if job not in found]
        return b"".join(b"host: cfA%03dhost dequeued\n" % job[0] for job in found)


class Gremlin:
    """Plays a script on a printer of tests/peers/status_printers, a step before each read."""

    def __init__(self, printer, script):
        self._printer = printer
        self._script = deque(script)
        self._mending = []

    @property
    def used_up(self):
        return not self._script

    def behave(self):
        self._script.clear()
        while self._mending:
            self._mending.pop().join()

    def __call__(self, client):
        printer = self._printer
        try:
            mishap, act = self._script.popleft()
        except IndexError:
            return
        if act:
            act()
        if mishap in ("close", "reset"):
            client.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", mishap == "reset", 0)
            )
            raise _HangUpError
        if mishap == "stranger":
            printer.say(printer.stranger)
        elif mishap in _LASTING:
            name, bad, good = _LASTING[mishap]
            setattr(printer, name, bad)
            (timer := threading.Timer(0.3, setattr, [printer, name, good])).start()
            self._mending.append(timer)


def _has_ended(client):
    with suppress(ValueError):
        (poll := select.poll()).register(client, select.POLLRDHUP)
        return bool(poll.poll(0))
    return False
