"""Delivery's parts, which a test runs one at a time to place a race or a fault exactly."""

import threading

from gateway.delivery.attempt import Attempt
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.delivery.remover import Remover
from gateway.delivery.settler import Settler
from gateway.delivery.tracker import Tracker
from gateway.jobs.model import Local, Phase
from gateway.spool import StorageError, within
from tests.peers import wait_for

ALWAYS = within(set(Phase))


class Bench:
    """Job 1 for a printer that lists what it has until it is told to remove it."""

    def __init__(self, local, printer):
        self.printer = printer
        printer.listing, printer.removal = self.listing, self.removal
        site = local({"office": {"uri": printer.uri(spool="true")}})
        self.settings, self.spool, self.client = site.settings, site.spool, site.client()
        self.queue = Queue("office", self.settings, self.spool)
        self.preparer = Preparer(self.settings, self.spool)
        self.settler = Settler(self.settings, self.spool, threading.Event())
        self.tracker = Tracker(self.spool, self.queue, 0)
        self.client.print()

    def listing(self, _):
        row = "ann: 1st    [job {0.number:03}host]\n\t{1}    5 bytes\n"
        rows = "".join(row.format(job, job.line("N")) for job in self.printer.jobs)
        return rows.encode() or b"no entries\n"

    def removal(self, request):
        number = int(request.split()[-1])
        self.printer.jobs[:] = [job for job in self.printer.jobs if job.number != number]
        return b"dequeued\n"

    @property
    def job(self):
        return self.spool.find.job(1)

    def claim(self):
        return Attempt(self.spool, self.queue, *self.spool.jobs.claim(1, self.queue.destination))

    def send(self, attempt=None):
        return (attempt or self.claim()).run(self.preparer, self.settler)

    def ask_for_removal(self):
        self.spool.jobs.amend(1, ALWAYS, cancel=Local.CANCELED)

    def remove(self):
        remover = Remover(self.spool)
        remover.wake(self.queue)
        wait_for(lambda: remover.idle, "the removal")

    def look(self):
        self.tracker.look(threading.Event())


def disk_error(*_, **__):
    raise StorageError("the disk failed")
