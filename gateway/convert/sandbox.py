"""Runs one converter: unprivileged, confined, limited, and never outliving the gateway."""

import math
import os
import pwd
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

from gateway.convert import landlock, tools
from gateway.convert.errors import ABORTED, ConversionError

# The state folder is closed to `nobody`, so a converter reaches its own files through /proc.
INPUT = "/proc/self/fd/0"
SCRATCH = "/proc/self/cwd"

_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
_LOG_SIZE = 8192
_SYSTEM = """
    /bin /sbin /lib /lib64 /opt /proc /sys/devices/system/cpu /dev/urandom /dev/zero
    /usr/bin /usr/sbin /usr/lib /usr/lib64 /usr/libexec /usr/share
    /usr/local/bin /usr/local/lib /usr/local/share /var/cache/fontconfig /var/lib/ghostscript
    /etc/fonts /etc/ghostscript /etc/ld.so.cache /etc/localtime /etc/nsswitch.conf /etc/passwd
    /etc/group /etc/papersize
""".split()  # noqa: SIM905


@cache
def _nobody() -> tuple[int, int]:
    with suppress(KeyError):
        return pwd.getpwnam("nobody")[2:4]
    return 65534, 65534


def other_user() -> tuple[int, int] | None:
    """The user and group that converters run as, if that is not the gateway's own."""
    return _nobody() if os.geteuid() == 0 else None


def locate(tool: str) -> str:
    if path := tools.find(tool):
        return path
    raise ConversionError(
        ABORTED, f"This job needs {tool} (Debian package {tools.PACKAGES[tool]}), which is missing."
    )


def run(
    command: Sequence[str],
    source: Path,
    target: Path,
    scratch: Path,
    *,
    seconds: float,
    memory: int,
    output: int,
    check: Callable[[], None],
) -> tuple[int, str]:
    """Filter `source` into `target`, and return the exit status and the end of the log.

    `check` is called twenty times a second, and raises to end the run. A command that begins with
    `sys.executable` must give up root by itself, because `nobody` may be unable to load Python.
    """
    python = command[0] == sys.executable
    environment = {"PATH": tools.PATH, "LC_ALL": "C.UTF-8", "HOME": SCRATCH, "TMPDIR": SCRATCH}
    # On SIGALRM, as when its time is up, `timeout` kills the whole process group.
    launcher = [locate("setpriv"), "--pdeathsig=ALRM"]
    if user := other_user():
        os.chown(scratch, *user)
        if not python:
            launcher += [f"--reuid={user[0]}", f"--regid={user[1]}", "--clear-groups"]
    launcher += [locate("prlimit"), f"--as={memory}", f"--fsize={output}", "--core=0"]
    launcher += [locate("timeout"), "--signal=KILL", str(math.ceil(seconds) + 1)]
    readable = [*_SYSTEM, command[0]]
    if python:
        modules = [str(Path(entry).resolve()) for entry in (*sys.path, _PACKAGE_ROOT)]
        environment["PYTHONPATH"] = os.pathsep.join(modules)
        readable += [sys.prefix, sys.base_prefix, *modules]
        readable += [str(_PACKAGE_ROOT / package) for package in ("gateway", "backends")]
    # A folder that holds the spool, as the one that the gateway was started in may, stays shut.
    above = {str(folder) for folder in scratch.resolve().parents}
    paths = {path: landlock.LIST if path in above else landlock.READ for path in readable}
    paths |= {str(source): landlock.READ, str(scratch): landlock.WRITE, os.devnull: landlock.WRITE}

    with source.open("rb") as stdin, target.open("wb") as stdout:

        def confined() -> tuple[int, str]:
            landlock.confine_thread(paths)
            with subprocess.Popen(
                [*launcher, *command],
                stdin=stdin,
                stdout=stdout,
                stderr=subprocess.PIPE,
                cwd=scratch,
                env=environment,
                start_new_session=True,
            ) as process:
                try:
                    log = _watch(process, check)
                finally:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
            return process.returncode, log

        # Confinement cannot be undone, so it gets a thread that ends with the converter.
        with ThreadPoolExecutor(1, "converter") as thread:
            return thread.submit(confined).result()


def _watch(process: subprocess.Popen[bytes], check: Callable[[], None]) -> str:
    """Wait for the end, but leave the process unreaped, so that its group id stays ours."""
    assert process.stderr
    poller = select.poll()
    poller.register(process.stderr, select.POLLIN)
    log, pause = b"", 50
    while True:
        check()
        if not poller.poll(pause):
            if os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                return log.decode(errors="replace")
        elif block := os.read(process.stderr.fileno(), 65536):
            log = (log + block)[-_LOG_SIZE:]
        else:
            poller.unregister(process.stderr)
            pause = 1
