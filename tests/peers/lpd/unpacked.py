"""Runs BSD lpd or LPRng without installing it, since their packages exclude each other."""

import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.peers import listening, missing, need, need_root, wait_for
from tests.peers.lpd.daemon import OTHER_HOST, Daemon

PEERS = Path(__file__).parents[3] / ".peers"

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
