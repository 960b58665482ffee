"""cups-lpd, started for each connection as inetd would, in front of a private cupsd."""

import os
import socketserver
import subprocess
import threading
from pathlib import Path

from tests.peers import missing
from tests.peers.cupsd import cupsd
from tests.peers.lpd.daemon import Daemon

CUPS_LPD = Path("/usr/lib/cups/daemon/cups-lpd")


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
