"""What `confirm` costs a burst of labels: python -m tests.benchmark.confirm

A real gateway prints to the simulated printers of tests/peers. The jobs wait behind a pause, so
only their delivery is timed.
"""

import time

from tests.peers import wait_for
from tests.peers.gateway import gateway
from tests.peers.status_printers import KINDS

JOBS = 100
PAGE_SECONDS = (0.1, 0)


def burst(kind, confirm, seconds):
    """The labels a second, and the seconds from the last label until its job has ended."""
    with kind() as printer, gateway(office=printer.settings() | {"confirm": confirm}) as server:
        printer.seconds, client = seconds, server.client()
        server.run("pause", "office")
        for number in range(JOBS):
            client.print(printer.document(b"%d" % number))
        server.run("resume", "office")
        wait_for(lambda: printer.paper)
        began, already = time.monotonic(), len(printer.paper)
        wait_for(lambda: len(printer.paper) == JOBS)
        out = time.monotonic()
        wait_for(lambda: not client.jobs(), longest_pause=0.02)
        assert printer.paper == [b"%d" % number for number in range(JOBS)]
        return (JOBS - already) / (out - began), time.monotonic() - out


if __name__ == "__main__":
    for seconds in PAGE_SECONDS:
        for kind, confirm in [(KINDS[0], "none"), *((kind, kind.channel) for kind in KINDS)]:
            rate, lag = burst(kind, confirm, seconds)
            print(
                f"{seconds:g} s a label, {confirm:6}: {rate:5.1f} a second, ends {lag:.2f} s after"
            )
