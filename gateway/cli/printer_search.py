"""`ipp-gateway printer find` and `printer drivers`, which need neither settings nor a gateway."""

import click

from gateway.cli.terminal import json_option, say_json, say_table, warn
from gateway.setup import drivers


@click.command()
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 300),
    default=3,
    show_default=True,
    metavar="SECONDS",
    help="How long to listen.",
)
@json_option
def find(timeout: float, as_json: bool) -> None:
    """List the printers that announce themselves by DNS-SD. No address is scanned."""
    # Imported late: zeroconf is large, and no other subcommand needs it.
    from gateway.setup.browsing import BrowseError, browse

    try:
        found = browse(timeout)
    except BrowseError as error:
        raise click.ClickException(str(error)) from None
    if as_json:
        say_json([each._asdict() for each in found])
    elif found:
        rows = [
            [each.name, each.model, each.location, each.host, " ".join(each.uris) or "(only IPP)"]
            for each in found
        ]
        say_table([["NAME", "MODEL", "LOCATION", "HOST", "URI"], *rows])
    else:
        warn("No printer announced itself. Multicast does not cross routers or a container's NAT.")


@click.command("drivers")
@click.argument("words", metavar="[WORD]...", nargs=-1)
@json_option
def list_drivers(words: tuple[str, ...], as_json: bool) -> None:
    """List the installed drivers that have every WORD. Each name is a value for driver=."""
    try:
        found = [
            driver
            for driver in drivers.installed()
            if all(word.casefold() in " ".join(driver).casefold() for word in words)
        ]
    except drivers.DriverError as error:
        raise click.ClickException(str(error)) from None
    if as_json:
        say_json([driver._asdict() for driver in found])
    elif found:
        say_table([[driver.name, driver.title] for driver in found])
    else:
        warn("No such driver is installed. Debian's are the packages printer-driver-*.")
