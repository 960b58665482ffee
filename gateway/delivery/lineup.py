"""Keeping delivery's queues and devices in step with the catalogue of printers."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from gateway.delivery.device import Device
from gateway.delivery.housekeeping import Housekeeping
from gateway.delivery.pool_scheduler import Member, PoolScheduler
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.ratings import Exchange
from gateway.delivery.remover import Remover
from gateway.delivery.reports import Reports
from gateway.delivery.settler import Settler
from gateway.delivery.share import Share
from gateway.delivery.snmp_polling import Supplies
from gateway.delivery.tracker import Tracker
from gateway.delivery.window import Window
from gateway.jobs.model import Phase
from gateway.printers import Directory, Printer
from gateway.settings.model import Settings
from gateway.spool import Condition, Spool

log = logging.getLogger(__name__)

_STAGGER = 0.2
"""Seconds between the first contacts with two idle printers."""
_WITH_A_DEVICE = (Phase.SENDING, Phase.COMMITTED, Phase.HANDED, Phase.FOREIGN)


class Lineup:
    """Gives each printer a Queue on its Device. Only the scheduler's thread uses it.

    A printer that changes gets a new Queue, but only once the old one has finished its transfer.
    No other printer is touched. Of a shared database's printers it has only this gateway's `Share`.
    """

    def __init__(
        self,
        settings: Settings,
        spool: Spool,
        stopping: threading.Event,
        printers: Directory,
        housekeeping: Housekeeping,
        share: Share,
    ) -> None:
        self.devices: dict[str, Device] = {}
        self.queues: dict[str, tuple[Device, Queue]] = {}
        """By the printer's name in lower case. One whose settings cannot be used has none."""
        self.pools: dict[str, PoolScheduler] = {}
        self.preparer = Preparer(settings, spool)
        self.supplies = Supplies(spool)
        self.remover = Remover(spool)
        self._share = share
        self._settings = settings
        self._spool = spool
        self._stopping = stopping
        self._printers = printers
        self._housekeeping = housekeeping
        self._settler = Settler(settings, spool, stopping)
        self._served: dict[str, Printer] = {}
        self._matched: dict[str, Printer] | None = None
        self._settled_pools: set[str] = set()
        self._twins: dict[str, list[str]] = defaultdict(list)
        self._loads: dict[str, dict[str, int]] = defaultdict(dict)

    def follow(self) -> None:
        """Apply the catalogue's changes. It costs next to nothing when there are none."""
        wanted = self._share.of(everyone := self._printers.current())
        if wanted is self._matched:
            return
        outdated = [key for key, printer in self._served.items() if wanted.get(key) is not printer]
        busy = [key for key in outdated if not self._take_out(key, removed=key not in everyone)]
        new = [printer for key, printer in wanted.items() if key not in self._served]
        with_jobs = {name.lower() for name in self._spool.find.busy_printers()} if new else set()
        now = time.monotonic()
        for number, printer in enumerate(new):
            self._put_in(printer, now + number * _STAGGER, printer.name.lower() in with_jobs)
        for key in self.pools.keys() - self._settled_pools:
            self._settle_pool(key)
        if outdated or new:
            self._link_pools()
        # Only now, or a device would send its first queue's job before an earlier one of the next.
        for key in with_jobs & {printer.name.lower() for printer in new} & self.queues.keys():
            device, queue = self.queues[key]
            device.queues[queue].asked()
            device.look_for_jobs(queue)
        self._matched = None if busy else wanted

    def forget_unused_devices(self) -> None:
        for key in [key for key, device in self.devices.items() if device.unused]:
            del self.devices[key]

    def has(self, name: str) -> bool:
        return name.lower() in self._served

    def has_printer(self, key: str) -> bool:
        """Like `has`, but not for a pool, which every gateway has."""
        return key in self._served and key not in self.pools

    def quieten(self, keys: Iterable[str]) -> bool:
        """Have one device's printers begin no further job. Returns whether they have finished."""
        found = [self.queues[key] for key in keys if key in self.queues]
        return all(d.quieten() and not self.remover.is_busy_with(queue) for d, queue in found)

    def _put_in(self, printer: Printer, first_contact: float, has_jobs: bool) -> None:
        name, spool, error = printer.name, self._spool, printer.error
        if printer.settings.members:
            self._put_in_pool(printer)
            return
        if has_jobs:
            self._housekeeping.welcome_back(name)
        try:
            queue = None if error else Queue(name, self._settings, spool, printer.settings)
        except ValueError as cause:  # A file has gone in this very moment.
            queue, error = None, str(cause)
        if queue is None:
            self._show_unusable(name, error)
        self.supplies.add(name, printer.backend.snmp if printer.backend else None, first_contact)
        if printer.given.language == "auto":
            self.supplies.identify(printer)
        self._served[name.lower()] = printer
        if queue is None:
            return
        queue.tenure = tenure = self._share.tenure
        if (device := self.devices.get(queue.backend.device)) is None:
            device = self.devices[queue.backend.device] = Device(
                self._settings, spool, self.preparer, self._settler, self._stopping, tenure
            )
        queue.is_current = lambda: self._printers.get(name) is printer
        queue.twins = self._twins[queue.destination]
        queue.twins.append(name)
        tracker = Tracker(
            spool, queue, first_contact, Window(spool, queue, self._loads[queue.server])
        )
        if queue.reporting:
            changed = partial(device.reported, queue)
            queue.reporting.report_to(Reports(spool, queue, self._stopping, changed))
        device.add(queue, tracker)
        self.queues[name.lower()] = (device, queue)

    def _put_in_pool(self, pool: Printer) -> None:
        spool, key = self._spool, pool.name.lower()
        exchange = Exchange(spool, key, lambda: self._share.token) if spool.shared else None
        self.pools[key] = PoolScheduler(pool, spool, self._settings.max_retry_delay, exchange)
        self._served[key] = pool

    def _settle_pool(self, key: str) -> None:
        """See to the jobs from before this name was a pool's, once its lease allows that."""
        name, find = self.pools[key].name, self._spool.find
        if self._share.holds(key):
            if any(find.in_phase(name, phase, 1) for phase in _WITH_A_DEVICE):
                # It had a URI until now, and no thread is left to follow these jobs.
                self._housekeeping.strand(name)
            self._housekeeping.welcome_back(name)
            self._settled_pools.add(key)

    def _link_pools(self) -> None:
        pools_of: dict[str, list[PoolScheduler]] = defaultdict(list)
        for pool in self.pools.values():
            keys = [key for key in map(str.lower, pool.settings.members) if key in self.queues]
            pool.set_members([Member(*self.queues[key]) for key in keys])
            for key in keys:
                pools_of[key].append(pool)
        for key, (_, queue) in self.queues.items():
            queue.pools = pools_of.get(key, [])

    def _take_out(self, key: str, removed: bool) -> bool:
        name = self._served[key].name
        if key in self.queues:
            device, queue = self.queues[key]
            if not device.remove(queue):
                return False
            del self.queues[key]
            if self._spool.shared and not device.queues:
                # What it remembers would be out of date if it came back from another gateway.
                del self.devices[queue.backend.device]
            queue.twins.remove(name)
            if not queue.twins:
                del self._twins[queue.destination]
                self._loads[queue.server].pop(queue.destination, None)
                if not self._loads[queue.server]:
                    del self._loads[queue.server]
            self.preparer.discard(queue)
        if self.pools.pop(key, None) is None:
            self.supplies.remove(name)
        del self._served[key]
        self._settled_pools.discard(key)
        if removed and self._share.holds(key):
            self._housekeeping.strand(name)
            self._spool.printers.forget(name)
        return True

    def _show_unusable(self, name: str, error: str) -> None:
        condition = Condition(usable=False, message=error)
        if condition != self._spool.printers.get(name).condition:
            self._spool.printers.set_condition(name, condition)
            log.warning("%s", error, extra={"fields": {"printer": name}})
