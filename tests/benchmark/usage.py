"""What a process and all its descendants use, read from /proc."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tests.peers.gateway import children


class Usage(NamedTuple):
    memory: float
    """MiB, as the proportional set size: pages that the processes share count once."""
    threads: int
    descriptors: int
    cpu: float
    """Seconds so far."""


def family(pid):
    return [pid, *(member for child in children(pid) for member in family(child))]


def _own(pid):
    base = Path(f"/proc/{pid}")
    try:
        memory = re.search(r"Pss:\s+(\d+)", (base / "smaps_rollup").read_text())
        stat = (base / "stat").read_text().rpartition(")")[2].split()
        descriptors = len(list((base / "fd").iterdir()))
    except OSError:
        return Usage(0, 0, 0, 0)
    cpu = sum(map(int, stat[11:15])) / os.sysconf("SC_CLK_TCK")
    return Usage(int(memory[1]) / 1024 if memory else 0, int(stat[17]), descriptors, cpu)


def machine_ticks():
    """All processor time so far, and the part that a virtual machine's host gave to others."""
    ticks = list(map(int, Path("/proc/stat").read_text().split()[1:9]))
    return sum(ticks), ticks[7]


def memory_by_part(pid):
    """MiB of the web server's processes, of the delivery process, and of those that it starts."""
    members = family(pid)
    delivery, *converters = family(next(filter(_is_delivery, members)))
    web = [each for each in members if each not in (delivery, *converters)]
    return [sum(_own(each).memory for each in part) for part in (web, [delivery], converters)]


def _is_delivery(pid):
    with suppress(OSError):
        return b"gateway.delivery" in Path(f"/proc/{pid}/cmdline").read_bytes()
    return False


def usage(pid):
    members = family(pid)
    assert len(members) > 1, "the gateway has ended, or /proc does not list its children"
    return Usage(*map(sum, zip(*map(_own, members), strict=True)))
