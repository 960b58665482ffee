"""Real LPD daemons on loopback: BSD lpd, LPRng and cups-lpd, each with its default settings.

    with lpd_daemon("bsd") as daemon:
        daemon.hold()
        ... print to daemon.uri() ...
        daemon.release()
        wait_for(lambda: daemon.printed() == b"...")

Each has one queue, "raw", which passes bytes on unchanged.
"""

import os
import re
import select
import shutil
import socket
import socketserver
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from urllib.parse import quote

from tests.peers import free_port, listening, missing, need, need_root, wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import query

KINDS = ("bsd", "lprng", "cups-lpd")
PEERS = Path(__file__).parents[2] / ".peers"
CUPS_LPD = Path("/usr/lib/cups/daemon/cups-lpd")
OTHER_HOST = "127.0.0.2"

# Both daemons have their paths built in, so they get a private view of the file system.
PRIVATE_SYSTEM = """
hostname printhost
mount -t overlay overlay -o "lowerdir=$PWD/etc:/etc" /etc
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/spool
mount -t tmpfs tmpfs dev
touch dev/null dev/console dev/urandom
mount --bind /dev/null dev/null
mount --bind /dev/urandom dev/urandom
mount --rbind dev /dev
"""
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


class Daemon:
    """`hold()` keeps jobs waiting until `release()`; `reject()` refuses them until `accept()`.

    `printed()` is all that has reached the device. `stop()` and `start()` keep the queue.
    """

    def __init__(self):
        self.port = free_port()
        self._numbers = count(900)

    def uri(self, queue="raw", **options):
        return f"lpd://127.0.0.1:{self.port}/{quote(queue)}?{query(options)}"

    def listing(self, *operands):
        """The long listing, as text."""
        with self._connect() as client, client.makefile("rb") as stream:
            client.sendall(" ".join(["\4raw", *operands]).encode() + b"\n")
            return stream.read().decode(errors="replace")

    def submit(self, user, title, data, number=None):
        """Queue a job as another host would."""
        name = f"A{next(self._numbers) if number is None else number:03}otherhost"
        control = f"Hotherhost\nP{user}\nJ{title}\nldf{name}\nUdf{name}\nN{title}\n".encode()
        with self._connect() as client, client.makefile("rb") as stream:
            for message in (
                b"\2raw\n",
                f"\3{len(data)} df{name}\n".encode(),
                data + b"\0",
                f"\2{len(control)} cf{name}\n".encode(),
                control + b"\0",
            ):
                client.sendall(message)
                assert stream.read(1) == b"\0"
            client.shutdown(socket.SHUT_WR)
            assert stream.read(1) in (b"", b"\0")

    def _connect(self):
        return socket.create_connection(("127.0.0.1", self.port), 30, (OTHER_HOST, 0))


class Unpacked(Daemon):
    """A daemon from an unpacked package, in mount, host-name and process namespaces of its own."""

    def __init__(self, cleanup, allow_host):
        super().__init__()
        need_root("LPD daemons run in namespaces of their own")
        self.programs = PEERS / self.package / "usr/sbin"
        if not self.programs.is_dir():
            missing(f"{self.package} is not unpacked; run tests/install-peers.sh")
        self.process = None
        self.directory = base = Path(tempfile.mkdtemp(prefix="ippgw-lpd-"))
        cleanup.callback(shutil.rmtree, base, ignore_errors=True)
        base.chmod(0o755)
        for name in ("etc/lprng", "dev", "spool", "bin"):
            (base / name).mkdir(parents=True)
        # The checkout may lie where the daemon's own user cannot follow.
        shutil.copytree(self.programs, base / "bin", dirs_exist_ok=True)
        for name in ("printed", "log"):
            (base / name).touch()
            (base / name).chmod(0o666)
        databases = ("passwd", "group", "hosts", "services", "protocols")
        files = {
            "hosts": f"127.0.0.1 localhost\n127.0.1.1 printhost\n{OTHER_HOST} otherhost\n",
            "nsswitch.conf": "".join(f"{name}: files\n" for name in databases),
        }
        for name, text in (files | self._configure(allow_host)).items():
            (base / "etc" / name).write_text(text)

    def start(self):
        unshare = [need("unshare", "util-linux"), "-mupf", "--kill-child", "--mount-proc"]
        # As process 1, the shell stays to reap the daemon's children.
        script = f"{PRIVATE_SYSTEM}{self._script()}\nsleep infinity & wait"
        log = self.directory / "stderr"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [*unshare, "bash", "-ec", script],
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

        def ready():
            assert self.process.poll() is None, log.read_text()
            return listening(self.port)

        wait_for(ready, f"{self.package} to listen")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None
            wait_for(lambda: not listening(self.port), f"{self.package} to end")

    def printed(self):
        return (self.directory / "printed").read_bytes()

    def settle(self):
        """Wait until lpd has no child that is still busy with a connection or with the queue."""
        wait_for(lambda: self._lpd_processes() == self.idle_processes, "lpd's children to end")

    def _lpd_processes(self):
        """How many are alive. LPRng may leave a child that has ended unreaped for minutes."""
        alive = 0
        for path in Path(f"/proc/{self.process.pid}/root/proc").iterdir():
            with suppress(OSError):
                if path.name.isdigit():
                    alive += bool(re.search(r"\(lpd\) [^ZX]", (path / "stat").read_text()))
        return alive

    def _lpc(self, command):
        spaces = f"/proc/{self.process.pid}/ns"
        enter = [f"--mount={spaces}/mnt", f"--uts={spaces}/uts", f"--pid={spaces}/pid_for_children"]
        subprocess.run(
            [need("nsenter", "util-linux"), *enter, self.directory / "bin/lpc", command, "raw"],
            check=True,
            capture_output=True,
            timeout=30,
        )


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


