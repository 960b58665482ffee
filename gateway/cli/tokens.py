"""`ipp-gateway token`: the bearer tokens with which programs log in."""

import click

from gateway.cli.common_options import with_settings
from gateway.cli.terminal import json_option, say, say_json, say_table, warn
from gateway.cli.users import open_spool
from gateway.identity.accounts import checked_name
from gateway.identity.tokens import id_of, new_token
from gateway.service import display
from gateway.settings.model import Settings
from gateway.spool.existing import place_of


@click.group()
def token() -> None:
    """Add, list and remove bearer tokens. A running gateway follows at once."""


@token.command()
@click.argument("user")
@click.option("--label", default="", metavar="TEXT", help="What it is for, to be shown in lists.")
@with_settings
def add(settings: Settings, user: str, label: str) -> None:
    """Make a token that has the name and the rights of USER.

    The token alone goes to standard output. It cannot be shown again.
    """
    with open_spool(settings) as spool:
        record, text = new_token(checked_name(user), label)
        if not spool.tokens.add(record):
            raise click.ClickException(
                f"{place_of(settings)} has no account named {user}; "
                "make it first, with `ipp-gateway user add`"
            )
    say(text)
    warn(f"Added token {record.id} for {record.user}. Copy it now: it cannot be shown again.")


@token.command("list")
@json_option
@with_settings
def list_tokens(settings: Settings, as_json: bool) -> None:
    """List each token's id, user, date and label."""
    with open_spool(settings) as spool:
        found = spool.tokens.all()
    if as_json:
        rows = [
            {
                "id": t.id,
                "user": t.user,
                "created": display.iso_time(t.created_at),
                "label": t.label,
            }
            for t in found
        ]
        say_json(rows)
    elif not found:
        warn(f"{place_of(settings)} has no tokens")
    else:
        say_table([[t.id, t.user, display.local_time(t.created_at), t.label] for t in found])


@token.command()
@click.argument("given", metavar="ID")
@with_settings
def remove(settings: Settings, given: str) -> None:
    """Revoke a token, by its id or by its whole text."""
    token_id = id_of(given) or given
    with open_spool(settings) as spool:
        if not spool.tokens.remove(token_id):
            # Do not repeat the argument: it may be a mistyped secret.
            raise click.ClickException(
                f"{place_of(settings)} has no such token; `ipp-gateway token list` shows the ids"
            )
    say(f"Removed token {token_id}")
