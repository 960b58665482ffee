"""What every command shares: finding the settings, and ending with a sentence on an error."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from gateway.errors import IppError
from gateway.settings import SettingsError, load_settings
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
    try:
        yield
    except (SettingsError, StorageError, IppError) as error:
        raise click.ClickException(str(error)) from error


def given(**values: str | None) -> dict[str, str]:
    return {key: value for key, value in values.items() if value is not None}


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --config and --state-dir, and passes the settings as the first argument."""

    @config_option
    @state_dir_option
    @functools.wraps(command)
    def run(config: Path | None, state_dir: str | None, **arguments: Any) -> None:
        with plain_errors():
            overrides = given(state_dir=state_dir)
            command(load_settings(config, overrides=overrides, need_printers=False), **arguments)

    return run
