"""The delivery process's main loop: it passes signals to devices, and keeps the time."""

import os
import select
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from gateway.delivery.error_log import log_trouble
from gateway.delivery.housekeeping import Housekeeping
from gateway.delivery.leasing import LeasedShare
from gateway.delivery.lineup import Lineup
from gateway.delivery.pool_scheduler import PoolScheduler
from gateway.delivery.retirement import Retirement
from gateway.delivery.share import Share
from gateway.printers import Directory
from gateway.settings.model import Settings
from gateway.spool import Signal, Spool, StorageError
from gateway.spool.leases import HOUSEKEEPING

_STOP, _LOOK = b"s", b"l"
_TICK = 0.5
_RETIRING_TICK = 0.02
_RESCAN = 5.0
"""A signal is lost if its sender dies first, so the spool is also searched this often."""
_STOP_SECONDS = 5
"""How long a transfer that is past its point of no return may wait for its answer."""


class Scheduler:
    """Wakes each Device when it has something to do."""

    def __init__(
        self, settings: Settings, spool: Spool, evicted: Callable[[], None] | None = None
    ) -> None:
        """`evicted` is called, in place of `stop`, once another gateway has taken over."""
        self._spool = spool
        self._stopping = threading.Event()
        self._alarm, self._ring = os.pipe()
        self._printers = printers = Directory(settings, spool, live=True)
        self._housekeeping = Housekeeping(settings, spool, printers)
        self.share = (
            LeasedShare(settings, spool, printers, evicted or self.stop)
            if spool.shared
            else Share()
        )
        self._lineup = lineup = Lineup(
            settings, spool, self._stopping, printers, self._housekeeping, self.share
        )
        self._devices, self._queues = lineup.devices, lineup.queues
        self._preparer, self._supplies = lineup.preparer, lineup.supplies
        self._remover = lineup.remover
        self._rescanned_at = float("-inf")
        self._retirement: Retirement | None = None

    def stop(self) -> None:
        """Make `run` finish. This is safe in a signal handler."""
        os.write(self._ring, _STOP)

    def retire(self) -> None:
        """Make `run` finish once no transfer is under way. Any thread may call this."""
        self._retirement = Retirement(self._spool, self._devices.values())
        self.share.wind_down()
        os.write(self._ring, _LOOK)

    def run(self, meanwhile: AbstractContextManager[None] | None = None) -> None:
        """`meanwhile` ends before another gateway can take over this one's duties."""
        with meanwhile or nullcontext():
            self._deliver()
        threads = (device.thread for device in self._devices.values() if device.thread)
        self.share.leave(self._remover.idle and not any(each.is_alive() for each in threads))

    def _deliver(self) -> None:
        self._preparer.start()
        threading.Thread(target=self._keep_house, name="housekeeping", daemon=True).start()
        inputs = [self._spool.signals.fileno(), self._alarm]
        next_tick = 0.0
        while True:
            try:
                if time.monotonic() >= next_tick:
                    next_tick = time.monotonic() + _TICK
                    self._tick()
                self.share.hand_over(self._lineup)
                pause = max(next_tick - time.monotonic(), 0)
                if self.share.changing:
                    pause = _RETIRING_TICK
                if self._retirement:
                    if self._retirement.is_time_to_leave():
                        break
                    pause = _RETIRING_TICK
                ready, _, _ = select.select(inputs, [], [], pause)
                if self._alarm in ready and _STOP in os.read(self._alarm, 64):
                    break
                signals = self._spool.signals.receive()
                # One with no name tells of a change in the leases or in the catalogue.
                if any(not printer for _, printer in signals):
                    self.share.review(self._lineup)
                self._lineup.follow()
                for signal, printer in signals:
                    self._on_signal(signal, printer)
            except (StorageError, OSError) as error:
                log_trouble("Delivery", error)
        self._finish()

    def _on_signal(self, signal: str, printer: str) -> None:
        if pool := self._lineup.pools.get(printer.lower()):
            self._on_pool_signal(signal, pool)
        if printer.lower() not in self._queues:
            return
        device, queue = self._queues[printer.lower()]
        if signal == Signal.WORK:
            device.work_arrived(queue)
        elif signal == Signal.CHANGED:
            if attempt := device.attempt:
                attempt.check_wanted()
            self._preparer.check_wanted(queue)
            self._remover.wake(queue)
        else:
            device.queues[queue].asked()
            device.wake()
        self._supplies.watch(queue.name)

    def _on_pool_signal(self, signal: str, pool: PoolScheduler) -> None:
        if signal == Signal.RATED:
            pool.offer_next_job()
            return
        if signal == Signal.WORK:
            pool.work_arrived()
        for _, queue in pool.members:
            if signal == Signal.WORK:
                self._supplies.watch(queue.name)
            else:
                self._on_signal(signal, queue.name)

    def _tick(self) -> None:
        self._spool.signals.heartbeat()
        self.share.review(self._lineup)
        self._lineup.follow()
        now = time.monotonic()
        if now - self._rescanned_at >= _RESCAN:
            self._rescanned_at = now
            self._lineup.forget_unused_devices()
            self._rescan()
        for device in self._devices.values():
            if device.thread is None and device.idle_until <= now + _TICK:
                device.wake()
        for pool in self._lineup.pools.values():
            pool.tick()
        self._supplies.tick()

    def _rescan(self) -> None:
        for name in self._spool.find.working_printers():
            if found := self._queues.get(name.lower()):
                device, queue = found
                self._supplies.watch(queue.name)
                if attempt := device.attempt:
                    attempt.check_wanted()
                # The attempt may be for another queue of the same device.
                if not queue.has_work:
                    device.look_for_jobs(queue)
            elif pool := self._lineup.pools.get(name.lower()):
                pool.offer_next_job()
                for _, queue in pool.members:
                    self._supplies.watch(queue.name)
            elif not self._lineup.has(name) and self._is_orphan(name):
                self._housekeeping.strand(name)
        for name in self._spool.find.cancelling_printers():
            self._on_signal(Signal.CHANGED, name)

    def _is_orphan(self, name: str) -> bool:
        """Whether the printer has been removed, and its jobs are this gateway's to settle."""
        return self.share.holds(name) and self._printers.get(name) is None

    def _keep_house(self) -> None:
        """In a thread of its own, since forgetting a week's jobs must not delay a new one."""
        while True:
            try:
                for printer in set(self._housekeeping.tick(self.share.holds(HOUSEKEEPING))):
                    self._spool.signals.send(Signal.CHANGED, printer)
                    self._spool.signals.send(Signal.WORK, printer)
            except Exception as error:  # noqa: BLE001
                log_trouble("Housekeeping", error)
                self._stopping.wait(5)
            if self._stopping.wait(_TICK):
                return

    def _finish(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for device in self._devices.values():
            device.interrupt()
        for device in self._devices.values():
            if thread := device.thread:
                thread.join(max(deadline - time.monotonic(), 0))
        while time.monotonic() < deadline and (
            not self._remover.idle or any(each.listening_since for each in self._devices.values())
        ):
            time.sleep(0.05)
        self._preparer.close()
        for _, queue in self._queues.values():
            queue.backend.close()
