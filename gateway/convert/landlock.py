"""Linux's Landlock, which confines a converter even if a hostile document takes control of it.

It applies to the calling thread and to the processes that the thread starts. It needs no privilege.
"""

import ctypes
import os
import stat
import struct
import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

# From <linux/landlock.h>, <linux/capability.h> and <linux/prctl.h>.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_SET_NO_NEW_PRIVS, _CAP_AMBIENT, _CLEAR_ALL = 38, 47, 4
_EXECUTE, _WRITE_FILE, _READ_FILE, _TRUNCATE = 1, 2, 4, 1 << 14
_CAPABILITY_VERSION_3 = 0x20080522
LIST = 8
READ = _EXECUTE | _READ_FILE | LIST
WRITE = (1 << 15) - 1
_LIBC = ctypes.CDLL(None, use_errno=True)


def _call(function: str, *arguments: int | bytes) -> int:
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(_LIBC, function)(*words)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")
    return result


@cache
def version() -> int:
    """Return the kernel's Landlock ABI version, or 0 if Landlock cannot be used."""
    try:
        if "Seccomp:\t2" in Path("/proc/self/status").read_text():
            # Try it in a child first: systemd's SystemCallFilter kills a process that makes a call
            # which the filter does not list.
            probe = f"import ctypes; ctypes.CDLL(None).syscall({_CREATE_RULESET}, None, 0, 1)"
            subprocess.run([sys.executable, "-IS", "-c", probe], check=True, timeout=30)
        return _call("syscall", _CREATE_RULESET, 0, 0, 1)
    except (OSError, subprocess.SubprocessError):
        return 0


def confine_thread(paths: Mapping[str, int]) -> None:
    """Confine this thread permanently: no new privileges, no TCP, and only these paths.

    The limits on paths and on TCP apply as far as the kernel's Landlock supports them.
    """
    _call("prctl", _SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    _call("prctl", _CAP_AMBIENT, _CLEAR_ALL, 0, 0, 0)
    if not (abi := version()):
        return
    files = (1 << min(12 + abi, 15)) - 1
    tcp, signals_and_sockets = 3 * (abi >= 4), 3 * (abi >= 6)
    handled = struct.pack("3Q", files, tcp, signals_and_sockets)
    ruleset = _call("syscall", _CREATE_RULESET, handled, len(handled), 0)
    try:
        for path, access in paths.items():
            _allow(ruleset, path, access & files)
        _call("syscall", _RESTRICT_SELF, ruleset, 0)
    finally:
        os.close(ruleset)


def drop_capabilities() -> None:
    """Give up all capabilities. A process that is forked, and runs no new program, keeps them."""
    _call("capset", struct.pack("2I", _CAPABILITY_VERSION_3, 0), bytes(24))


def _allow(ruleset: int, path: str, access: int) -> None:
    try:
        descriptor = os.open(path, os.O_PATH)
    except OSError:
        return
    try:
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            access &= _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE
        if access:
            _call("syscall", _ADD_RULE, ruleset, 1, struct.pack("=Qi", access, descriptor), 0)
    finally:
        os.close(descriptor)
