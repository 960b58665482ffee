"""BSD lpd, and the device that it prints to."""

import os
import select
import shutil
import subprocess
import threading
from contextlib import suppress

from tests.peers import need
from tests.peers.lpd.unpacked import Unpacked

# BSD lpd does not set SO_REUSEADDR, so it could not start on a port that was just in use.
REUSE_ADDRESS = """
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>
int bind(int fd, const struct sockaddr *address, socklen_t size) {
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    return syscall(SYS_bind, fd, address, size);
}
"""


class Fifo:
    """A device that collects what is written to it. `read` gives every write that has returned."""

    def __init__(self, path, cleanup):
        os.mkfifo(path)
        path.chmod(0o666)
        self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        cleanup.callback(os.close, self._descriptor)
        self._data, self._lock, self._over = bytearray(), threading.Lock(), threading.Event()
        (thread := threading.Thread(target=self._keep_draining, daemon=True)).start()
        cleanup.callback(thread.join)
        cleanup.callback(self._over.set)

    def read(self):
        self._drain()
        return bytes(self._data)

    def _drain(self):
        with self._lock, suppress(BlockingIOError):
            while True:
                self._data += os.read(self._descriptor, 1 << 16)

    def _keep_draining(self):
        poll = select.poll()
        poll.register(self._descriptor, select.POLLIN)
        while not self._over.is_set():
            if poll.poll(20):
                self._drain()


class Bsd(Unpacked):
    package, idle_processes = "lpr", 1

    def __init__(self, cleanup, allow_host):
        super().__init__(cleanup, allow_host)
        # lpd would write a plain file from its start for each run of jobs.
        self._device = Fifo(self.directory / "device", cleanup)

    def _configure(self, allow_host):
        base = self.directory
        shutil.chown(base / "spool", "lp", "lp")
        (base / "spool").chmod(0o2775)
        compiler = [need("gcc", "gcc"), "-shared", "-fPIC", "-xc", "-", "-o", base / "reuse.so"]
        subprocess.run(compiler, input=REUSE_ADDRESS, text=True, check=True)
        return {
            "hosts.lpd": "otherhost\nlocalhost\n" if allow_host else "otherhost\n",
            "printcap": f"raw:lp={base}/device:sd={base}/spool:lf={base}/log:mx#0:sh:sf:\n",
        }

    def _script(self):
        return (
            "install -d -o lp -g lp /var/spool/lpd\n"
            f"LD_PRELOAD=$PWD/reuse.so bin/lpd -b 127.0.0.1 {self.port}"
        )

    def printed(self):
        return self._device.read()

    def hold(self):
        self._lpc("stop")
        # A child that has just printed a job would take the next without a look at the stop bit.
        self.settle()
        # The next job would make lpd clear the stop bit of a lock file that it owns.
        shutil.chown(self.directory / "spool/lock", "root", "lp")
        (self.directory / "spool/lock").chmod(0o760)

    def release(self):
        # A start is lost while a child that has seen the stop bit still has the lock.
        self.settle()
        shutil.chown(self.directory / "spool/lock", "lp")
        self._lpc("start")

    def reject(self):
        self._lpc("disable")

    def accept(self):
        self._lpc("enable")
