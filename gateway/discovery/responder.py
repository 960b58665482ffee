"""Multicast DNS on one link (RFC 6762).

The zeroconf library answers queries. We send probes, announcements and goodbyes ourselves, because
zeroconf's own do not handle subtypes, miss a name conflict that arises later, and use separate
packets for each service.
"""

import asyncio
import socket
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from zeroconf import (  # type: ignore[attr-defined]  # Its __all__ lacks the record classes.
    DNSOutgoing,
    DNSQuestion,
    DNSRecord,
    DNSService,
    ServiceInfo,
    ServiceRegistry,
    current_time_millis,
)
from zeroconf.asyncio import AsyncZeroconf

from gateway.discovery.interfaces import Link
from gateway.discovery.services import Address, Service

_PORT = 5353
_QUERY, _RESPONSE = 0, 0x8400
_SRV, _ANY, _IN = 33, 255, 1
_IP_MULTICAST_ALL = 49
_PROBES, _PROBE_PAUSE = 3, 0.25
_NAMES_IN_PROBE = 6
"""Few enough for a probe to fit in one packet."""
_RECORDS_IN_BURST, _PACKET_PAUSE = 48, 0.002
"""Hundreds of packets at once would overflow the listeners' buffers."""
_DEFENCE_MILLISECONDS = 2000


class Site(NamedTuple):
    """A link to announce on, and the addresses to announce there."""

    link: Link
    addresses: tuple[Address, ...]
    """The addresses that the services' host name resolves to on this link."""


class _Registry(ServiceRegistry):
    def async_get_types(self) -> list[str]:
        """List the service types without their subtypes (RFC 6763 section 9)."""
        return [name for name in super().async_get_types() if "._sub." not in name]


