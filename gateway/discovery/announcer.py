"""Keeps what is announced in step with the printers and with the machine's networks."""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Callable
from ipaddress import ip_address

from gateway.discovery.interfaces import Link, links
from gateway.discovery.responder import Responder, Site
from gateway.discovery.services import (
    Address,
    Catalog,
    DiscoveryError,
    Service,
    announced_host,
    as_address,
    public_host,
    unreachable,
)
from gateway.printers import Directory, Printer
from gateway.settings.model import Settings
from gateway.spool import Spool, StorageError

log = logging.getLogger(__name__)

_TICK = 1.0
"""Seconds between updates, and so between an announcement and its repeat (RFC 6762 section 8.3)."""
_CHECK_SECONDS = 0.1
"""Seconds between checks for changed printers, which are then announced without waiting."""
_LOOKUP_SECONDS = 60
_REOPEN_SECONDS = 10


def announce(
    settings: Settings,
    spool: Spool,
    stopping: threading.Event,
    our_turn: Callable[[], bool] = lambda: True,
) -> bool:
    """Announce the printers until `stopping` is set, or log why the settings do not allow it.

    Returns True if it ended earlier, because it is no longer `our_turn`.
    """
    try:
        asyncio.run(_Announcer(settings, spool).run(stopping, our_turn))
    except DiscoveryError as error:
        log.warning("DNS-SD announces nothing: %s.", error)
        return False
    return not stopping.is_set()


