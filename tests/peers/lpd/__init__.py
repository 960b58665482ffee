"""Real LPD daemons on loopback: BSD lpd, LPRng and cups-lpd, each with its default settings.

    with lpd_daemon("bsd") as daemon:
        daemon.hold()
        ... print to daemon.uri() ...
        daemon.release()
        wait_for(lambda: daemon.printed() == b"...")

Each has one queue, "raw", which passes bytes on unchanged.
"""

import re
from contextlib import ExitStack, contextmanager

from tests.peers.lpd.bsd import Bsd
from tests.peers.lpd.cups_lpd import CupsLpd
from tests.peers.lpd.lprng import Lprng

KINDS = ("bsd", "lprng", "cups-lpd")


@contextmanager
def lpd_daemon(kind, *, allow_host=True, largest_kib=0):
    """Run one of KINDS. Without `allow_host`, BSD lpd and LPRng turn 127.0.0.1 away.

    With `largest_kib`, LPRng drops a larger job.
    """
    with ExitStack() as cleanup:
        daemon = {"bsd": Bsd, "lprng": Lprng, "cups-lpd": CupsLpd}[kind](cleanup, allow_host)
        cleanup.callback(daemon.stop)
        if largest_kib:
            printcap = daemon.directory / "etc/printcap"
            printcap.write_text(re.sub("(?<=mx[#=])0", str(largest_kib), printcap.read_text()))
        daemon.start()
        yield daemon
