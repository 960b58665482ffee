"""`reload`: makes the running gateway read its printers and its certificate again."""

import sys
from pathlib import Path

import click
import msgspec

from gateway.cli.common_options import (
    config_option,
    given,
    is_same_file,
    plain_errors,
    state_dir_option,
)
from gateway.cli.local_session import NOT_RUNNING
from gateway.cli.state_folder import as_owner_of
from gateway.cli.terminal import say, warn
from gateway.service.reloading import Report
from gateway.settings.sources import Sources
from gateway.spool import reloads
from gateway.spool.folder import existing_database
from gateway.spool.ownership import is_served
from gateway.spool.served import provenance_of

_ANSWER_SECONDS = 30


@click.command()
@config_option
@state_dir_option
def reload(config: Path | None, state_dir: str | None) -> None:
    """Make the running gateway read its printers and its certificate again.

    It reads the same settings file, arguments and environment as at its start; the options here
    only say which gateway is meant. No request or transfer is interrupted. If the settings have a
    mistake, the printers stay as they were, and the exit status is 1.
    """
    sources = Sources(config, (), given(state_dir=state_dir))
    folder = sources.state_dir()
    with plain_errors(), as_owner_of(existing_database(folder)):
        if not is_served(folder):
            raise click.ClickException(f"{NOT_RUNNING} on {folder}. The next start reads the file.")
        answer = reloads.ask(folder, _ANSWER_SECONDS)
    if answer is None:
        raise click.ClickException(f"The gateway on {folder} has not answered; look in its log.")
    report = msgspec.json.decode(answer, type=Report)
    for sentence in report.summary():
        say(sentence)
    provenance = provenance_of(folder)
    if sources.file and not is_same_file(sources.file, provenance):
        warn(f"The gateway reads {provenance.file or 'no file'}, not {sources.file}.")
    for sentence in report.warnings:
        warn(sentence)
    for sentence in report.errors:
        warn(f"Error: {sentence}")
    sys.exit(1 if report.errors else 0)
