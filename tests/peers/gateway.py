"""The gateway itself, as a real process.

with gateway(office=daemon.uri(), labels={"uri": ..., "delivery": "direct"}) as server:
    job_id = server.client("office").print(b"...")

Each keyword is a printer, but `settings` holds the top-level keys.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests import engines, scratch
from tests.peers import forked, free_port, listening, wait_for
from tests.peers.client import Client
from tests.peers.logs import show_on_failure

ROOT = Path(__file__).parents[2]


def clean_environment():
    return {key: value for key, value in os.environ.items() if not key.startswith("IPP_GATEWAY_")}


def toml(table):
    return "".join(
        f"{key} = {json.dumps(value, default=str, ensure_ascii=False)}\n"
        for key, value in table.items()
    )


def children(pid):
    """The ids of the processes that any thread of this one has started."""
    found = set()
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                found.update(map(int, (thread / "children").read_text().split()))
    return found


def _has_living_process(group):
    # Not `glob`, which raises ProcessLookupError if any process ends at the wrong moment.
    for path in Path("/proc").iterdir():
        with suppress(OSError):
            if not path.name.isdigit() or os.getpgid(int(path.name)) != group:
                continue
            if (path / "stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z":
                return True
    return False


class Gateway:
    def __init__(self, directory, printers, settings, gunicorn, under=()):
        self.directory = directory
        self.port = free_port()
        self.config = directory / "gateway.toml"
        self.state_dir = directory / "state"
        self.process = None
        self._gunicorn = gunicorn
        self._under = under
        self.configure(printers, settings)

    def configure(self, printers, settings=None):
        """Write the settings that the next start reads."""
        top = {"listen": f"127.0.0.1:{self.port}", "state_dir": self.state_dir} | (settings or {})
        if url := top.get("database") or engines.database_for(top["state_dir"]):
            top["database"] = url
        text = toml(top)
        for name, printer in printers.items():
            text += f"[printers.{name}]\n"
            text += toml(printer if isinstance(printer, dict) else {"uri": printer})
        self.config.write_text(text)

    def start(self, early=False):
        """Return once it has a worker or, if `early`, as soon as its port is open."""
        command = ["gateway", "serve"]
        if self._gunicorn is not None:
            bind = ["-b", f"127.0.0.1:{self.port}", "--no-control-socket"]
            command = ["gunicorn", *bind, *self._gunicorn.split(), "app:app"]
        command = [*self._under, sys.executable, "-m", *command]
        with (self.directory / "log").open("ab") as log:
            self.process = forked.start(command, self.env, log, log)
        show_on_failure(self.directory / "log", self.process)

        def ready():
            assert self.process.poll() is None, "the gateway ended as it started"
            if not listening(self.port):
                return False
            # `serve` listens before it handles signals and saves its settings. Workers come last.
            return early or children(self.process.pid) or "Waiting to start" in self.log()

        wait_for(ready, "the gateway to listen", timeout=60)

    def stop(self):
        """SIGTERM, as a service manager sends it. Returns the exit status."""
        if self.process is None:
            return None
        self.process.terminate()
        try:
            return self.process.wait(40)
        finally:
            self.kill()

    def kill(self):
        """SIGKILL for all of its processes at once."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        wait_for(lambda: not _has_living_process(self.process.pid), "all its processes to die")
        self.process = None
        wait_for(lambda: not listening(self.port), "the gateway to end")

    def restart(self):
        self.stop()
        self.start()

    @property
    def env(self):
        return clean_environment() | {"IPP_GATEWAY_CONFIG": str(self.config)}

    def run(self, *arguments, stdin=None):
        """Run an `ipp-gateway` command on the same settings."""
        command = [sys.executable, "-m", "gateway", *map(str, arguments)]
        with ExitStack() as stack:
            streams = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(3)]
            os.pwrite(streams[2].fileno(), (stdin or "").encode(), 0)
            process = forked.start(command, self.env, *streams)
            stack.callback(process.wait)
            stack.callback(process.kill)
            status = process.wait(90)
            for stream in streams:
                stream.seek(0)
            return subprocess.CompletedProcess(command, status, *(s.read() for s in streams[:2]))

    def delivery_pid(self):
        lock = self.state_dir / "delivery.lock"
        return int(wait_for(lambda: lock.exists() and lock.read_text().strip(), "delivery"))

    def supervising_worker(self):
        """The id of the delivery process's parent."""
        stat = Path(f"/proc/{self.delivery_pid()}/stat").read_text()
        parent = int(stat.rpartition(")")[2].split()[1])
        assert os.getpgid(parent) == self.process.pid, "the test lacks the marker spawns_delivery"
        return parent

    def log(self):
        return (self.directory / "log").read_text()

    def uri(self, printer=None, scheme="ipp"):
        return f"{scheme}://127.0.0.1:{self.port}/ipp/print" + (f"/{printer}" if printer else "")

    def client(self, printer=None, user="ann", headers=None):
        return Client(self.port, "/ipp/print" + (f"/{printer}" if printer else ""), user, headers)


@contextmanager
def gateway(*, settings=None, gunicorn=None, under=(), early=False, **printers):
    """With `gunicorn`, a string of its options, plain gunicorn runs app.py instead of `serve`.

    `under` is a command to run the gateway under, such as strace. `early` is for `Gateway.start`.
    A traceback in the gateway's log fails the test.
    """
    directory = Path(tempfile.mkdtemp(prefix="ippgw-", dir=scratch.parent))
    directory.chmod(0o755)
    server = Gateway(directory, printers, settings, gunicorn, under)
    try:
        server.start(early)
        yield server
        assert "Traceback" not in server.log()
    finally:
        if server.process:
            server.kill()
        shutil.rmtree(directory, ignore_errors=True)
