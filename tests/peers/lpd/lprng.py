"""LPRng's lpd."""

import shutil

from tests.peers import wait_for
from tests.peers.lpd.unpacked import PEERS, Unpacked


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