class _Announcer:
    """Keeps a `Responder` on each interface, and gives it the current services at every tick."""

    def __init__(self, settings: Settings, spool: Spool) -> None:
        self._settings = settings
        self._public = public = public_host(settings)
        self._url_has_name = bool(settings.public_url and public and not as_address(public))
        self._host = public if public and self._url_has_name else announced_host(spool.uuid)
        self._directory = Directory(settings, spool, live=True)
        self._printers: dict[str, Printer] = {}
        """The directory's printers, by lower-case name, as the catalog has them."""
        self._catalog = Catalog(settings, (), self._host)
        self._responders: dict[Site, Responder] = {}
        self._failed_at: dict[Site, float] = {}
        self._found: list[Address] = []
        self._found_at = float("-inf")
        self._logged: dict[str, str] = {}

    async def run(self, stopping: threading.Event, our_turn: Callable[[], bool]) -> None:
        work = asyncio.create_task(self._work())
        try:
            while our_turn() and not (stopping.is_set() or work.done()):
                await asyncio.wait([work], timeout=0.1)
            if work.done():
                work.result()
        finally:
            work.cancel()
            # A late goodbye would undo the announcements of the gateway that has taken over.
            goodbye = our_turn()
            await asyncio.gather(
                *(each.close(goodbye=goodbye) for each in self._responders.values())
            )

    async def _work(self) -> None:
        while True:
            await self._follow_links()
            self._follow_printers()
            try:
                services = self._catalog.services()
            except StorageError as error:
                self._log_once("storage", logging.WARNING, f"DNS-SD cannot follow changes: {error}")
            else:
                await self._publish(services)
            next_tick = time.monotonic() + _TICK
            while time.monotonic() < next_tick and self._directory.current() is self._printers:
                await asyncio.sleep(_CHECK_SECONDS)

    def _follow_printers(self) -> None:
        if (printers := self._directory.current()) is not self._printers:
            self._printers, known = printers, set(self._catalog.left_out)
            self._catalog.follow(self._directory.settings, printers.values())
            for sentence in self._catalog.left_out:
                if sentence not in known:
                    log.warning("DNS-SD: %s", sentence)

    async def _publish(self, services: list[Service]) -> None:
        shares = {
            responder: [service for service in services if self._open_to(service, site.link)]
            for site, responder in self._responders.items()
        }
        claims = await asyncio.gather(*(each.claim(share) for each, share in shares.items()))
        lost = set[str]().union(*claims)
        for name in sorted(lost):
            renamed = self._catalog.rename(self._printers[name.lower()])
            fields = {"printer": name, "name": renamed}
            log.warning("Its DNS-SD name is in use, so it takes another.", extra={"fields": fields})
        for responder, share in shares.items():
            await responder.publish([service for service in share if service.printer not in lost])
            link, count = responder.site.link.name, len({service.printer for service in share})
            printers = f"{count} printer{'s' * (count != 1)}"
            self._log_once(
                link, logging.INFO, f"DNS-SD announces {printers} on {link} at {self._host}."
            )

    def _open_to(self, service: Service, link: Link) -> bool:
        """Whether the printer's `allow_networks`, if set, overlaps a network of this link."""
        allowed = self._printers[service.printer.lower()].networks
        return not allowed or any(
            network.version == address.version and network.overlaps(address.network)
            for network in allowed
            for address in link.addresses
        )

    async def _follow_links(self) -> None:
        """Open and close responders to match the machine's present interfaces and addresses."""
        sites = await self._sites()
        for site in self._responders.keys() - set(sites):
            # Send no goodbye: if only an address changed, clients should keep the printers, and the
            # next announcement corrects the address.
            await self._responders.pop(site).close(goodbye=False)
            self._logged.pop(site.link.name, None)
        now = time.monotonic()
        self._failed_at = {
            site: at for site, at in self._failed_at.items() if now - at < _REOPEN_SECONDS
        }
        for site in sites:
            if site not in self._responders and site not in self._failed_at:
                await self._open(site)
        if sites:
            self._logged.pop("", None)
        else:
            self._log_once(
                "", logging.WARNING, "DNS-SD waits for a network interface with multicast."
            )

    async def _open(self, site: Site) -> None:
        try:
            self._responders[site] = Responder(site)
            await self._responders[site].start()
        except (OSError, RuntimeError) as error:
            if responder := self._responders.pop(site, None):
                await responder.close(goodbye=False)
            self._failed_at[site] = time.monotonic()
            name = site.link.name
            text = f"DNS-SD cannot use UDP port 5353 on {name}, and keeps trying: {error}"
            self._log_once(name, logging.WARNING, text)

    async def _sites(self) -> list[Site]:
        """Return the links to announce on, each with the addresses to give for our host."""
        found = links()
        if self._url_has_name and self._host.endswith(".local"):
            # Another responder owns that .local name, and addresses from us could contradict it.
            return [Site(link, ()) for link in found]
        known = await self._look_up(self._public) if self._public else []
        fixed = tuple(address for address in known if not address.is_loopback)
        if self._public and not self._settings.public_url:
            if known and not fixed:
                raise unreachable(self._settings)
            owners = [link for link in found if any(own.ip in fixed for own in link.addresses)]
            return [Site(link, fixed) for link in owners or found if fixed]
        # Use the addresses of public_url's host, unless all are loopback, as /etc/hosts often has
        # it for a machine's own name. In that case, go on to use each link's own addresses.
        if self._public and (fixed or not known):
            return [Site(link, fixed) for link in found]
        versions = (4, 6) if self._settings.listen.startswith("[::]:") else (4,)
        sites = [
            Site(link, tuple(own.ip for own in link.addresses if own.version in versions))
            for link in found
        ]
        return [site for site in sites if site.addresses]

    async def _look_up(self, host: str) -> list[Address]:
        """Return a host's IP addresses. A name is looked up at most once a minute.

        We must answer for the host ourselves: Avahi and Android ask by multicast even for a name
        outside .local.
        """
        if address := as_address(host):
            return [address]
        if time.monotonic() - self._found_at >= _LOOKUP_SECONDS:
            try:
                loop = asyncio.get_running_loop()
                entries = await loop.getaddrinfo(host, None, type=socket.SOCK_STREAM)
            except OSError as error:
                text = f"DNS-SD cannot look up {host}, so clients must: {error.strerror}"
                self._log_once("look-up", logging.WARNING, text)
            else:
                found = {ip_address(entry[4][0]) for entry in entries}
                self._found = sorted(found, key=lambda item: (item.version, item.packed))
            self._found_at = time.monotonic()
        # If the name comes from `listen`, the server binds only one of its addresses.
        return self._found if self._url_has_name else self._found[:1]

    def _log_once(self, subject: str, level: int, text: str) -> None:
        """Log the text, unless it is what was last logged about this subject."""
        if self._logged.get(subject) != text:
            self._logged[subject] = text
            log.log(level, "%s", text)
