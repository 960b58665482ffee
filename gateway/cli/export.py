"""`export`: writes the DNS-SD records, for networks that the gateway's multicast does not reach."""

import os
import uuid
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import click
from msgspec.structs import replace

from gateway.cli.common_options import with_settings
from gateway.cli.local_session import NO_PRINTER, open_session
from gateway.discovery import exports
from gateway.discovery.services import (
    Catalog,
    DiscoveryError,
    Service,
    as_address,
    machine_label,
    public_host,
)
from gateway.discovery.txt import AIRPRINT
from gateway.identity.address import default_origin, split_host
from gateway.settings import Settings, read_settings

# A DNS name has 255 bytes. The longest instance name and service type leave this many.
_MAX_DOMAIN = 178
_PUBLIC_URL = "IPP_GATEWAY_PUBLIC_URL"


@click.group()
def export() -> None:
    """Write the printers' discovery records, for containers and routed networks."""


def _command(function: Callable[..., None]) -> click.Command:
    """Register a subcommand of `export` that takes printer names as its arguments."""
    printers = click.argument("printers", nargs=-1, metavar="[PRINTER]...")
    return export.command()(printers(function))


@_command
@click.option(
    "--directory",
    "-d",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write a file for each printer here, such as /etc/avahi/services.",
)
@with_settings
def avahi(settings: Settings, printers: tuple[str, ...], directory: Path | None) -> None:
    """Avahi service files. One printer's goes to standard output."""
    settings = _with_public_url(settings)
    host = _host(settings)
    # An SRV record holds a name, not an IP address. Given an address, assume that it belongs to
    # Avahi's machine, and let Avahi fill in its own name.
    target = host if host and not as_address(host) else None
    services, _ = _services(settings, printers, host or f"{machine_label()}.local")
    files = {
        f"ipp-gateway-{name}.service": exports.avahi_file(list(group), target)
        for name, group in groupby(services, lambda service: service.printer)
    }
    if directory is None:
        if len(files) > 1:
            raise click.ClickException(
                "Avahi needs a file for each printer: give --directory, or name one printer"
            )
        click.echo(files.popitem()[1], nl=False)
        return
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (directory / name).write_bytes(content)
            (directory / name).chmod(0o644)  # Avahi reads them as its own user.
            click.echo(directory / name)
        others = [path for path in directory.glob("ipp-gateway-*") if path.name not in files]
    except OSError as error:
        raise click.ClickException(f"{error.filename or directory}: {error.strerror}") from None
    for path in () if printers else sorted(others):
        click.echo(f"{path} is for no printer of this gateway; remove it if it is old.", err=True)


@_command
@click.option(
    "--domain", required=True, metavar="DOMAIN", help="The domain that the clients search."
)
@with_settings
def dns(settings: Settings, printers: tuple[str, ...], domain: str) -> None:
    """Records to include in a DNS zone."""
    try:
        name, port = split_host(domain)
    except ValueError:
        name, port = "", None
    if port or as_address(name) or not 0 < len(name) <= _MAX_DOMAIN:
        raise click.ClickException(
            f"--domain: expected a name such as example.com, in ASCII and of at most {_MAX_DOMAIN} "
            f"characters, not {domain!r}"
        )
    settings = _with_public_url(settings)
    host = _routed_host(settings)
    address = as_address(host)
    if not address and "." not in host:
        host = f"{host}.{name}"
    services, _ = _services(settings, printers, f"ipp-gateway.{name}" if address else host)
    click.echo(exports.zone(services, name, address), nl=False)


@_command
@with_settings
def mobileconfig(settings: Settings, printers: tuple[str, ...]) -> None:
    """A configuration profile for iOS, iPadOS and macOS."""
    settings = _with_public_url(settings)
    services, gateway = _services(settings, printers, _routed_host(settings))
    for name in dict.fromkeys(item.printer for item in services if AIRPRINT not in item.subtypes):
        click.echo(f"{name} is left out: it takes no Apple raster; set its language.", err=True)
    if not (fit := [service for service in services if AIRPRINT in service.subtypes]):
        raise click.ClickException("there is no printer that Apple's devices can use")
    click.echo(exports.mobileconfig(fit, gateway), nl=False)


def _with_public_url(settings: Settings) -> Settings:
    """Let the variable win over a running gateway's settings, which commands otherwise use."""
    environ = {_PUBLIC_URL: os.environ.get(_PUBLIC_URL, "")}
    url = read_settings(environ=environ, need_printers=False).public_url
    return replace(settings, public_url=url or settings.public_url)


def _host(settings: Settings) -> str | None:
    try:
        return public_host(settings)
    except DiscoveryError as error:
        raise click.ClickException(str(error)) from None


def _routed_host(settings: Settings) -> str:
    """Return a host that clients on other networks can use to reach the gateway."""
    if host := _host(settings):
        return host
    if "." not in (host := default_origin(settings).endpoints[0].host):
        raise click.ClickException(
            f"other networks will not know this machine as {host}; set public_url"
        )
    return host


def _services(
    settings: Settings, names: tuple[str, ...], host: str
) -> tuple[list[Service], uuid.UUID]:
    """Return the services of the named printers (all, if none is named) and the gateway's UUID."""
    # The state folder must exist already: a new one would have other UUIDs than the gateway's.
    with open_session(settings) as session:
        printers, gateway = list(session.gateway.printers), session.spool.uuid
        known = {printer.name.lower(): printer.name for printer in printers}
        if unknown := [name for name in names if name.lower() not in known]:
            listed = ", ".join(known.values()) or "none"
            raise click.ClickException(f"no printer is named {unknown[0]}; there are: {listed}")
        if not known:
            raise click.ClickException(NO_PRINTER)
        wanted = {name.lower() for name in names} or known
        # Catalogue every printer, wanted or not: a DNS-SD name depends on the earlier ones.
        current = replace(session.gateway.printers.settings, public_url=settings.public_url)
        catalog = Catalog(current, printers, host)
        services = [item for item in catalog.services() if item.printer.lower() in wanted]
        notes = list(catalog.left_out)
        for printer in (printer for printer in printers if printer.name.lower() in wanted):
            if printer.error:
                notes.append(f"{printer.name} may be described wrongly. {printer.error}")
            elif (
                printer.backend
                and printer.backend.reports_capabilities
                and not (printer.settings.converts or printer.record.capabilities)
            ):
                notes.append(
                    f"{printer.name} is described as raw: "
                    "nothing has been read from its CUPS queue."
                )
    for note in notes:
        click.echo(note, err=True)
    if not services:
        raise click.ClickException("there is nothing to export")
    return services, gateway
