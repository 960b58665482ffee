"""Says what went wrong when a converter itself broke, and had nothing to say of the document."""

import re
import signal
import sys
from pathlib import Path

from backends.text import tidy
from gateway.convert import installed
from gateway.convert.errors import ABORTED, ConversionError

_ENDED = {signal.SIGKILL, signal.SIGTERM, signal.SIGSYS, signal.SIGXCPU}
_CRASHED = {signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT}
_NOT_STARTED = {126, 127}
"""The exit statuses of a launcher that cannot run a program, and of the dynamic loader."""
_RUN_DRIVERS = {"bash", "cupsfilter"}
"""These fail for a bad PPD or a driver's broken filter, which their own package would not cure."""


def name(program: str) -> str:
    return "the conversion worker" if program == sys.executable else Path(program).name


def explain(program: str, status: int, log: str) -> ConversionError | None:
    """Return the error for a program that failed, or None if its log may blame the document."""
    tool, last_line = name(program), log.strip().rpartition("\n")[2]
    if -status in _ENDED:
        signal_name = signal.Signals(-status).name
        return ConversionError(ABORTED, f"The system ended {tool} with {signal_name}.")
    if tool in _RUN_DRIVERS:
        return None
    if -status in _CRASHED:
        return broken(program, f"crashed with {signal.Signals(-status).name}")
    if status in _NOT_STARTED and last_line:
        cause = re.sub(r"^\S+: (error while loading shared libraries: )?", "", last_line)
        return broken(program, f"could not be started ({tidy(cause, 70)})")
    if status and not last_line:
        return broken(program, f"ended with status {status} and gave no reason")
    return None


def broken(program: str, what: str) -> ConversionError:
    """One document can crash a sound program, so reinstalling is advised only on a condition."""
    tool = name(program)
    package = installed.PACKAGES.get(tool)
    cure = f"the Debian package {package} and its libraries" if package else "it"
    if program == sys.executable:
        cure = "the gateway"
    return ConversionError(
        ABORTED, f"Conversion failed: {tool} {what}. If other documents fail too, reinstall {cure}."
    )
