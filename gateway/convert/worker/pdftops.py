"""Runs pdftops beside the worker, which compresses each part of the PostScript as it comes."""

import fcntl
import subprocess
from contextlib import suppress
from typing import BinaryIO

from gateway.convert.worker import ToPostScript, packing

_PIPE_BYTES = 2**20
"""With the usual 64 KiB, pdftops would wait whenever the worker is busy."""


def start(sheets: BinaryIO, how: ToPostScript) -> subprocess.Popen[bytes] | None:
    """Start pdftops on a PDF of sheets, if it can be. It inherits our confinement and limits."""
    sheets.flush()
    try:
        process = subprocess.Popen(
            how.command, stdin=sheets, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except OSError:
        return None
    assert process.stdout
    with suppress(PermissionError):
        fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def finish(process: subprocess.Popen[bytes], target: BinaryIO, how: ToPostScript) -> bool:
    """Write its PostScript to `target`. If it fails, leave `target` empty and return False."""
    assert process.stdout
    with process:
        head = process.stdout.read(how.worth_packing + 1)
        if len(head) > how.worth_packing:
            target.writelines(packing.packed(process.stdout, head))
        else:
            target.write(head)
    if head and not process.returncode:
        return True
    target.seek(0)
    target.truncate()
    return False
