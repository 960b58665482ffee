"""Runs one converter: unprivileged, confined, limited, and never outliving the gateway."""

import fcntl
import math
import os
import pwd
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.convert import fork_client, fork_server, installed, landlock, watching
from gateway.convert.errors import ABORTED, ConversionError

# The state folder is closed to `nobody`, so a converter reaches its own files through /proc.
INPUT = "/proc/self/fd/0"
SCRATCH = "/proc/self/cwd"

_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
_SYSTEM = """
    /bin /sbin /lib /lib64 /proc /sys/devices/system/cpu /dev/urandom /dev/zero
    /usr/bin /usr/sbin /usr/lib /usr/lib64 /usr/libexec /usr/share
    /usr/local/bin /usr/local/lib /usr/local/share /var/cache/fontconfig /var/lib/ghostscript
    /etc/fonts /etc/ghostscript /etc/ld.so.cache /etc/localtime /etc/nsswitch.conf /etc/passwd
    /etc/group /etc/papersize
""".split()  # noqa: SIM905
_ENVIRONMENT = {
    "PATH": installed.PATH,
    "LC_ALL": "C.UTF-8",
    "HOME": SCRATCH,
    "TMPDIR": SCRATCH,
    # cupsfilter would ask the host's cupsd, and then Avahi, for a printer's description.
    "CUPS_SERVER": f"{SCRATCH}/no-cupsd",
    "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={SCRATCH}/no-bus",
}

_REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""Has glibc keep a freed bitmap's pages for the next one. New pages cost more than drawing does."""


class Limits(NamedTuple):
    """A converter's limits: its time, and its memory and file size in bytes."""

    seconds: float
    memory: int
    file_size: int


class Command(NamedTuple):
    """A converter to run, with the files, environment and access that it needs.

    A command that begins with `sys.executable` is not switched to `nobody`, who may be unable to
    read the interpreter. It must be `forked`, or give up root by itself.
    """

    arguments: Sequence[str]
    files: Mapping[str, bytes] = {}
    """The files to put in its working folder, by name."""
    environment: Mapping[str, str] = {}
    access: Mapping[str, int] = {}
    """Landlock rights beyond the usual ones."""
    forked: bool = False
    """Whether the arguments start a `fork_server`, whose child is the converter."""


@cache
def _nobody() -> tuple[int, int]:
    with suppress(KeyError):
        return pwd.getpwnam("nobody")[2:4]
    return 65534, 65534


def other_user() -> tuple[int, int] | None:
    """The user and group that converters run as, if that is not the gateway's own."""
    return _nobody() if os.geteuid() == 0 else None


def locate(tool: str) -> str:
    if path := installed.find(tool):
        return path
    raise ConversionError(
        ABORTED,
        f"This job needs {tool} (Debian package {installed.PACKAGES[tool]}), which is missing.",
    )


def python(module: str, files: Mapping[str, bytes]) -> Command:
    """Return the command that runs one of our modules, with the gateway's own import path."""
    libraries = _libraries(tuple(sys.path), Path.cwd())
    packages = [str(_PACKAGE_ROOT / package) for package in ("gateway", "backends")]
    readable = [sys.prefix, sys.base_prefix, *libraries, *packages]
    return Command(
        [sys.executable, "-PB", "-m", module],
        files,
        # This very gateway comes first, should another be installed too.
        {"PYTHONPATH": os.pathsep.join([str(_PACKAGE_ROOT), *libraries])} | _REUSE_MEMORY,
        {str(_PACKAGE_ROOT): landlock.LIST} | dict.fromkeys(readable, landlock.READ),
    )


@cache
def _libraries(import_path: tuple[str, ...], current: Path) -> list[str]:
    """Leave out the current folder: it may hold the gateway's settings and keys."""
    return [str(path) for entry in import_path if (path := Path(entry).resolve()) != current]


def open_empty(path: Path) -> BinaryIO:
    """Open a new or empty file for writing.

    Mode "wb" would truncate it, and ext4 writes a truncated file to the disk when it is closed.
    """
    return open(path, "wb", opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC, 0o600))


