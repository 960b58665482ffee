"""The small network of the manual's examples, in namespaces that nothing can leave."""

import os
import pty
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from click.testing import CliRunner

from gateway.cli import main
from tests.discovery.network import Host
from tests.peers import need
from tests.peers.logs import show_on_failure
from tests.peers.snmpd import snmpd

_PACKAGES = {"lp": "cups-client", "ipptool": "cups-ipp-utils"}


class Office:
    """The gateway's machine is 192.0.2.1, and the test runs on it. The printers and the clients
    share a second machine, `lan`. `folder` is the administrator's home and working folder."""

    def __init__(self, cleanup, folder):
        self.cleanup, self.folder = cleanup, folder
        self.server, self.lan = Host(cleanup), Host(cleanup)
        self.server.wire("eth0", "192.0.2.1/24", self.lan, "192.0.2.50/24")
        cleanup.enter_context(self.server.entered())
        self.stand_ins = {}
        """For a path or an address on a page, the one that the test has in its place."""
        self._gateway = None

    def plug_in(self, printer, address, snmp=None):
        """Put a simulated printer on port 9100, with a real SNMP agent that serves `snmp`."""
        self.lan.ip(f"address add {address}/24 dev eth0")
        printer.host, printer.port = address, 9100
        with self.lan.entered():
            if snmp:
                self.cleanup.enter_context(snmpd(snmp, port=161, host=address))
            return self.cleanup.enter_context(printer)

    def run(self, command, status=0, stdin=None):
        """Both streams of a command. `ipp-gateway` runs in this process, which is quicker."""
        for shown, real in self.stand_ins.items():
            command = command.replace(shown, real)
        program, *arguments = shlex.split(command, comments=True)
        if program == "ipp-gateway":
            done = CliRunner().invoke(main, arguments, stdin, catch_exceptions=False)
            code, output = done.exit_code, done.output
        else:
            need(program, _PACKAGES.get(program, program))
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            done = subprocess.run([program, *arguments], input="", text=True, timeout=60, **streams)
            code, output = done.returncode, done.stdout
        assert status in (None, code), f"$ {command}\n{output}"
        return self._as_shown(output)

    def _as_shown(self, output):
        for shown, real in self.stand_ins.items():
            output = output.replace(real, shown)
        return output

    def follow(self, page, start, status=0):
        """Run the page's next command, which begins with `start`, and compare its output."""
        example = page.take(start)
        example.check(self.run(example.command, status))

    def follow_serve(self, page):
        example = page.take("ipp-gateway serve")
        example.check(self.serve(example.command))

    def serve(self, command):
        """Start the installed command as on a terminal, and return its welcome."""
        self.stop()
        program, *arguments = shlex.split(command, comments=True)
        ours, theirs = pty.openpty()
        self.cleanup.callback(os.close, ours)
        with (self.folder / "log").open("ab") as log:
            words = [Path(sys.executable).with_name(program), *arguments]
            self._gateway = subprocess.Popen(
                words, stdout=theirs, stderr=log, start_new_session=True
            )
        os.close(theirs)
        self.cleanup.callback(self._kill, self._gateway)
        show_on_failure(self.folder / "log", self._gateway)
        welcome = os.read(ours, 4096)
        # The welcome is written before the first worker starts, and so before any answer.
        self.run("curl -sf http://127.0.0.1:8631/healthz --retry 60 --retry-delay 1")
        os.set_blocking(ours, False)
        with suppress(BlockingIOError):
            while True:
                welcome += os.read(ours, 4096)
        return self._as_shown(welcome.decode())

    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        """Ctrl-C."""
        if self._gateway and self._gateway.poll() is None:
            os.killpg(self._gateway.pid, signal.SIGINT)
            assert self._gateway.wait(60) == 0

    @staticmethod
    def _kill(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
