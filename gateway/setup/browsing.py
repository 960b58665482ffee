"""Lists the printers that announce themselves by DNS-SD. No address is tried."""

import asyncio
from ipaddress import ip_address
from typing import NamedTuple

from zeroconf import BadTypeInNameException, IPVersion, ServiceStateChange, Zeroconf
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from backends.probe import SERVICE_TYPES, announced_uri
from backends.text import tidy
from gateway.discovery.interfaces import links

_RESOLVE_MILLISECONDS = 2000
_MAX_SERVICES = 3000


class BrowseError(Exception):
    """Multicast DNS cannot be used on this host. The message is a sentence."""


class Announced(NamedTuple):
    """A printer that announces itself."""

    name: str
    model: str
    location: str
    host: str
    """Its IP address: a name in .local cannot be looked up on every machine."""
    uris: tuple[str, ...]
    """The ways to print there, the best first. Empty if it takes only IPP."""


def browse(seconds: float = 3) -> list[Announced]:
    """Listen for this long on every interface that can multicast."""
    addresses = [link.addresses[0].ip for link in links()]
    if not addresses:
        raise BrowseError("No network interface of this host can multicast, as DNS-SD needs.")
    versions = {address.version for address in addresses}
    only = IPVersion.V4Only if 4 in versions else IPVersion.V6Only
    try:
        services = asyncio.run(
            _services(
                list(map(str, addresses)), IPVersion.All if len(versions) > 1 else only, seconds
            )
        )
    except OSError as error:
        raise BrowseError(f"Multicast DNS cannot be used: {error.strerror}.") from None
    found: dict[tuple[str, str | None], Announced] = {}
    for service in sorted(services, key=lambda each: SERVICE_TYPES.index(each.type)):
        if printer := _printer(service):
            first = found.setdefault((printer.name, service.server), printer._replace(uris=()))
            found[printer.name, service.server] = first._replace(uris=first.uris + printer.uris)
    return sorted(found.values(), key=lambda printer: printer.name.casefold())


async def _services(
    addresses: list[str], versions: IPVersion, seconds: float
) -> list[AsyncServiceInfo]:
    lookups: dict[str, tuple[AsyncServiceInfo, asyncio.Task[bool]]] = {}

    def seen(
        zeroconf: Zeroconf, service_type: str, name: str, state_change: ServiceStateChange
    ) -> None:
        if name in lookups or len(lookups) >= _MAX_SERVICES:
            return
        try:
            service = AsyncServiceInfo(service_type, name)
        except BadTypeInNameException:
            return
        lookup = service.async_request(zeroconf, _RESOLVE_MILLISECONDS)
        lookups[name] = service, asyncio.create_task(lookup)

    async with AsyncZeroconf(interfaces=addresses, ip_version=versions) as client:
        async with AsyncServiceBrowser(client.zeroconf, list(SERVICE_TYPES), handlers=[seen]):
            await asyncio.sleep(seconds)
        return [service for service, lookup in lookups.values() if await lookup]


def _printer(service: AsyncServiceInfo) -> Announced | None:
    addresses = [ip_address(text) for text in service.parsed_scoped_addresses()]
    # Port 0 only reserves the name: nothing listens there.
    if not (addresses and service.port):
        return None
    host = str(min(addresses, key=lambda address: (address.is_link_local, address.version)))
    said = {
        key.lower(): tidy(value or "", 255) for key, value in service.decoded_properties.items()
    }
    uri = announced_uri(service.type, host, service.port, said)
    return Announced(
        name=tidy(service.name.removesuffix(f".{service.type}"), 127),
        model=said.get("ty") or said.get("product", "").strip("()"),
        location=said.get("note", ""),
        host=host,
        uris=(uri,) if uri else (),
    )
