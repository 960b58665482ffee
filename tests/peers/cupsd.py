"""A real, private cupsd. Its queues print through CUPS's own socket backend into files."""

import csv
import grp
import os
import re
import shutil
import socketserver
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from tests.peers import free_port, listening, listening_at, missing, need, wait_for

STOCK_CONF = Path("/usr/share/cups/cupsd.conf.default")
# cupsd takes only a user of the system for a job's authenticated owner.
ACCOUNT = "nobody"
JOB_FIELDS = {
    "id": "job-id",
    "state": "job-state",
    "user": "job-originating-user-name",
    "title": "job-name",
}


class Sink(socketserver.TCPServer):
    """The device behind a queue."""

    def __init__(self, path):
        super().__init__(("127.0.0.1", 0), None)
        self.path = path
        self.ready = threading.Event()
        self.ready.set()
        path.touch()

    def finish_request(self, request, client_address):
        with self.path.open("ab", buffering=0) as output:
            while block := request.recv(1 << 16):
                output.write(block)
        self.ready.wait()


class Cupsd:
    def __init__(self, directory, cleanup, password, tls, conf):
        self.directory = directory
        self.root = directory / "etc"
        self.socket = str(directory / "cups.sock")
        self.port = free_port()
        self.password = password
        self.tls = tls
        self.certificate = self.root / "ssl/localhost.crt"
        self.env = os.environ | {
            "CUPS_SERVER": self.socket,
            "CUPS_SERVERROOT": str(self.root),
            "CUPS_STATEDIR": str(directory / "run"),
            "LC_ALL": "C.UTF-8",
        }
        self.process = None
        self._cleanup = cleanup
        self._sinks = {}
        for name in ("etc/ssl", "etc/ppd", "spool/tmp", "cache", "run", "log", "out", "pam"):
            (directory / name).mkdir(parents=True)
        self._daemon_env = self.env | (self._pam() if password else {})
        self._configure(conf)

    def _pam(self):
        """pam_wrapper gives cupsd a password file of its own, so the machine's stays as it is."""
        module = next(Path("/usr/lib").glob("*/pam_wrapper/pam_matrix.so"), None)
        if not module:
            missing("pam_wrapper is not installed (Debian package libpam-wrapper)")
        accounts = self.directory / "accounts"
        accounts.write_text(f"{ACCOUNT}:{self.password}:cups\n")
        (self.directory / "pam/other").write_text(
            "".join(f"{step} required {module} passdb={accounts}\n" for step in ("auth", "account"))
        )
        return {
            "LD_PRELOAD": "libpam_wrapper.so",
            "PAM_WRAPPER": "1",
            "PAM_WRAPPER_SERVICE_DIR": str(self.directory / "pam"),
        }

    def _configure(self, conf):
        base = self.directory
        (self.root / "cups-files.conf").write_text(
            f"ServerRoot {self.root}\nServerKeychain {self.root}/ssl\nRequestRoot {base}/spool\n"
            f"TempDir {base}/spool/tmp\nCacheDir {base}/cache\nStateDir {base}/run\n"
            f"AccessLog {base}/log/access_log\nErrorLog {base}/log/error_log\n"
            f"PageLog {base}/log/page_log\nPrintcap {base}/printcap\n"
            f"SystemGroup {grp.getgrgid(os.getgid()).gr_name}\n"
        )
        stock = re.sub(
            r"(?m)^(Listen|Brows\w+|WebInterface|IdleExitTimeout) .*\n", "", STOCK_CONF.read_text()
        )
        own = [f"Listen 127.0.0.1:{self.port}", f"Listen {self.socket}", "ServerName localhost"]
        own += ["Browsing No", "WebInterface No", "IdleExitTimeout 0"]
        own += ["DefaultPolicy authenticated"] if self.password else []
        own += [conf] if isinstance(conf, str) else conf
        (self.root / "cupsd.conf").write_text(stock + "\n".join(own) + "\n")
        # As Debian's package sets it up: data of no known type goes to the printer as it is.
        (self.root / "raw.types").write_text("application/octet-stream\n")
        (self.root / "raw.convs").write_text(
            "application/octet-stream application/vnd.cups-raw 0 -\n"
        )
        # With no community, CUPS's network backends ask nothing of port 161.
        (self.root / "snmp.conf").write_text("Community\n")
        if self.tls:
            path = self.root / "cupsd.conf"
            path.write_text(
                path.read_text().replace("<Location />", "<Location />\n  Encryption Required")
            )
            self.renew_certificate()

    def renew_certificate(self):
        """Make a new self-signed certificate for 127.0.0.1, which the next connection is shown."""
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=cups"
        request += " -addext subjectAltName=IP:127.0.0.1"
        files = ["-keyout", self.certificate.with_suffix(".key"), "-out", self.certificate]
        self.run(need("openssl", "openssl"), *request.split(), *files)

    def start(self):
        files = ["-c", self.root / "cupsd.conf", "-s", self.root / "cups-files.conf"]
        log = self.directory / "log/stderr"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [need("cupsd", "cups-daemon"), "-f", *files],
                env=self._daemon_env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

        def ready():
            assert self.process.poll() is None, log.read_text()
            return listening(self.port) and listening_at(self.socket)

        wait_for(ready, "cupsd to listen")

    def stop(self):
        """Have it save its queues and jobs, and end."""

        def ended():
            # It misses a signal that comes just before it sleeps.
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            return self.process.returncode is not None

        if self.process:
            try:
                wait_for(ended, "cupsd to end")
            finally:
                self.process.kill()
                self.process.wait()
                self.process = None

    def uri(self, queue="raw"):
        account = f"{ACCOUNT}:{quote(self.password, safe='')}@" if self.password else ""
        options = "?encryption=always" if self.tls else ""
        return f"cups://{account}127.0.0.1:{self.port}/{quote(queue)}{options}"

    def run(self, *command):
        """Run one of CUPS's commands against this server, and return its output."""
        program = need(str(command[0]), "cups-client")
        done = subprocess.run(
            [program, *map(str, command[1:])],
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout

    def add_queue(self, name, device_uri=None, *lpadmin_args):
        """Add a queue: a raw one unless the arguments name a driver."""
        if device_uri is None:
            sink = self._sinks[name] = Sink(self.directory / "out" / str(len(self._sinks)))
            self._cleanup.enter_context(sink)
            threading.Thread(target=sink.serve_forever, args=(0.02,), daemon=True).start()
            self._cleanup.callback(sink.shutdown)
            device_uri = f"socket://127.0.0.1:{sink.server_address[1]}/?snmp=false"
        self.run("lpadmin", "-p", name, "-v", device_uri, *lpadmin_args, "-E")

    def add_class(self, name, *members):
        for member in members:
            self.run("lpadmin", "-p", member, "-c", name)
        self.accept(name)
        self.release(name)

    def submit(self, data, queue="raw", *options):
        """Queue a job as another user would."""
        (path := self.directory / "submitted").write_bytes(data)
        self.run("lp", "-d", queue, "-U", "bob", *options, path)

    def printed(self, queue="raw"):
        """All that has reached the device so far, job after job."""
        return self._sinks[queue].path.read_bytes()

    def hold(self, queue="raw"):
        """Stop the queue: it takes jobs and prints none."""
        self.run("cupsdisable", queue)

    def release(self, queue="raw"):
        self.run("cupsenable", queue)

    @contextmanager
    def jammed(self, queue="raw"):
        """The device finishes no job meanwhile, so the queue's first job stays processing."""
        self._sinks[queue].ready.clear()
        try:
            yield
        finally:
            self._sinks[queue].ready.set()

    def reject(self, queue="raw"):
        self.run("cupsreject", queue)

    def accept(self, queue="raw"):
        self.run("cupsaccept", queue)

    def jobs(self, queue="raw", which="not-completed"):
        """The jobs, as dicts of id, state (IPP's keyword), user and title. `which` can be "all"."""
        names = JOB_FIELDS.values()
        request = self.directory / "jobs.test"
        request.write_text(
            "{ OPERATION Get-Jobs GROUP operation ATTR charset attributes-charset utf-8 "
            "ATTR language attributes-natural-language en ATTR uri printer-uri $uri "
            f"ATTR name requesting-user-name $user ATTR keyword which-jobs {which} "
            f"ATTR keyword requested-attributes {','.join(names)},job-priority "
            f"STATUS successful-ok {' '.join(f'DISPLAY {name}' for name in names)} }}"
        )
        target = f"ipp://{quote(self.socket, safe='')}/printers/{quote(queue)}"
        rows = csv.DictReader(self.run("ipptool", "-c", target, request).splitlines())
        return [
            {key: row[name] for key, name in JOB_FIELDS.items()} | {"id": int(row["job-id"])}
            for row in rows
        ]


def policy(*lines):
    """Lines of cupsd.conf for a default policy that allows all but what these lines forbid."""
    return ["DefaultPolicy own", "<Policy own>", *lines, "<Limit All>", "</Limit>", "</Policy>"]


@contextmanager
def cupsd(*, password=None, tls=False, conf=()):
    """Run a cupsd with Debian's stock policy and a raw queue named "raw".

    With `password`, printing and cancelling need the account in `uri()`. With `tls`, the server
    has a self-signed certificate, which `uri()` asks for. `conf` is further lines of cupsd.conf.
    """
    need("cupsd", "cups-daemon")
    with ExitStack() as cleanup:
        directory = Path(tempfile.mkdtemp(prefix="ippgw-cupsd-"))
        cleanup.callback(shutil.rmtree, directory, ignore_errors=True)
        directory.chmod(0o755)
        server = Cupsd(directory, cleanup, password, tls, conf)
        try:
            server.start()
            server.add_queue("raw")
            yield server
        finally:
            server.stop()
