"""Having the kernel kill this process if it stands still for too long.

No check of a lease can be trusted alone: the process may be frozen between the check and its next
write. A kernel timer that sends SIGKILL also ends a stopped process, and so closes its connections
to printers, many of which take only one.
"""

import ctypes
import logging
import os
import signal
import struct
import threading
import time

log = logging.getLogger(__name__)

_REWIND_SECONDS = 0.1
_SIGEV_SIGNAL = 0
_SIGEVENT_SIZE = 64


def kill_if_frozen(seconds: float) -> None:
    """From now on, the process dies once it has not run for this long. Only Linux can do that."""
    timer = ctypes.c_void_p()
    event = struct.pack("Pii", 0, signal.SIGKILL, _SIGEV_SIGNAL).ljust(_SIGEVENT_SIZE, b"\0")
    try:
        libc = ctypes.CDLL(None, use_errno=True)
        if not hasattr(libc, "timer_create"):  # Before glibc 2.34.
            libc = ctypes.CDLL("librt.so.1", use_errno=True)
        # This clock also runs while the machine is suspended.
        if libc.timer_create(time.CLOCK_BOOTTIME, event, ctypes.byref(timer)):
            raise OSError(os.strerror(ctypes.get_errno()))
    except (OSError, AttributeError) as error:
        log.warning(
            "If this gateway is frozen, it will keep its connections to printers: %s", error
        )
        return
    once = struct.pack("4l", 0, 0, int(seconds), int(seconds % 1 * 1e9))

    def rewind() -> None:
        while True:
            libc.timer_settime(timer, 0, once, None)
            time.sleep(_REWIND_SECONDS)

    threading.Thread(target=rewind, name="watchdog", daemon=True).start()
