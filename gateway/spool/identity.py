"""What tells one gateway from the others that share its database."""

import secrets
import socket
from pathlib import Path

from gateway.settings.model import Settings
from gateway.spool.folder import DELIVERY_LOCK

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Identity:
    """A gateway is a state folder on a host."""

    def __init__(self, settings: Settings) -> None:
        self.host = socket.gethostname()
        self.name = f"{self.host} ({settings.listen})"
        """For people."""
        self.key = f"{self.host} {str(settings.state_dir.resolve())!a}"
        """The same after a restart."""
        self._lock = settings.state_dir / DELIVERY_LOCK

    def place(self) -> str:
        """The same for two processes only if they lock the very same file to deliver.

        Cloned machines may agree in their names and paths, so this names the running kernel.
        """
        try:
            lock = self._lock.stat()
            return f"{self.key} {_BOOT_ID.read_text().strip()} {lock.st_dev} {lock.st_ino}"
        except OSError:
            return secrets.token_hex(8)
