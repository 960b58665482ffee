"""`serve` saves its settings in the state folder, so that other commands work without --config."""

import json
import logging
import os
import tempfile
from pathlib import Path

import msgspec

from gateway.printers.loading import check
from gateway.settings import Settings, SettingsError
from gateway.spool.folder import SERVED_SETTINGS

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.cli.remembered")


def remember(settings: Settings) -> None:
    """Save the settings. Only the owner may read the file, since a URI may hold a password."""
    text = json.dumps(msgspec.to_builtins(settings, enc_hook=os.fspath), indent=2)
    try:
        with tempfile.TemporaryDirectory(dir=settings.state_dir) as folder:
            draft = Path(folder, SERVED_SETTINGS)
            draft.touch(0o600)
            draft.write_text(text)
            draft.replace(settings.state_dir / SERVED_SETTINGS)
    except OSError as error:
        path = settings.state_dir / SERVED_SETTINGS
        log.warning("Commands will need --config: %s cannot be written: %s", path, error.strerror)


def recall(state_dir: Path) -> Settings | None:
    """Return the saved settings, or None if there are none. Raises SettingsError if unusable."""
    path = state_dir / SERVED_SETTINGS
    try:
        stored = json.loads(path.read_bytes())
        settings = msgspec.convert(stored, Settings, dec_hook=lambda kind, text: kind(text))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise SettingsError(
            f"{path}: {error.strerror}; run this as the gateway's user, or as root"
        ) from None
    except ValueError:
        raise SettingsError(
            f"{path} is damaged, or from another version; give --config, or restart the gateway"
        ) from None
    # The folder may have been moved, or be mounted elsewhere in the gateway's container.
    settings = msgspec.structs.replace(settings, state_dir=state_dir)
    check(settings, lambda key: f"{path}: {key}")
    return settings