def run(
    command: Command,
    source: Path,
    target: Path,
    scratch: Path,
    limits: Limits,
    check: Callable[[], None],
) -> tuple[int, str]:
    """Filter `source` into `target`, and return the exit status and the end of the log.

    `check` is called twenty times a second, and raises to end the run.
    """
    _prepare_scratch(scratch, command.files)
    start = _forked if command.forked else _spawned
    reader, writer = os.pipe()
    with (
        os.fdopen(reader, "rb", 0) as log,
        os.fdopen(writer, "wb", 0) as stderr,
        source.open("rb") as stdin,
        open_empty(target) as stdout,
        watching.lifeline() as lifeline,
    ):
        descriptors = stdin.fileno(), stdout.fileno(), writer, lifeline
        process = start(command, scratch, _paths(command, source, scratch), limits, descriptors)
        try:
            stderr.close()
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -process.pid)
            words = watching.wait(process.has_finished, log.fileno(), check)
        finally:
            status = process.end()
    return status, words


class _Program:
    """An outside program that is running as a converter."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process
        self.pid = process.pid

    def has_finished(self) -> bool:
        # It is left unreaped, so that its group id cannot be reused before we kill the group.
        return bool(os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def end(self) -> int:
        """Kill what is left of it, and return its exit status."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        return self._process.wait()


def _spawned(
    command: Command, scratch: Path, paths: dict[str, int], limits: Limits, files: Sequence[int]
) -> _Program:
    arguments = [*_launcher(command, limits), *command.arguments]
    stdin, stdout, stderr, lifeline = files

    def start() -> subprocess.Popen[bytes]:
        landlock.confine_thread(paths)
        return subprocess.Popen(
            arguments,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            pass_fds=[lifeline],
            cwd=scratch,
            env=_ENVIRONMENT | dict(command.environment),
            start_new_session=True,
        )

    # Confinement cannot be undone, so it gets a thread that ends at once.
    with ThreadPoolExecutor(1, "converter") as thread:
        return _Program(thread.submit(start).result())


def _forked(
    command: Command, scratch: Path, paths: dict[str, int], limits: Limits, files: Sequence[int]
) -> fork_client.Child:
    values = {
        resource.RLIMIT_AS: limits.memory,
        resource.RLIMIT_FSIZE: limits.file_size,
        resource.RLIMIT_CPU: _cpu_seconds(limits),
        resource.RLIMIT_CORE: 0,
    }
    request = fork_server.Start(str(scratch.absolute()), paths, values, other_user())
    environment = _ENVIRONMENT | dict(command.environment)
    return fork_client.start(command.arguments, environment, request, files)


def _cpu_seconds(limits: Limits) -> int:
    """The time limit is enforced by `check`. This is a fallback in case the gateway is frozen."""
    return math.ceil(limits.seconds) * (os.cpu_count() or 1) + 1


def _launcher(command: Command, limits: Limits) -> list[str]:
    """Return the prlimit and setpriv arguments that go in front of a command.

    Each of these programs execs the next, so there is only one process.
    """
    launcher = [locate("prlimit"), f"--as={limits.memory}", f"--fsize={limits.file_size}"]
    launcher += [f"--cpu={_cpu_seconds(limits)}", "--core=0"]
    if (user := other_user()) and command.arguments[0] != sys.executable:
        launcher += [locate("setpriv"), f"--reuid={user[0]}", f"--regid={user[1]}"]
        launcher += ["--clear-groups"]
    return launcher


def _prepare_scratch(scratch: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        if not (folder := (scratch / name).parent).exists():
            folder.mkdir()
            folder.chmod(0o755)
        (scratch / name).write_bytes(content)
        (scratch / name).chmod(0o644)
    if user := other_user():
        try:
            os.chown(scratch, *user)
        except OSError as error:
            raise ConversionError(
                ABORTED,
                f"Converters never run as root, and this root cannot act for nobody "
                f"({error.strerror}). Run the gateway as an ordinary user.",
            ) from error


def _paths(command: Command, source: Path, scratch: Path) -> dict[str, int]:
    paths = dict.fromkeys([*_SYSTEM, command.arguments[0]], landlock.READ) | dict(command.access)
    # Files in a folder above the spool must not be readable, even if programs live there too.
    for folder in map(str, scratch.resolve().parents):
        if paths.get(folder) == landlock.READ:
            paths[folder] = landlock.LIST
    own = {str(source): landlock.READ, str(scratch): landlock.WRITE, os.devnull: landlock.WRITE}
    return paths | own
