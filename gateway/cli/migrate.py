"""`migrate`: copies a state folder into a PostgreSQL database."""

from pathlib import Path

import click

from gateway.cli.common_options import config_option, given, plain_errors, state_dir_option
from gateway.cli.terminal import say, warn
from gateway.settings import read_settings

_COUNTED = ("jobs", "documents", "catalogue", "drivers", "accounts", "tokens")


# Click would quote an extra argument, which may be a URL with its password.
@click.command(context_settings={"allow_extra_args": True})
@click.option("--to", "url", required=True, metavar="URL", help="An empty PostgreSQL database.")
@config_option
@state_dir_option
def migrate(url: str, config: Path | None, state_dir: str | None) -> None:
    """Copy the state folder into a PostgreSQL database. Stop the gateway first.

    Job ids and UUIDs stay the same, and the folder is left as it is. Either all is copied and
    verified, or nothing. PGPASSWORD or ~/.pgpass keeps the password off the command line.
    """
    if click.get_current_context().args:
        raise click.UsageError("It takes no arguments. Give the folder with --state-dir.")
    with plain_errors():
        overrides = given(state_dir=state_dir, database=url)
        settings = read_settings(config, overrides=overrides, need_printers=False)
        # Imported here, because psycopg is optional.
        from gateway.spool.postgres import migration

        done = migration.migrate(settings.state_dir, url)
    counts = (f"{table.replace('catalogue', 'printers')} {done.rows[table]}" for table in _COUNTED)
    say(f"Copied to {done.database}, and verified: {', '.join(counts)}.")
    say(f"Unfinished jobs: {done.unfinished_jobs}. The next job is {done.next_job_id}.")
    for job_id, path, fault in done.losses:
        warn(f"Finished job {job_id} cannot be printed again: {path} {fault}.")
    for path in sorted(settings.state_dir.iterdir()):
        if path.name.lower().endswith((".pem", ".ppd", ".ppd.gz")):
            warn(f"{path} is not in the database. Copy it to each gateway that needs it.")
    say("Now set `database` for every gateway: without it, the folder's jobs would print again.")
