"""The settings that the gateway runs with, saved for commands and for workers that start later."""

import logging
import os
import tempfile
from pathlib import Path

import msgspec
from msgspec.structs import replace

from gateway.settings import Settings, SettingsError
from gateway.settings.database import shown_url
from gateway.spool.folder import SERVED_DATABASE, SERVED_FROM, SERVED_SETTINGS

# Not `__name__`: sites may have configured this logger by its released name.
log = logging.getLogger("gateway.cli.remembered")


class Provenance(msgspec.Struct, frozen=True):
    """Where the saved settings came from."""

    gateway: str = ""
    """The `program_name` of the gateway that saved them."""
    file: str = ""
    """Its settings file, if it has one."""
    digest: str = ""
    """Of that file, as of the last start or reload."""
    restart_keys: tuple[str, ...] = ()
    """The keys that had changed by then, and wait for a restart."""


def remember(settings: Settings, provenance: Provenance | None = None) -> None:
    """Save the settings. Only the owner may read the file, since a URI may hold a password."""
    # The database's password stays out of the file that people look at, and send with a question.
    public = replace(settings, database=settings.database and shown_url(settings.database))
    files: dict[str, object] = {SERVED_DATABASE: settings.database} if settings.database else {}
    files |= {SERVED_SETTINGS: public, SERVED_FROM: provenance or Provenance()}
    try:
        with tempfile.TemporaryDirectory(dir=settings.state_dir) as folder:
            for name, value in files.items():
                text = msgspec.json.encode(value, enc_hook=os.fspath)
                draft = Path(folder, name)
                draft.touch(0o600)
                draft.write_bytes(msgspec.json.format(text))
                draft.replace(settings.state_dir / name)
    except (OSError, UnicodeError) as error:
        path = settings.state_dir / SERVED_SETTINGS
        cause = error.strerror if isinstance(error, OSError) else "a path is not UTF-8"
        log.warning("Commands will need --config: %s cannot be written: %s", path, cause)


def recall(state_dir: Path) -> Settings | None:
    """Return the saved settings, or None if there are none. Raises SettingsError if unusable.

    They are not checked again: a file that one printer names may have gone, and that must not
    keep anyone from the others.
    """
    path = state_dir / SERVED_SETTINGS
    try:
        settings = msgspec.json.decode(
            path.read_bytes(), type=Settings, dec_hook=lambda kind, text: kind(text)
        )
        if settings.database:
            path = state_dir / SERVED_DATABASE
            url = msgspec.json.decode(path.read_bytes(), type=str)
            settings = replace(settings, database=url)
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
    return replace(settings, state_dir=state_dir)


def provenance_of(state_dir: Path) -> Provenance:
    """An empty one if it cannot be read."""
    try:
        return msgspec.json.decode((state_dir / SERVED_FROM).read_bytes(), type=Provenance)
    except (OSError, ValueError):
        return Provenance()
