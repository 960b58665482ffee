"""The PPDs of the drivers that were chosen for printers.

A driver's program writes its PPD on demand. The copy here lets a printer start without that.
"""

import hashlib
import os
import re
import tempfile
from pathlib import Path

from gateway.spool import folder
from gateway.spool.failures import for_administrator


class Drivers:
    """Keeps PPDs as files named after their content, so that a file never changes."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory.absolute()

    def keep(self, title: str, content: bytes) -> Path:
        """Store a PPD durably, and return the path for a printer's `ppd` setting."""
        stem = "-".join(re.findall(r"[A-Za-z0-9]+", title))[:60]
        path = self._directory / f"{stem}-{hashlib.sha256(content).hexdigest()[:12]}.ppd"
        self._store(path, content)
        return path

    def locate(self, path: Path) -> Path:
        """Where this machine has the PPD that a printer's `ppd` setting names."""
        return path

    def _store(self, path: Path, content: bytes) -> None:
        with for_administrator(path):
            self._directory.mkdir(mode=0o700, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._directory) as scratch:
                with (draft := Path(scratch, "draft")).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(path)
            folder.sync(self._directory)
            folder.sync(self._directory.parent)
