"""Where a gateway's settings come from, so that they can be read again."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from gateway.settings.files import read_toml
from gateway.settings.load import config_file, find_state_dir


class Sources(NamedTuple):
    """What the command line gave. The environment is the process's own, which never changes."""

    config: Path | None = None
    printers: Sequence[str] = ()
    """NAME=URI words."""
    overrides: Mapping[str, str] = {}

    @property
    def file(self) -> Path | None:
        """The settings file. Links are not followed, since a new version may be a new link."""
        path = config_file(self.config, os.environ)
        return path and path.absolute()

    def state_dir(self) -> Path:
        """The state folder, as far as it can be told from settings that have mistakes."""
        return find_state_dir(self.config, self.overrides, os.environ)


def digest(file: Path | None) -> str:
    """A hash of a settings file's values, without its comments. Empty if it is unreadable."""
    try:
        said = json.dumps(read_toml(file), default=str) if file else ""
    except (ValueError, RecursionError):
        return ""
    return said and hashlib.sha256(said.encode()).hexdigest()
