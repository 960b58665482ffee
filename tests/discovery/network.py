"""Private networks, and a real Avahi to browse them. No multicast leaves these namespaces."""

import ctypes
import os
import re
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

from tests.peers import listening_at, missing, need, need_root, wait_for

_NEWNET = 0x40000000
_BUS = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/>
<allow receive_sender="*"/></policy></busconfig>"""
_AVAHI = """[server]
host-name=browser
use-ipv6={ipv6}
[wide-area]
enable-wide-area=no
[publish]
publish-workstation=no
"""
# Its own /run and /etc/avahi, so that it neither sees nor disturbs the machine's Avahi.
_PRIVATE = 'mount -t tmpfs none /run && mount --bind "$0" /etc/avahi && exec "$@"'


def _join(descriptor):
    assert ctypes.CDLL(None).setns(descriptor, _NEWNET) == 0


class Host:
    """A network namespace, which lasts as long as its one idle process."""

    def __init__(self, cleanup):
        need_root("network namespaces")
        self.cleanup = cleanup
        self._ip = need("ip", "iproute2")
        command = [need("unshare", "util-linux"), "--net", "sh", "-c", "echo; exec cat"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.pid = cleanup.enter_context(holder).pid
        if not holder.stdout.readline():
            missing("network namespaces cannot be made here")
        self.ip("link set lo up")

    @contextmanager
    def entered(self):
        """This thread is inside, and so is every socket, thread and process that it makes."""
        with (
            open("/proc/thread-self/ns/net") as home,  # noqa: PTH123
            open(f"/proc/{self.pid}/ns/net") as there,  # noqa: PTH123
        ):
            _join(there.fileno())
            try:
                yield
            finally:
                _join(home.fileno())

    def ip(self, words):
        with self.entered():
            subprocess.run([self._ip, *words.split()], check=True)

    def wire(self, name, address, other, other_address):
        self.ip(f"link add {name} type veth peer name {name} netns {other.pid}")
        for host, own in ((self, address), (other, other_address)):
            host.ip(f"address add {own} dev {name}" + " nodad" * (":" in own))
            host.ip(f"link set {name} up")

    def spawn(self, command, log, env=None):
        with self.entered(), log.open("ab") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process


class Found(NamedTuple):
    host: str
    address: str
    port: int
    txt: dict


def _unescaped(text):
    def byte(match):
        return bytes([int(match[1])]) if len(match[1]) == 3 else match[1]

    return re.sub(rb"\\(\d{3}|.)", byte, text).decode()


class Avahi:
    """avahi-daemon on a D-Bus of its own. It publishes the files in `directory`/services."""

    def __init__(self, host, directory, ipv6=False):
        daemon, bus = need("avahi-daemon", "avahi-daemon"), need("dbus-daemon", "dbus-daemon")
        self._browse = need("avahi-browse", "avahi-utils")
        self.host, self.directory = host, directory
        socket, self._log = directory / "bus", directory / "avahi.log"
        self.env = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={socket}"}
        (directory / "services").mkdir(parents=True, exist_ok=True)
        (directory / "bus.conf").write_text(_BUS.format(socket=socket))
        (directory / "avahi-daemon.conf").write_text(_AVAHI.format(ipv6="yes" if ipv6 else "no"))
        host.spawn([bus, "--nofork", f"--config-file={directory}/bus.conf"], self._log)
        wait_for(lambda: listening_at(socket), "D-Bus")
        options = ["--no-drop-root", "--no-chroot", "--no-rlimits"]
        command = ["unshare", "--mount", "sh", "-c", _PRIVATE, directory, daemon, *options]
        self._process = host.spawn(command, self._log, self.env)
        self.wait_until_logged("Server startup complete")

    def log(self):
        return self._log.read_text(errors="replace")

    def wait_until_logged(self, words):
        def said():
            assert self._process.poll() is None, self.log()
            return words in self.log()

        wait_for(said, f"Avahi to say {words!r}")

    def run(self, *command, statuses=(0,)):
        with self.host.entered():
            done = subprocess.run(command, env=self.env, capture_output=True, timeout=30)
        assert done.returncode in statuses, (done.stdout, done.stderr)
        return done.stdout

    def watch(self, kind, resolve=True):
        """A function that gives the services of a type that are there now, by name."""
        log = self.directory / f"browse-{kind}"
        self.host.spawn([self._browse, "-pk" + "r" * resolve, kind], log, self.env)
        return lambda: _services(log.read_bytes(), resolve)

    def resolve(self, kind):
        """Look the services of a type up afresh. `watch` resolves each only when it appears."""
        # avahi-browse never ends if a service leaves while it is being resolved.
        browsed = self.run("timeout", "5", self._browse, "-pkrt", kind, statuses=(0, 124))
        return _services(browsed, resolve=True)


def _services(browsed, resolve):
    found = {}
    for line in browsed.split(b"\n")[:-1]:
        sign, *fields = line.split(b";", 9)
        if sign == b"-":
            found.pop(_unescaped(fields[2]), None)
        elif sign == (b"=" if resolve else b"+"):
            found[_unescaped(fields[2])] = resolve and _resolved(fields)
    return found


def _resolved(fields):
    strings = re.findall(rb'"((?:[^"\\]|\\.)*)"', fields[8])
    txt = dict(_unescaped(string).split("=", 1) for string in reversed(strings))
    return Found(fields[5].decode(), fields[6].decode(), int(fields[7]), txt)
