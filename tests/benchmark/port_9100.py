"""A burst of labels to a port 9100 printer, beside LPrint. The study gives table rows.

LPrint listens on every interface and announces itself. So the study runs this module again in
namespaces of its own, with both servers, the client and the printer inside.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import zlib
from collections import Counter
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from subprocess import DEVNULL

from tests.benchmark.comparison import figures
from tests.benchmark.driver import many_labels
from tests.benchmark.sink import Arrival, Sink, running
from tests.peers import free_port, listening, missing, need, need_root, wait_for
from tests.peers.gateway import ROOT, gateway
from tests.peers.lpd.unpacked import PEERS

LPRINT = PEERS / "lprint/usr/bin/lprint"
LABELS = 300
REQUEST = {"path": "/ipp/print", "document_format": "application/vnd.zebra-zpl"}
OPTIONS = {"default": "", "trusted": "&grace=0"}
"""The gateway's printers, and what each adds to its URI."""
# An empty /run hides the machine's D-Bus, and with it Avahi. As process 1, the shell reaps orphans.
ISOLATE = 'ip link set lo up; mount -t tmpfs tmpfs /run; "$@"; exit'


def _print_labels(pipe):
    """A printer that takes one connection at a time, and reports each label at its ^XZ."""
    listener = socket.create_server(("127.0.0.1", 0))
    pipe.send([listener.getsockname()[1]])

    def report(data):
        arrival = Arrival(len(data), zlib.crc32(data), pages=0, data=b"", at=time.monotonic())
        pipe.send(tuple(arrival))

    while True:
        with listener.accept()[0] as client:
            rest = b""
            while block := client.recv(1 << 16):
                *labels, rest = (rest + block).split(b"^XZ")
                for label in labels:
                    report(label + b"^XZ")
            if rest:
                report(rest)


class LabelSink(Sink):
    def uri(self, device=0):
        return f"socket://127.0.0.1:{self._ports[device]}"


class TallyingSink(LabelSink):
    """Counts wrong labels instead of failing: with several clients, LPrint 1.1 has some."""

    missing = extra = 0

    def expect(self, documents):
        arrivals = self.take(1)
        while self._pipe.poll(1):
            arrivals += self.take(1)
        wanted = Counter((len(data), zlib.crc32(data)) for data in documents)
        arrived = Counter(arrival[:2] for arrival in arrivals)
        self.missing += (wanted - arrived).total()
        self.extra += (arrived - wanted).total()
        assert 2 * len(arrivals) > len(documents), "too few labels arrived to be timed"
        return arrivals[-1].at


@contextmanager
def lprint(name, uri):
    """The port of an LPrint with stock settings and one ZPL printer. Only inside the namespaces."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "LPrint would be on the network"
    with tempfile.TemporaryDirectory() as directory:
        # As root, it keeps its state in /var/lib unless it takes itself for a snap.
        places = dict.fromkeys(("SNAP_COMMON", "SNAP_DATA", "HOME", "TMPDIR"), directory)
        port, env = free_port(), os.environ | places
        command = [LPRINT, "server", "-o", f"server-port={port}", "-o", f"log-file={directory}/log"]
        with subprocess.Popen(command, env=env, stdout=DEVNULL, stderr=DEVNULL) as server:
            try:
                # Otherwise `lprint add` would start a server of its own.
                wait_for(lambda: listening(port) and Path(directory, "lprint.sock").exists())
                add = [LPRINT, "add", "-d", name, "-v", uri, "-m", "zpl_4inch-203dpi-dt"]
                subprocess.run(add, env=env, check=True, stdout=DEVNULL)
                yield port
            finally:
                server.kill()


def _burst(port, sink, printer):
    many_labels(port, sink, [printer], 4, clients=1, **REQUEST)
    return many_labels(port, sink, [printer], LABELS, **REQUEST)


def _round():
    """On new servers: the seconds a label of LPrint and of each of OPTIONS, and LPrint's faults."""
    with running(TallyingSink, _print_labels) as tally, lprint("zebra", tally.uri()) as port:
        seconds = [_burst(port, tally, "zebra")]
    with running(LabelSink, _print_labels) as sink:
        uris = {name: f"{sink.uri()}?snmp=false{more}" for name, more in OPTIONS.items()}
        with gateway(**uris) as server:
            seconds += [_burst(server.port, sink, name) for name in OPTIONS]
    return seconds, [tally.missing, tally.extra]


def labels_to_port_9100(options):
    need_root("LPrint gets a network namespace")
    if not LPRINT.exists():
        missing("LPrint is not unpacked (make peers)")
    need("ip", "iproute2")
    unshare = [need("unshare", "util-linux"), "-nmpf", "--kill-child", "--mount-proc"]
    inside = [*unshare, "sh", "-ec", ISOLATE, "sh", sys.executable, "-m", __name__]
    rounds = [json.loads(subprocess.check_output(inside, cwd=ROOT)) for _ in range(options.rounds)]
    runs, faults = zip(*rounds, strict=True)
    yield "Workload", "LPrint", "Gateway", "Times faster (lowest to highest round)"
    for column, more in enumerate(OPTIONS.values(), 1):
        title = f"{LABELS} labels of 2 KiB to one port 9100 printer, 4 clients"
        title += f", with `{more.lstrip('&')}`" if more else ""
        yield title, *figures([(run[0], run[column]) for run in runs], "ms a job")
    lost, extra = map(sum, zip(*faults, strict=True))
    # A single wrong label from the gateway ends the study.
    yield (
        f"Of {LABELS * len(runs):,} labels, missing and surplus",
        f"{lost} and {extra}",
        "none",
        "",
    )


STUDIES = [labels_to_port_9100]

if __name__ == "__main__":
    with redirect_stdout(sys.stderr):
        result = _round()
    print(json.dumps(result))