class Lprng(Unpacked):
    package, idle_processes = "lprng", 2

    def _configure(self, allow_host):
        base = self.directory
        shutil.chown(base / "spool", "daemon", "lp")
        (base / "spool").chmod(0o700)
        stock = (PEERS / "lprng/etc/lprng/lpd.perms").read_text()
        # The stock rules turn away every other host, and `submit` plays one.
        rules = stock.replace("\nREJECT NOT SERVER", "\n")
        return {
            "lprng/lpd.perms": rules if allow_host else "REJECT SERVICE=X REMOTEIP=127.0.0.1\n",
            "lprng/lpd.conf": f"lpd_listen_port=127.0.0.1%{self.port}\nlpd_port={self.port}\n",
            "printcap": f"raw:lp={base}/printed:sd={base}/spool:mx=0:sh\n",
        }

    def _script(self):
        return (
            "install -d -o daemon -g lp /run/lprng /var/spool/lpd\n"
            "bin/checkpc -f || true\n"
            'bin/lpd -F -L "$PWD/log" &'
        )

    def hold(self):
        self._switch("stop", "printing", disabled=True)

    def release(self):
        self._switch("start", "printing", disabled=False)

    def reject(self):
        self._switch("disable", "spooling", disabled=True)

    def accept(self):
        self._switch("enable", "spooling", disabled=False)

    def _switch(self, command, what, disabled):
        # After a transfer, a child of lpd reads the queue's state and writes it back. That undoes
        # a command which falls in between, so a command holds only once the children have ended.
        def holds():
            self._lpc(command)
            self.settle()
            return (f"{what} disabled" in self.listing().partition("\n")[0]) == disabled

        wait_for(holds, f"LPRng to obey {command}")


class Inetd(socketserver.ThreadingTCPServer):
    allow_reuse_address = True

    def __init__(self, port, command, env):
        super().__init__(("127.0.0.1", port), None)
        self.command, self.env = command, env
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, request, client_address):
        # As root, cups-lpd would be shown every job's name.
        user = {"user": "lp", "group": "lp"} if os.geteuid() == 0 else {}
        subprocess.run(self.command, stdin=request, stdout=request, env=self.env, **user)


class CupsLpd(Daemon):
    """`cupsd` is the server behind it."""

    def __init__(self, cleanup, allow_host):
        super().__init__()
        assert allow_host, "cups-lpd has no list of hosts"
        if not CUPS_LPD.exists():
            missing("cups-lpd is not installed (Debian package cups)")
        self.cupsd = server = cleanup.enter_context(cupsd())
        server.run("lpadmin", "-p", "raw", "-o", "printer-is-shared=true")
        self.printed, self.hold, self.release = server.printed, server.hold, server.release
        self.reject, self.accept = server.reject, server.accept
        self._inetd = None

    def start(self):
        env = self.cupsd.env | {"TMPDIR": "/tmp"}
        self._inetd = Inetd(self.port, [CUPS_LPD, "-h", self.cupsd.socket, "-n"], env)

    def stop(self):
        if self._inetd:
            self._inetd.shutdown()
            self._inetd.server_close()
            self._inetd = None


@contextmanager
def lpd_daemon(kind, *, allow_host=True, largest_kib=0):
    """Run one of KINDS. Without `allow_host`, BSD lpd and LPRng turn 127.0.0.1 away.

    With `largest_kib`, LPRng drops a larger job.
    """
    with ExitStack() as cleanup:
        daemon = {"bsd": Bsd, "lprng": Lprng, "cups-lpd": CupsLpd}[kind](cleanup, allow_host)
        cleanup.callback(daemon.stop)
        if largest_kib:
            printcap = daemon.directory / "etc/printcap"
            printcap.write_text(re.sub("(?<=mx[#=])0", str(largest_kib), printcap.read_text()))
        daemon.start()
        yield daemon
