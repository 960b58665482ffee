"""`ipp-gateway printer`: adds, changes, removes and lists printers while the gateway runs."""

import sys
from collections.abc import Sequence
from contextlib import closing

import click
import pikepdf  # noqa: F401 - for the test page, imported while we may still be root
import tomli_w

from backends.probe import is_uri
from backends.uri_secrets import HIDDEN, without_secrets
from gateway.cli.common_options import with_settings
from gateway.cli.local_session import NOT_RUNNING, LocalSession, open_session
from gateway.cli.printer_search import find, list_drivers
from gateway.cli.state_folder import as_owner_of
from gateway.cli.terminal import json_option, say, say_json, say_table, warn, write
from gateway.printers import Printer
from gateway.service import printer_changes, testpage
from gateway.settings import Settings
from gateway.settings.errors import shown
from gateway.setup import changes, summary
from gateway.spool import Spool
from gateway.spool.existing import owned_path


@click.group(commands=[find, list_drivers])
def printer() -> None:
    """Add, change, remove, list and find printers. A running gateway follows at once."""


@printer.command()
@click.argument("name")
@click.argument("address")
@click.argument("words", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--dry-run", "-n", is_flag=True, help="Show what the host answers, and add nothing.")
@click.option(
    "--test-page/--no-test-page",
    default=None,
    help="Whether to print a test page.  [default: ask on a terminal, else no]",
)
@with_settings
def add(
    settings: Settings,
    name: str,
    address: str,
    words: tuple[str, ...],
    dry_run: bool,
    test_page: bool | None,
) -> None:
    """Add a printer.

    ADDRESS is a host, which is asked what it is, or a full URI, which is taken as it is. For a
    pool, give members=A,B in its place. Each KEY is a printer's setting, or `driver`, and wins over
    what the host answers.
    """
    if _is_key_and_value(address):
        keys = _keys([address, *words])
    elif is_uri(address):
        keys = {"uri": address} | _keys(words)
    else:
        keys = _ask(address, _keys(words))
    say_table([[key, "=", _without_secret(key, value)] for key, value in keys.items()])
    if dry_run:
        changes.check_dry_run(settings, name, keys)
        return
    # Create the database if need be, so that a printer can be added before the first start.
    with as_owner_of(owned_path(settings, create=True)), closing(Spool(settings)):
        pass
    with open_session(settings) as session:
        changes.add(session.gateway, session.actor, name, keys)
        _report(session, "Added", added := session.printer(name))
        # For a host, `_ask` has said so already.
        if is_uri(address) and "language" not in keys and changes.is_raw(added.settings):
            say(changes.RAW_NOTE)
        if test_page is None and sys.stdin.isatty() and sys.stderr.isatty():
            test_page = click.confirm("Print a test page?", err=True)
        elif test_page is None:
            say(f"To try it: ipp-gateway printer test {added.name}")
        if test_page:
            _print_test_page(session, added)


@printer.command("set")
@click.argument("name")
@click.argument("words", metavar="KEY=VALUE...", nargs=-1, required=True)
@with_settings
def set_(settings: Settings, name: str, words: tuple[str, ...]) -> None:
    """Change a printer that was added. KEY= with no value restores the default."""
    keys = _keys(words)
    with open_session(settings) as session:
        changes.change(session.gateway, session.actor, session.printer(name).name, keys)
        _report(session, "Changed", session.printer(name))


@printer.command()
@click.argument("name")
@with_settings
def remove(settings: Settings, name: str) -> None:
    """Remove a printer that was added. Its waiting jobs are kept."""
    with open_session(settings) as session:
        name, default = session.printer(name).name, session.gateway.printers.default
        say(f"Removed {name}. {printer_changes.remove(session.gateway, session.actor, name)}")
        if default and default.name == name and (now := session.gateway.printers.default):
            say(f"The default printer is now {now.name}.")


@printer.command()
@click.argument("name")
@with_settings
def test(settings: Settings, name: str) -> None:
    """Print a test page."""
    with open_session(settings) as session:
        _print_test_page(session, session.printer(name))
        if not session.running():
            warn(f"{NOT_RUNNING}. The page is stored, and prints when one starts.")


@printer.command("list")
@json_option
@click.option("--toml", "as_toml", is_flag=True, help="Write tables for a settings file.")
@click.option("--show-secrets", is_flag=True, help="Keep passwords and SNMP communities in URIs.")
@with_settings
def list_printers(settings: Settings, as_json: bool, as_toml: bool, show_secrets: bool) -> None:
    """List the printers, and where each is set."""
    if as_json and as_toml:
        raise click.UsageError("Give --json or --toml, not both.")

    def table(each: Printer, *, learnt: bool = False) -> dict[str, object]:
        keys = changes.as_table(each.settings if learnt else each.given)
        if "uri" in keys and not show_secrets:
            keys["uri"] = without_secrets(each.given.uri)
        return keys

    with open_session(settings) as session:
        printers = list(session.gateway.printers)
        if as_toml:
            tables = {each.name: table(each) for each in printers}
            write(tomli_w.dumps({"printers": tables}))
            if any(HIDDEN in str(keys.get("uri")) for keys in tables.values()):
                warn(f"{HIDDEN} stands for a secret; --show-secrets writes those too.")
        elif as_json:
            say_json(
                [
                    {
                        "name": each.name,
                        "source": _source(each),
                        "settings": table(each),
                        "effective": table(each, learnt=True),
                        "error": each.error,
                    }
                    for each in printers
                ]
            )
        elif printers:
            rows = [[p.name, _source(p), p.converter, _channel(p), p.address] for p in printers]
            say_table([["PRINTER", "SOURCE", "LANGUAGE", "CONFIRM", "DEVICE"], *rows])
        else:
            warn("There is no printer; `ipp-gateway printer add` adds one.")


def _is_key_and_value(address: str) -> bool:
    """Whether ADDRESS is a word such as members=A,B. The "=" of a URI's option does not count."""
    return "=" in address.partition("?")[0] and not is_uri(address.partition("=")[0])


def _keys(words: Sequence[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (key and equals):
            raise click.UsageError(f"Expected KEY=VALUE, not {shown(without_secrets(word))}.")
        if key in keys:
            raise click.UsageError(f"{key} is given twice; separate a list's items by commas.")
        keys[key] = value
    return keys


def _ask(address: str, given: dict[str, str]) -> dict[str, str]:
    """Ask a host what it is, show its answers, and return the settings that suit it."""
    findings, proposal = changes.ask(address, given)
    say_table(summary.facts(findings))
    if "uri" not in proposal.keys:
        raise click.ClickException(
            "No printing port answers, so nothing was added. Switch the printer on, or give a "
            "full URI such as socket://HOST:9100, with language=auto to have it asked later."
        )
    for note in proposal.notes:
        say(note)
    for other in proposal.drivers[1:6]:
        say(f"Also for this model: driver={other.name} ({other.title})")
    say()
    return proposal.keys


def _report(session: LocalSession, done: str, changed: Printer) -> None:
    say(f"{done} {changed.name}.")
    for sentence in changes.warnings(session.gateway, changed):
        warn(sentence)
    if not session.running():
        folder = session.gateway.settings.state_dir
        warn(f"{NOT_RUNNING} on {folder}. The change is stored, and applies when one starts.")


def _print_test_page(session: LocalSession, target: Printer) -> None:
    session.check_direct(target)
    job = testpage.print_test_page(session.gateway, session.actor, target)
    say(f"The test page is job {job.id}; `ipp-gateway jobs {job.id}` shows how it goes.")


def _without_secret(key: str, value: str) -> str:
    return without_secrets(value) if key == "uri" else value


def _channel(each: Printer) -> str:
    """The printer's `confirm`. A pool has none: each member confirms in its own way."""
    return "-" if each.given.members else each.given.confirm


def _source(each: Printer) -> str:
    return "file" if each.from_file else "added"
