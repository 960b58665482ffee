"""Sharing the printers with other gateways: taking leases, and passing them on.

A lease is taken before its printer enters the `Lineup`, and let go only after it has left. So if
the new holder finds a transfer in the spool, its gateway has crashed or was evicted. An evicted one
can write nothing more (`gateway.spool.roster`), so it cannot send that job's last bytes.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from gateway.delivery.cut_off import free_printers
from gateway.delivery.disagreements import Disagreements
from gateway.delivery.heartbeat import Heartbeat
from gateway.delivery.lineup import Lineup
from gateway.delivery.needs import BARRED, Need, handicaps, needs_of
from gateway.delivery.share import Share
from gateway.delivery.spreading import Holding, moves
from gateway.printers import Directory, Printer
from gateway.service import gateways
from gateway.settings.model import Settings
from gateway.spool import Spool, StorageError
from gateway.spool.leases import ANNOUNCING, HOUSEKEEPING, Lease
from gateway.spool.roster import LEASE_SECONDS, Peer

log = logging.getLogger(__name__)

_PLAN_SECONDS = 5.0
_SETTLED_SECONDS = 1.5
"""Only a gateway that was heard within this time is given a device."""


class LeasedShare(Share):
    """The printers that this gateway has leased."""

    def __init__(
        self, settings: Settings, spool: Spool, printers: Directory, evicted: Callable[[], None]
    ) -> None:
        super().__init__()
        self.tenure = self._heartbeat = Heartbeat(spool, evicted, self._cut_off)
        self._settings = settings
        self._spool = spool
        self._printers = printers
        self._host = spool.identity.host
        self._lineup: Lineup | None = None
        self._held: dict[str, str] = {}
        """The device of each lease of ours."""
        self._takers: dict[str, str] = {}
        """The devices that are being passed on, and to whom."""
        self._quiet: set[str] = set()
        """The devices in `_takers` whose last transfer is over. They are leaving the lineup."""
        self._needs: dict[str, Need] = {}
        self._needs_for: object = None
        self._served: tuple[object, dict[str, Printer]] = (None, {})
        self._leaving = False
        self._described: object = None
        self._alone = all(file.gateway == spool.identity.key for file in spool.declarations.all())
        """No other gateway is known. One that has stopped counts, since it may come back."""
        self._disagreements = Disagreements(settings, spool, printers)
        self._planned_for: object = None

    @property
    def changing(self) -> bool:
        return bool(self._takers) and self.tenure.sure

    def of(self, printers: dict[str, Printer]) -> dict[str, Printer]:
        if self._served[0] is not printers:
            needs = self._needs_of(printers)
            served = {
                key: printer
                for key, printer in printers.items()
                if printer.settings.members or self._is_served(key, needs[key])
            }
            self._served = (printers, served)
        return self._served[1]

    def holds(self, name: str) -> bool:
        return name.lower() in self._held

    def announces(self) -> bool:
        # Stop before the lease runs out, or the next announcer would find the names in use.
        return self.holds(ANNOUNCING) and self._heartbeat.silence < LEASE_SECONDS - 1

    def review(self, lineup: Lineup) -> None:
        self._lineup = lineup
        self._heartbeat.pulse()
        self.token = token = self._heartbeat.token
        if not self.tenure.sure:
            return
        self._disagreements.tick()
        spool, needs = self._spool, dict(self._needs_of(self._printers.current()))
        peers = self._peers(needs)
        working = {name.lower() for name in spool.find.working_printers()}
        duties = [HOUSEKEEPING, ANNOUNCING] if self._settings.dns_sd else [HOUSEKEEPING]
        # The jobs of a printer that was removed are still one gateway's to settle.
        for key in (*working, *duties):
            needs.setdefault(key, Need(key))
        leases = self._read_leases()
        lineup.follow()
        if outdated := [
            key for key in self._held if self._is_outdated(key, needs.get(key), lineup)
        ]:
            self._held = {key: device for key, device in self._held.items() if key not in outdated}
            spool.leases.drop(token, outdated)
            leases = self._read_leases()
        others = [(peer.token, peer.handicaps) for peer in peers]
        # With hundreds of printers, planning at every tick would keep an idle gateway busy.
        facts = (self._needs_for, others, working, leases, time.monotonic() // _PLAN_SECONDS)
        if facts != self._planned_for:
            self._plan(needs, leases, peers, working)
            self._planned_for = facts

    def hand_over(self, lineup: Lineup) -> None:
        if self.changing:
            # The spool logs it, and the next call tries again.
            with suppress(StorageError):
                self._hand_over(lineup)

    def _hand_over(self, lineup: Lineup) -> None:
        keys: dict[str, list[str]] = {device: [] for device in self._takers}
        for key, device in self._held.items():
            if device in keys:
                keys[device].append(key)
        if quiet := {
            device for device in keys.keys() - self._quiet if lineup.quieten(keys[device])
        }:
            self._quiet |= quiet
            self._served = (None, {})
        lineup.follow()
        if done := [d for d in self._quiet if not any(map(lineup.has_printer, keys[d]))]:
            self._spool.leases.give(self.token, {device: self._takers[device] for device in done})
            self._held = {key: device for key, device in self._held.items() if device not in done}
            for device in done:
                del self._takers[device]
                self._quiet.remove(device)
            if names := sorted(key for device in done for key in keys[device]):
                log.info("Handed to other gateways: %s.", gateways.some(names))

    def wind_down(self) -> None:
        self._leaving = True

    def leave(self, finished: bool) -> None:
        self._heartbeat.leave()
        if finished:
            self._spool.roster.lift_fence()

    def _is_served(self, key: str, need: Need) -> bool:
        leased = self._held.get(key) == need.device and need.handicap < BARRED
        return leased and need.device not in self._quiet

    def _is_outdated(self, key: str, need: Need | None, lineup: Lineup) -> bool:
        """Whether a lease is for a printer that has gone or has another device, and is unused."""
        fits = need and need.device == self._held[key] and need.handicap < BARRED
        return not fits and not lineup.has_printer(key)

    def _needs_of(self, printers: dict[str, Printer]) -> dict[str, Need]:
        if printers is not self._needs_for:
            self._needs = needs_of(printers, self._spool.declarations.all(), self._host)
            self._needs_for = printers
        return self._needs

    def _peers(self, needs: dict[str, Need]) -> list[Peer]:
        """Describe this gateway, evict the dead ones, and return those that can take a device."""
        roster = self._spool.roster
        own = {key: need.handicap for key, need in needs.items() if need.handicap}, self._leaving
        if own != self._described:
            roster.describe(self.token, *own)
            self._described = own
        peers = roster.peers()
        self._alone &= len(peers) < 2
        if any(peer.silence > LEASE_SECONDS for peer in peers):
            for name in roster.evict_silent(self.token):
                log.warning("The gateway %s has fallen silent. Its printers are taken over.", name)
        heard = (p for p in peers if p.silence < _SETTLED_SECONDS or p.token == self.token)
        return [peer for peer in heard if not peer.leaving]

    def _read_leases(self) -> dict[str, Lease]:
        leases = self._spool.leases.all()
        held = {key: lease.device for key, lease in leases.items() if lease.holder == self.token}
        if self._held.items() - held.items():
            # We were evicted, or the database was put back to an earlier state.
            self._heartbeat.lose()
        elif held != self._held:
            if names := sorted(held.keys() & self._needs.keys() - self._held.keys()):
                log.info("Now served by this gateway: %s.", gateways.some(names))
            self._held, self._served = held, (None, {})
        return leases

    def _plan(
        self, needs: dict[str, Need], leases: dict[str, Lease], peers: list[Peer], working: set[str]
    ) -> None:
        groups: dict[str, dict[str, Need]] = defaultdict(dict)
        for key, need in needs.items():
            if need.handicap < BARRED:
                groups[need.device][key] = need
        if free := self._free(groups, leases, peers):
            self._spool.leases.take(self.token, free)
            leases = self._read_leases()
        if len(peers) > 1 or (peers and self._leaving):
            self._spread(groups, leases, peers, working | self._spool.leases.lately_printing())

    def _free(
        self, groups: dict[str, dict[str, Need]], leases: dict[str, Lease], peers: list[Peer]
    ) -> dict[str, str]:
        """The printers that have no lease, and that no other gateway would serve better."""
        holders = {lease.device: lease.holder for lease in leases.values()}
        free: dict[str, str] = {}
        for device, group in groups.items():
            if not (keys := group.keys() - leases.keys()):
                continue
            costs = handicaps(group, peers, self._host)
            best = costs.get(self.token, BARRED) <= min(costs.values(), default=BARRED)
            if holders.get(device, self.token if best else "") == self.token:
                free |= dict.fromkeys(keys, device)
        return free

    def _spread(
        self,
        groups: dict[str, dict[str, Need]],
        leases: dict[str, Lease],
        peers: list[Peer],
        busy: set[str],
    ) -> None:
        printers = self._printers.current()
        keys: dict[Lease, set[str]] = defaultdict(set)
        for key, lease in leases.items():
            if key in printers and not printers[key].settings.members:
                keys[lease].add(key)
        # A job that waits at its printer may get cancelled, and BSD lpd lets only its sender do so.
        staying = set() if self._leaving else self._spool.leases.with_jobs_waiting_there()
        holdings = []
        for (device, holder), names in keys.items():
            holder = self._takers.get(device, holder)
            ours = holder == self.token and device in groups and staying.isdisjoint(names)
            costs = handicaps(groups[device], peers, self._host) if ours else {}
            holdings.append(Holding(device, holder, not busy.isdisjoint(names), costs))
        self._takers |= moves(self.token, holdings)

    def _cut_off(self) -> None:
        if self._lineup and not self._alone:
            free_printers(self._lineup.devices.copy())
