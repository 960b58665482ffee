"""One gateway at a time on a state folder.

Each web process of a gateway holds a shared lock on `gateway.lock`, which says who that gateway
is. A process may join them only if it is a fork of the same program, as workers are. The kernel
drops the locks however the processes end, so nothing has to be cleared after a crash. Commands and
the delivery process take no such lock.
"""

import ctypes
import fcntl
import hashlib
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec

from gateway.spool import folder, lockfiles
from gateway.spool.errors import FolderInUseError, StorageError
from gateway.spool.failures import for_administrator

_GRACE_SECONDS = 2
"""The wait for a gateway that seems to be running: it may have been told to stop just now."""
_ORPHAN_SECONDS = 45
"""The wait for workers or delivery whose main process has gone. They end by themselves."""
_AT_RANDOM = 25
_RECORD_SIZE = 1024

_held: set[tuple[int, int]] = set()
"""The device and inode of each lock file that this process holds, until it ends."""


class Owner(msgspec.Struct, frozen=True):
    """The gateway that has, or last had, a state folder."""

    programs: tuple[str, ...] = ()
    """Its `program_name`, and those of the masters that gunicorn has started to replace it."""
    pid: int = 0
    """Its main process."""
    started: str = ""
    """When that process started, since its id will be used again."""
    pid_space: str = ""
    host: str = ""
    address: str = ""
    file: tuple[int, int] = (0, 0)
    """The device and inode of the lock file. A copy of the folder is not in use."""

    def is_running(self) -> bool | None:
        """Whether its main process lives. None if we cannot see it, as in another container."""
        if not self.started or self.pid_space != _pid_space():
            return None
        return _start_of(self.pid) == self.started


def claim_folder(directory: Path, address: str = "", *, master: int = 0, replaces: int = 0) -> None:
    """Make the folder this gateway's until it ends, or raise FolderInUseError.

    `master` is the gateway's main process, if that is not this one. `replaces` is a master that
    has started ours to take over from it.
    """
    pid = master or os.getpid()
    we = Owner(
        (program_name(pid),), pid, _start_of(pid), _pid_space(), socket.gethostname(), address
    )
    began = time.monotonic()
    with for_administrator(directory):
        make_folder(directory)
        while other := _try_to_claim(directory, we, replaces):
            patience = _ORPHAN_SECONDS if other.is_running() is False else _GRACE_SECONDS
            if time.monotonic() - began > patience:
                raise FolderInUseError(
                    f"Another gateway is using the state folder {directory}: {_described(other)}. "
                    "Stop it first, or give this one a state_dir of its own."
                )
            time.sleep(0.05)


def make_folder(directory: Path) -> None:
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise StorageError(
            f"state_dir {directory} cannot be used: a file is in the way. Choose another folder."
        ) from error


def owner_of(directory: Path) -> Owner:
    try:
        return msgspec.json.decode((directory / folder.GATEWAY_LOCK).read_bytes(), type=Owner)
    except (FileNotFoundError, msgspec.DecodeError, UnicodeError):
        return Owner()


def is_served(directory: Path) -> bool:
    """Whether a gateway runs on the folder, or is starting to. False if we may not look."""
    try:
        with turn_at(directory):
            return _rival(directory, owner_of(directory)) is not None
    except OSError:
        return False


@contextmanager
def turn_at(directory: Path) -> Iterator[None]:
    """Let one process or thread at a time claim, open or repair the folder."""
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        # Closing would not be enough if another thread has forked meanwhile.
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def in_use(directory: Path) -> str:
    """The refusal of work that needs the folder to itself."""
    return f"A gateway or a command is using {directory}. Stop it first."


def wait_until_unused(directory: Path, refusal: str) -> None:
    """Wait a little for every process to close the spool. Raises FolderInUseError if one stays."""
    began = time.monotonic()
    while folder.is_open(directory):
        with lockfiles.probe(directory / folder.DELIVERY_LOCK) as delivering:
            orphan = delivering and not _has_workers(directory)
        if time.monotonic() - began > (_ORPHAN_SECONDS if orphan else _GRACE_SECONDS):
            raise FolderInUseError(refusal)
        time.sleep(0.05)


def _try_to_claim(directory: Path, we: Owner, replaces: int) -> Owner | None:
    """Take our share of the lock, or return the gateway that is in the way."""
    path = directory / folder.GATEWAY_LOCK
    with turn_at(directory), ExitStack() as cleanup:
        owner = owner_of(directory)
        ours = we.programs[0] in owner.programs
        if not ours and replaces == owner.pid and owner.is_running():
            we = msgspec.structs.replace(we, programs=(*owner.programs[-8:], *we.programs))
        elif not ours and (other := _rival(directory, owner)):
            return other
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        cleanup.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        we = msgspec.structs.replace(we, file=_identity(path))
        if not ours or owner.file != we.file:
            # Written over the old record, so that a full disk does not stop a restart.
            record = msgspec.json.encode(we).ljust(_RECORD_SIZE)
            os.pwrite(descriptor, record, 0)
            os.ftruncate(descriptor, len(record))
        if we.file not in _held:
            _held.add(we.file)
            cleanup.pop_all()
    return None


def _rival(directory: Path, owner: Owner) -> Owner | None:
    path = directory / folder.GATEWAY_LOCK
    # While plain gunicorn replaces its workers, there is a moment in which none holds the lock.
    if _is_locked(path) or (owner.is_running() and owner.file == _identity(path)):
        return owner
    return Owner() if _has_workers(directory) else None


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _is_locked(path: Path) -> bool:
    try:
        with path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


def _has_workers(directory: Path) -> bool:
    """This also sees a gateway of release 0.1, which has no `gateway.lock`."""
    with lockfiles.probe(directory / folder.SUPERVISOR_LOCK) as live:
        return live


def _described(owner: Owner) -> str:
    if not owner.pid:
        return "it leaves no record of its process, so it is probably of an older release"
    place = ", perhaps in another container" if owner.is_running() is None else ""
    address = f", listening on {owner.address}" if owner.address else ""
    return f"process {owner.pid} on {owner.host}{place}{address}"


def program_name(master: int = 0) -> str:
    """A name that this process shares with its forks and with no other, in any container.

    Linux gives a program 16 random bytes as it starts (getauxval(3)), and a fork keeps them. They
    are hashed, because the C library makes secrets of them.
    """
    if sys.platform != "linux":
        return f"{socket.gethostname()} {master or os.getpid()}"
    getauxval = ctypes.CDLL(None).getauxval
    getauxval.argtypes, getauxval.restype = [ctypes.c_ulong], ctypes.c_void_p
    return hashlib.sha256(ctypes.string_at(getauxval(_AT_RANDOM), 16)).hexdigest()[:32]


def _pid_space() -> str:
    """Names the boot and the container in which process ids have their meaning, if /proc tells."""
    try:
        if Path("/proc/self").readlink().name != str(os.getpid()):
            return ""
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


def _start_of(pid: int) -> str:
    """A process's start in clock ticks (proc(5)), or "" if it has ended or cannot be seen."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return ""
    return fields[19].decode() if fields[0] != b"Z" and _pid_space() else ""
