"""`repair`: replaces a damaged database with what can be read of it."""

from pathlib import Path

import click

from gateway.cli.common_options import config_option, given, plain_errors, state_dir_option
from gateway.cli.state_folder import as_owner_of
from gateway.cli.terminal import say
from gateway.printers import load_settings
from gateway.spool import repair as spool_repair
from gateway.spool.existing import place_of
from gateway.spool.folder import existing_database


@click.command()
@config_option
@state_dir_option
def repair(config: Path | None, state_dir: str | None) -> None:
    """Replace a damaged database with what can be read of it. Stop the gateway first.

    Nothing is deleted, no job id is used again, and waiting jobs are held.
    """
    with plain_errors():
        # Do not use the settings that `serve` saved in the folder: they may be damaged too.
        settings = load_settings(config, (), given(state_dir=state_dir), need_printers=False)
        if settings.database:
            raise click.ClickException(
                f"`repair` is for SQLite's files, and the jobs are in {place_of(settings)}. "
                "`ipp-gateway check` examines that; if it is damaged, restore it from a backup."
            )
        with as_owner_of(existing_database(settings.state_dir)):
            done = spool_repair.repair(settings)
    if done is None:
        say(f"The database in {settings.state_dir} is sound. Nothing was changed.")
        return
    say(f"Saved in a new database: jobs {done.jobs}, accounts {done.accounts}.")
    if done.held:
        say(f"Jobs held: {done.held}. List them with `ipp-gateway jobs`, then release or cancel.")
    if done.loose_documents:
        say(f"Documents without a job: {done.loose_documents}. `ipp-gateway print` takes them.")
    say(f"The damaged database and any such documents are in {done.kept_in}.")