class Responder:
    """Publishes services by multicast DNS on one link, and detects conflicts over their names."""

    def __init__(self, site: Site) -> None:
        self.site = site
        first = site.link.addresses[0]
        _require_port(socket.AF_INET if first.version == 4 else socket.AF_INET6)
        self._owner = AsyncZeroconf([str(first.ip) if first.version == 4 else site.link.index])
        self._zeroconf = zeroconf = self._owner.zeroconf
        zeroconf.registry = _Registry()
        zeroconf.query_handler = type(zeroconf.query_handler)(zeroconf)
        self._published: dict[Service, list[ServiceInfo]] = {}
        self._repeat: list[DNSRecord] = []
        self._defended_at: dict[str, float] = {}

    async def start(self) -> None:
        await self._zeroconf.async_wait_for_start()
        engine = self._zeroconf.engine
        if not engine.senders:
            raise OSError("the multicast group cannot be joined")
        for reader in engine.readers:
            if sys.platform == "linux" and not reader.is_ipv6:
                # Without this, the socket also gets other links' queries, and we would answer them
                # with this link's addresses.
                reader.sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)

    async def claim(self, services: Sequence[Service]) -> set[str]:
        """Probe for the names that are new. Returns the printers that must take another name."""
        held = set(map(_name, self._published))
        new = [self._infos(service)[0] for service in services if _name(service) not in held]
        for _ in range(_PROBES if new else 0):
            for start in range(0, len(new), _NAMES_IN_PROBE):
                probe = DNSOutgoing(_QUERY)
                for info in new[start : start + _NAMES_IN_PROBE]:
                    # Do not ask for a unicast reply: another responder on this host might get it.
                    probe.add_question(DNSQuestion(info.name, _ANY, _IN))
                    probe.authorities.append(info.dns_service())  # type: ignore[arg-type]
                self._zeroconf.async_send(probe)
                await asyncio.sleep(_PACKET_PAUSE)
            await asyncio.sleep(_PROBE_PAUSE)
        return {
            service.printer
            for service in services
            if (rivals := self._rivals(service))
            and not (service in self._published and self._defend(service, rivals))
        }

    async def publish(self, services: Sequence[Service]) -> None:
        """Replace the services on this link with these, and announce what has changed.

        The next call repeats the announcement.
        """
        registry = self._zeroconf.registry
        new = {item: self._infos(item) for item in services if item not in self._published}
        news = [record for infos in new.values() for record in _records(infos)]
        fresh = set(news)
        stale: set[DNSRecord] = set()
        for service in self._published.keys() - set(services):
            registry.async_remove(infos := self._published.pop(service))
            stale.update(_records(infos))
            # Withdraw a service by sending its PTR records with a TTL of 0. Not after a name
            # conflict, though: the other host has the same PTR records.
            if not self._rivals(service):
                news += [bye for info in infos if (bye := info.dns_pointer(0)) not in fresh]
        for infos in new.values():
            for info in infos:
                registry.async_add(info)
        self._published |= new
        self._drop_waiting_answers(stale - fresh)
        if new:
            news[:0] = next(iter(new.values()))[0].dns_addresses()
        again = [record for record in self._repeat if record not in stale and record not in fresh]
        self._repeat = news
        await self._send([*again, *news])

    async def close(self, *, goodbye: bool) -> None:
        registry = self._zeroconf.registry
        registry.async_remove(infos := registry.async_get_service_infos())
        try:
            if goodbye and infos:
                records = [info.dns_pointer(0) for info in infos]
                await self._send(records)
                await asyncio.sleep(_PROBE_PAUSE)
                # Drop the answers that zeroconf has queued: they would undo the goodbye.
                self._zeroconf.out_queue.queue.clear()
                self._zeroconf.out_delay_queue.queue.clear()
                await self._send(records)
        finally:
            await self._owner.async_close()

    def _drop_waiting_answers(self, records: set[DNSRecord]) -> None:
        """zeroconf delays an answer for over a second, so it could undo both goodbyes."""
        for group in (*self._zeroconf.out_queue.queue, *self._zeroconf.out_delay_queue.queue):
            group.answers = {
                answer: additional - records
                for answer, additional in group.answers.items()
                if answer not in records
            }

    def _rivals(self, service: Service) -> list[DNSService]:
        """Return the SRV records heard on the link that give this name another host or port."""
        now = current_time_millis()
        return [
            record
            for record in self._zeroconf.cache.get_all_by_details(_name(service), _SRV, _IN)
            if isinstance(record, DNSService)
            and not record.is_expired(now)
            and (record.port, record.server.lower()) != _target(service)
        ]

    def _defend(self, service: Service, rivals: list[DNSService]) -> bool:
        """Return whether we keep a published name that another host has announced too.

        The side with the lower (port, host) gives way. If that is the other side, we announce our
        records again, and give way after all if it goes on claiming the name.
        """
        if any((rival.port, rival.server.lower()) > _target(service) for rival in rivals):
            return False
        now, name = current_time_millis(), _name(service)
        latest = max(rival.created for rival in rivals)
        if name not in self._defended_at:
            self._defended_at[name] = now
            self._repeat += _records(self._published[service])
        return latest < self._defended_at[name] + _DEFENCE_MILLISECONDS

    def _infos(self, service: Service) -> list[ServiceInfo]:
        """Return zeroconf's entries for a service: one for its type, then one for each subtype."""
        encoded = [string.encode() for string in service.txt]
        infos = [
            ServiceInfo(
                f"{browsed}.local.",
                _name(service),
                service.way.port,
                properties=b"".join(bytes([len(string)]) + string for string in encoded),
                server=f"{service.way.host}.",
                addresses=[address.packed for address in self.site.addresses],
            )
            for browsed in service.browsed_as
        ]
        for info in infos[1:]:
            info.key += info.type  # The registry needs a distinct key for each entry.
        return infos

    async def _send(self, records: Sequence[DNSRecord]) -> None:
        for start in range(0, len(records), _RECORDS_IN_BURST):
            response = DNSOutgoing(_RESPONSE)
            for record in records[start : start + _RECORDS_IN_BURST]:
                response.add_answer_at_time(record, 0)
            self._zeroconf.async_send(response)
            await asyncio.sleep(_PACKET_PAUSE * len(response.packets()))


def _require_port(family: socket.AddressFamily) -> None:
    """Raise OSError if another program holds the mDNS port and does not share it.

    We test this first because zeroconf would log an error and leak a socket on every try.
    """
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        probe.bind(("", _PORT))


def _name(service: Service) -> str:
    return f"{service.instance}.{service.type}.local."


def _target(service: Service) -> tuple[int, str]:
    return service.way.port, f"{service.way.host}."


def _records(infos: Sequence[ServiceInfo]) -> Iterable[DNSRecord]:
    yield infos[0].dns_service()
    yield infos[0].dns_text()
    yield from (info.dns_pointer() for info in infos)
