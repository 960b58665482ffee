"""Turns the printers into DNS-SD services, for both announcing and exporting."""

import re
import socket
import unicodedata
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address
from uuid import UUID

from msgspec import Struct
from msgspec.structs import replace

from backends.capabilities import Capabilities
from gateway.discovery.txt import clean, describe
from gateway.identity.address import default_origin
from gateway.identity.caller import Endpoint
from gateway.printers import Printer
from gateway.settings.model import Settings

Address = IPv4Address | IPv6Address

_MAX_LABEL = 63


class DiscoveryError(Exception):
    """Nothing can be published, because other machines cannot reach the configured address."""


class Service(Struct, frozen=True, cache_hash=True):
    """One DNS-SD service: a printer at one endpoint, either ipp or ipps."""

    printer: str
    instance: str
    """The name that people see: one DNS label."""
    way: Endpoint
    path: str
    subtypes: tuple[str, ...]
    txt: tuple[str, ...]

    @property
    def type(self) -> str:
        return "_ipps._tcp" if self.way.secure else "_ipp._tcp"

    @property
    def browsed_as(self) -> list[str]:
        """The names that clients browse for: the type, then each subtype."""
        return [self.type, *(f"{subtype}._sub.{self.type}" for subtype in self.subtypes)]


def as_address(host: str) -> Address | None:
    try:
        return ip_address(host.strip("[]"))
    except ValueError:
        return None


def machine_label() -> str:
    """Return this machine's host name as one DNS label."""
    label = re.sub("[^a-z0-9]+", "-", socket.gethostname().lower().partition(".")[0])
    return label.strip("-") or "ipp-gateway"


def announced_host(gateway: UUID) -> str:
    """Return the .local host name that the gateway announces for itself.

    It is never the machine's own name, which Avahi would give up if our records for it differed
    from its own.
    """
    return f"{machine_label()[:56]}-{gateway.hex[:6]}.local"


def public_host(settings: Settings) -> str | None:
    """The host that the settings name, or None for every address of this machine."""
    if not settings.public_url and settings.listen.startswith(("0.0.0.0:", "[::]:")):
        return None
    host = default_origin(settings).endpoints[0].host
    address = as_address(host)
    if address.is_loopback if address else host.rpartition(".")[2] == "localhost":
        raise unreachable(settings)
    return host


def unreachable(settings: Settings) -> DiscoveryError:
    if settings.public_url:
        return DiscoveryError(
            f"public_url is {settings.public_url}, which no other machine can reach"
        )
    return DiscoveryError(
        f"listen is {settings.listen}, which no other machine can reach; "
        "listen on 0.0.0.0, or set public_url to the address of the proxy in front"
    )


class Catalog:
    """The DNS-SD services of some printers at one host, with a unique name for each printer.

    A printer's services are rebuilt when its capabilities change.
    """

    def __init__(self, settings: Settings, printers: Iterable[Printer], host: str) -> None:
        self.left_out: list[str] = []
        """A sentence for each printer that no endpoint can serve, saying why."""
        self._host = host
        self._ways: dict[Printer, list[Endpoint]] = {}
        self._names: dict[str, str] = {}
        self._taken: set[str] = set()
        self._made: dict[str, tuple[Capabilities, list[Service]]] = {}
        self.follow(settings, printers)

    def follow(self, settings: Settings, printers: Iterable[Printer]) -> None:
        """Make these the printers. One that stays keeps its name, unless its description is new."""
        everyone = [replace(way, host=self._host) for way in default_origin(settings).endpoints]
        before, self._ways, self.left_out = self._ways, {}, []
        for printer in printers:
            if ways := [way for way in everyone if way.secure or printer.auth != "basic"]:
                self._ways[printer] = ways
            else:
                self.left_out.append(
                    f"{printer.name} is left out: Basic needs tls, or an ipps:// public_url."
                )
        preferred = {printer.name: _preferred_name(printer) for printer in self._ways}
        for printer, ways in before.items():
            if self._ways.get(printer) != ways:
                self._made.pop(printer.name, None)
            if preferred.get(printer.name) != _preferred_name(printer):
                self._taken.discard(self._names.pop(printer.name).lower())
        for printer in self._ways:
            if printer.name not in self._names:
                self._name(printer, ["", printer.name])

    def services(self) -> list[Service]:
        return [service for printer in self._ways for service in self._of(printer)]

    def rename(self, printer: Printer) -> str:
        """Give a printer a new name after a conflict, and return it.

        The new name comes from the printer's UUID, so it is the same after each restart.
        """
        self._made.pop(printer.name, None)
        return self._name(printer, [])

    def _name(self, printer: Printer, marks: list[str]) -> str:
        """Take the first free name, trying each of `marks` as a suffix and then the UUID's end."""
        preferred = _preferred_name(printer)
        tag = printer.uuid.hex[-6:].upper()
        number = 0
        while True:
            if marks:
                mark = marks.pop(0)
            else:
                number += 1
                mark = tag if number == 1 else f"{tag}-{number}"
            if (name := _label(preferred, mark)).lower() not in self._taken:
                self._taken.add(name.lower())
                self._names[printer.name] = name
                return name

    def _of(self, printer: Printer) -> list[Service]:
        capabilities = printer.capabilities
        made = self._made.get(printer.name)
        if made is None or made[0] is not capabilities:
            name = self._names[printer.name]
            ways = self._ways[printer]
            tls = any(way.secure for way in ways)
            services = [
                Service(
                    printer.name, name, way, printer.path, *describe(printer, way, upgrades=tls)
                )
                for way in ways
            ]
            made = self._made[printer.name] = (capabilities, services)
        return made[1]


def _preferred_name(printer: Printer) -> str:
    # Use the description in our settings, never one read from a CUPS queue. That one can change,
    # and clients lose a printer whose name changes.
    return clean(printer.settings.description, 255) or printer.name


def _label(text: str, mark: str) -> str:
    """Return the instance name "text (mark)", cut to one DNS label (RFC 6763 section 4.1.1).

    zeroconf would end the label at a dot, so dots become a character that looks the same.
    """
    ending = f" ({clean(mark.replace('.', '-'), 24)})" if mark else ""
    text = unicodedata.normalize("NFC", text).replace(".", "\N{ONE DOT LEADER}")
    return clean(text, _MAX_LABEL - len(ending.encode())) + ending
