"""What the commands share: options that find the settings, and errors without a traceback."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from gateway.cli.terminal import safe, warn
from gateway.printers import load_settings
from gateway.service.errors import IppError
from gateway.service.reloading import needs_restart
from gateway.settings import Settings, SettingsError
from gateway.settings.sources import Sources, digest
from gateway.spool import StorageError
from gateway.spool.folder import SERVED_FROM
from gateway.spool.ownership import is_served
from gateway.spool.served import Provenance, provenance_of, recall

HOW_TO_ADD = (
    "Add one with `ipp-gateway printer add NAME ADDRESS`, or put a [printers.NAME] table in the "
    "settings file and run `ipp-gateway reload`."
)

config_option = click.option(
    "--config",
    "-c",
    type=click.Path(path_type=Path),
    help="The settings file.  [default: $IPP_GATEWAY_CONFIG]",
)
state_dir_option = click.option(
    "--state-dir", metavar="PATH", help="The folder of the database and the documents."
)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn the gateway's expected errors into a message and exit status 1."""
    try:
        yield
    except (SettingsError, StorageError, IppError) as error:
        raise click.ClickException("\n".join(map(safe, str(error).split("\n")))) from error


def given(**values: str | None) -> dict[str, str]:
    """Return the options that the user gave: those that are not None."""
    return {key: value for key, value in values.items() if value is not None}


def find_settings(
    config: Path | None,
    state_dir: str | None,
    printers: Sequence[str] = (),
    *,
    need_printers: bool = False,
) -> Settings:
    """Return the settings that a command works with, and say so if the file differs from them.

    They are the running gateway's, whatever the file says by now. With no gateway running, they
    come from the arguments and the environment. If those name no file and no printer, or the file
    has a mistake, they are the ones that the gateway last ran with.
    """
    sources = Sources(config, printers, given(state_dir=state_dir))
    named = names_settings(sources)
    if unchanged := _unchanged(sources):
        return unchanged
    try:
        settings = load_settings(*sources, need_printers=need_printers and named)
    except SettingsError as error:
        if not (served := _last_good(sources)):
            raise
        first, *others = error.args
        warn(f"{first} (and {len(others)} more)" if others else first)
        warn("The settings have a mistake, so the gateway's last good ones are used.")
        return served
    served = None
    if not named:
        served = recall(settings.state_dir)
    elif is_served(settings.state_dir):
        with suppress(SettingsError):
            served = recall(settings.state_dir)
    if served:
        for sentence in differences(sources.file, settings.state_dir):
            warn(sentence)
        return served
    return load_settings(*sources) if need_printers and not named else settings


def _unchanged(sources: Sources) -> Settings | None:
    """The running gateway's settings, if it runs with exactly this file. They need no check."""
    if sources.file and is_served(folder := sources.state_dir()):
        provenance = provenance_of(folder)
        if not provenance.restart_keys and digest(sources.file) == provenance.digest != "":
            with suppress(SettingsError):
                return recall(folder)
    return None


def _last_good(sources: Sources) -> Settings | None:
    """The settings that the gateway last ran with, if we can be sure which gateway is meant.

    A mistake in the file may hide its `state_dir`, and the default folder may be another gateway's.
    """
    folder = sources.state_dir()
    named = sources.overrides or os.environ.get("IPP_GATEWAY_STATE_DIR", "").strip()
    if named or (sources.file and is_same_file(sources.file, provenance_of(folder))):
        return recall(folder)
    return None


def names_settings(sources: Sources) -> bool:
    """Whether the command was given a file or printers."""
    printers = os.environ.get("IPP_GATEWAY_PRINTERS", "").strip()
    return bool(sources.file or sources.printers or printers)


def is_same_file(file: Path, provenance: Provenance) -> bool:
    """Whether this is the gateway's file. In its container, that may have another path."""
    if provenance.file and os.path.realpath(file) == os.path.realpath(provenance.file):
        return True
    return provenance.digest != "" and digest(file) == provenance.digest


def differences(file: Path | None, state_dir: Path) -> list[str]:
    """Sentences on how a settings file, or else the gateway's own, differs from what is in use."""
    provenance = provenance_of(state_dir)
    if not is_served(state_dir):
        if file or not _was_edited(Path(provenance.file), provenance):
            return []
        return [f"{provenance.file} has changed since the gateway last ran; give it with --config."]
    if not os.path.lexists(state_dir / SERVED_FROM):
        return []  # A gateway of an older release does not say which file it has read.
    if file and not is_same_file(file, provenance):
        return [f"The running gateway has not read {file}, and keeps its own settings."]
    if _was_edited(file := file or Path(provenance.file), provenance):
        return [f"{file} differs from the running gateway's settings; run `ipp-gateway reload`."]
    if provenance.restart_keys:
        return [needs_restart(provenance.restart_keys)]
    return []


def _was_edited(file: Path, provenance: Provenance) -> bool:
    """Whether the file has changed since the gateway read it. False if we cannot read it."""
    return bool(provenance.file) and os.access(file, os.R_OK) and digest(file) != provenance.digest


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Add --config and --state-dir to a command, and pass the settings as the first argument."""

    @config_option
    @state_dir_option
    @functools.wraps(command)
    def run(config: Path | None, state_dir: str | None, **arguments: Any) -> None:
        with plain_errors():
            command(find_settings(config, state_dir), **arguments)

    return run
