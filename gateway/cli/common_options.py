"""What the commands share: options that find the settings, and errors without a traceback."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from gateway.cli.served_settings import recall
from gateway.cli.terminal import safe
from gateway.printers import load_settings
from gateway.service.errors import IppError
from gateway.settings import Settings, SettingsError
from gateway.spool import StorageError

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
    """Load the settings from the arguments and the environment.

    If those name no file and no printer, use the settings that `serve` last saved in the state
    folder, if there are any.
    """
    overrides = given(state_dir=state_dir)
    named = (os.environ.get(f"IPP_GATEWAY_{key}", "").strip() for key in ("CONFIG", "PRINTERS"))
    if not (config or printers or any(named)):
        bare = load_settings(overrides=overrides, need_printers=False)
        if served := recall(bare.state_dir):
            return served
    return load_settings(config, printers, overrides, need_printers=need_printers)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --config and --state-dir, and passes the settings as the first argument."""

    @config_option
    @state_dir_option
    @functools.wraps(command)
    def run(config: Path | None, state_dir: str | None, **arguments: Any) -> None:
        with plain_errors():
            command(find_settings(config, state_dir), **arguments)

    return run
