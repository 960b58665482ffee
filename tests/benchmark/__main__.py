import argparse
import contextlib
import io
import os
import platform
import re
import sys
from pathlib import Path

from tests.benchmark import (
    catalogue,
    comparison,
    conversions,
    growth,
    long_documents,
    port_9100,
    postgres,
    sizes,
)
from tests.benchmark.usage import machine_ticks

WORKLOADS = [*comparison.WORKLOADS, *conversions.WORKLOADS]
STUDIES = [
    *sizes.STUDIES,
    *long_documents.STUDIES,
    *growth.STUDIES,
    *catalogue.STUDIES,
    *port_9100.STUDIES,
    *postgres.STUDIES,
    *conversions.STUDIES,
]


def print_table(rows):
    """As Markdown, a row at a time. What the peers print, such as their logs, is left out."""
    screen, before = sys.stdout, machine_ticks()
    with contextlib.redirect_stdout(io.StringIO()):
        for number, row in enumerate(rows):
            print("|", " | ".join(map(str, row)), "|", file=screen, flush=True)
            if number == 0:
                print("|---" * len(row) + "|", file=screen)
    total, stolen = (now - then for now, then in zip(machine_ticks(), before, strict=True))
    print(f"\nOther virtual machines took {stolen / total:.0%} of the processors' time.\n")


def main():
    names = [workload.run.__name__ for workload in WORKLOADS] + [s.__name__ for s in STUDIES]
    parser = argparse.ArgumentParser(prog="make bench ARGS=...")
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--quick-acks", action="store_true", help="the printer delays no TCP ACK")
    parser.add_argument("--soak-minutes", type=int, default=10)
    parser.epilog = f"Names: {' '.join(names)}"
    options = parser.parse_args()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    print(f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}\n")
    if workloads := [workload for workload in WORKLOADS if workload.run.__name__ in options.only]:
        print_table(comparison.compare(workloads, options.rounds, options.quick_acks))
    for study in STUDIES:
        if study.__name__ in options.only:
            print_table(study(options))


main()
