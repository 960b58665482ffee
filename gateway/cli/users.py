"""`ipp-gateway user`: the accounts for Digest, Basic and the console."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

import click

from gateway.cli.common_options import with_settings
from gateway.cli.state_folder import as_owner_of, with_cures
from gateway.cli.terminal import json_option, say, say_json, say_table, warn
from gateway.identity.accounts import (
    AccountError,
    checked_groups,
    checked_name,
    new_account,
    normalize,
)
from gateway.settings.model import Settings
from gateway.spool import Spool
from gateway.spool.existing import owned_path, place_of


@click.group()
def user() -> None:
    """Add, change, remove and list accounts. A running gateway follows at once."""


@user.command()
@click.argument("name")
@click.option(
    "--group",
    "groups",
    multiple=True,
    metavar="GROUP",
    help="A group of the user; repeat it for more.",
)
@click.option(
    "--operator/--no-operator",
    default=None,
    help="Whether the user may manage printers and everyone's jobs.",
)
@click.option("--password-stdin", is_flag=True, help="Read the password from standard input.")
@with_settings
def add(
    settings: Settings,
    name: str,
    groups: tuple[str, ...],
    operator: bool | None,
    password_stdin: bool,
) -> None:
    """Add an account, or give an existing one a new password.

    An existing account keeps its groups unless --group is given, and stays an operator unless
    --no-operator is.
    """
    with open_spool(settings, create=True) as spool:
        name, wanted = checked_name(name), checked_groups(groups)
        role = frozenset({settings.operator_group})
        if old := spool.accounts.get(name):
            wanted = wanted | (old.groups & role) if groups else old.groups
        if operator is not None:
            wanted = wanted | role if operator else wanted - role
        if password_stdin:
            password = _read_password()
        else:
            password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        spool.accounts.save(new_account(name, password, wanted))
    membership = f" (groups: {', '.join(sorted(wanted))})" if wanted else ""
    say(f"{'Changed' if old else 'Added'} {name}{membership} in {place_of(settings)}")


@user.command()
@click.argument("name")
@with_settings
def remove(settings: Settings, name: str) -> None:
    """Remove an account and its tokens. Its jobs stay."""
    with open_spool(settings) as spool:
        if not spool.accounts.remove(checked_name(name)):
            raise click.ClickException(f"{place_of(settings)} has no account named {name}")
    say(f"Removed {normalize(name)}")


@user.command("list")
@json_option
@with_settings
def list_users(settings: Settings, as_json: bool) -> None:
    """List the accounts and their groups."""
    with open_spool(settings) as spool:
        found = {account.name: sorted(account.groups) for account in spool.accounts.all()}
    if as_json:
        rows = [
            {"name": name, "groups": groups, "operator": settings.operator_group in groups}
            for name, groups in found.items()
        ]
        say_json(rows)
    elif not found:
        warn(f"{place_of(settings)} has no accounts")
    else:
        say_table([[name, ", ".join(groups)] for name, groups in found.items()])


def _read_password() -> str:
    data = sys.stdin.buffer.read(4096)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise AccountError("the password on standard input is not UTF-8 or UTF-16") from None


@contextmanager
def open_spool(settings: Settings, *, create: bool = False) -> Iterator[Spool]:
    """Open the state folder as its owner, and report an AccountError as a command's error."""
    owned = owned_path(settings, create=create)
    try:
        with as_owner_of(owned), closing(Spool(settings)) as spool, with_cures():
            yield spool
    except AccountError as error:
        raise click.ClickException(str(error)) from None
