"""Listings for the tests. Those in replies/ are what Debian 12's daemons answered."""

from pathlib import Path

REPLIES = Path(__file__).parent / "replies"


def reply(name):
    return (REPLIES / f"{name}.txt").read_bytes()


def windows(*jobs, paused=False, address="127.0.0.1", encoding="utf-8"):
    """The Windows LPD service's columns, filled with (owner, state, name, number, size)."""
    lines = [
        "",
        " " * 25 + "Windows LPD Server",
        " " * 30 + "Printer \\\\192.0.2.7\\raw" + " (Paused)" * paused,
        "",
        "Owner       Status         Jobname          Job-Id    Size   Pages  Priority",
        "-" * 76,
    ]
    for owner, state, name, number, size in jobs:
        sender = f"{owner} ({address})" if address else owner
        name = name.encode(encoding, "replace").decode("latin-1")  # The columns count bytes.
        lines.append(f"{sender:11.11} {state:9} {name:19.19} {number:6} {size:9} {0:6} {1:6}")
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")


def berkeley(*jobs, status="Warning: raw is down: printing disabled"):
    """BSD lpd's long form, filled with (owner, name, number, size)."""
    rows = (
        f"\n{owner}: 1st  [job {number:03}somehost]\n\t{name}  {size} bytes\n"
        for owner, name, number, size in jobs
    )
    return f"{status}\n{''.join(rows) or 'no entries'}\n".encode()
