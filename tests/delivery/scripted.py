"""What the property tests share: a gateway that a script can kill, and the run of a script."""

import multiprocessing
import os
import signal
import threading
from functools import partial

from hypothesis import note
from hypothesis import strategies as st

from gateway.jobs.model import Local as Outcome
from gateway.jobs.model import Phase
from gateway.spool import Selection
from tests.peers import wait_for
from tests.peers.local import Local
from tests.peers.quick_delivery import deliver
from tests.peers.unruly_printer import BEHAVIOURS, Unruly9100, UnrulyLpd

EXAMPLES = int(os.environ.get("PRINTER_EXAMPLES", "6"))
TIMES = {"timeout": 0.2, "stall_timeout": 0.6}
KINDS = {
    "data first": (UnrulyLpd, {"order": "data,control"}),
    "control first": (UnrulyLpd, {"order": "control,data"}),
    "port 9100": (Unruly9100, {"grace": 0.02}),
}
JOBS = st.lists(
    # A label, a job that fits the network's buffers, and one that does not; and its copies.
    st.tuples(st.sampled_from([300, 9000, 400_000]), st.sampled_from([1, 1, 2])),
    min_size=2,
    max_size=4,
)
SCRIPTS = st.lists(
    st.tuples(
        st.sampled_from([*BEHAVIOURS, *["answer"] * 14]),
        st.sampled_from(["SIGKILL", "SIGTERM", "cancel", "cancel", *[None] * 20]),
    ),
    min_size=12,
    max_size=50,
)

PROCESSES = multiprocessing.get_context("forkserver")
# A module that cannot be imported, as without psycopg, is passed over.
PROCESSES.set_forkserver_preload([deliver.__module__, "gateway.spool.postgres.database"])


class Site:
    """A gateway whose delivery is a real process, which the printer's script can end."""

    def __init__(self, folder, **printer):
        keys = {"max_retry_delay": 0.05, "cancel_timeout": 1}
        self.local = Local(folder, {"office": printer}, **keys)
        self.client = self.local.client()
        self._process = None
        self._restarting = threading.Lock()
        self._threads = []

    def start(self):
        self._process = PROCESSES.Process(target=deliver, args=[self.local.settings])
        self._process.start()

    def act(self, action):
        """The printer waits a moment for it, so that it lands at the step that it was meant for."""
        target = self._cancel if action == "cancel" else partial(self._restart, action)
        (thread := threading.Thread(target=target)).start()
        self._threads.append(thread)
        thread.join(0.1)

    def settle(self):
        while self._threads:
            self._threads.pop().join()

    def close(self):
        self.settle()
        self._process.kill()
        self._process.join()
        self._process.close()
        self.local.spool.close()

    def jobs(self):
        find = self.local.spool.find
        return find.active(Selection()) + find.finished(Selection(), None)

    def _restart(self, name):
        with self._restarting:
            os.kill(self._process.pid, signal.Signals[name])
            self._process.join()
            self._process.close()
            self.start()

    def _cancel(self):
        self.local.client().call("cancel-job", job_id=0)


def drained(site):
    """A job that was set aside waits for a person, who here releases it."""
    jobs = [job for job in site.jobs() if job.phase is not Phase.FOREIGN]
    for job in jobs:
        if job.outcome is Outcome.SET_ASIDE:
            reply = site.client.call("release-job", job_id=job.id)
            assert reply.status == "ok" or "already canceled" in reply.message
    return all(job.finished for job in jobs) and jobs


def play(site, printer, player, submit, orders, *, done=drained):
    """Submit the orders and let the script run. The last order follows once the printer behaves.

    `player` is what plays the script: the printer itself, or its gremlin.
    """
    *during, after = orders
    for order in during:
        submit(*order)
    site.start()
    with printer:
        wait_for(lambda: done(site) or player.used_up, "the script or the jobs to end", timeout=150)
        player.behave()
        site.settle()
        submit(*after)
        wait_for(lambda: done(site), "the queue to drain")
        wait_for(lambda: printer.idle, "the printer to finish")
        site.settle()


def check(job, document, copies, paper):
    sheets = [len(sheet) for sheet in paper if sheet[:1] == document[:1]]
    whole = sum(size // len(document) for size in sheets)
    flagged = "job-completed-with-warnings" in job.reasons
    note(
        f"job {job.id}: {copies} of {len(document)}, printed {sheets}, {job.outcome}: {job.message}"
    )
    assert whole <= copies, "a whole document came out twice"
    if job.phase is Phase.COMPLETED and not flagged:
        assert sheets == [copies * len(document)], "it is not on paper exactly once"
    if job.phase is Phase.CANCELED:
        assert whole < copies, "a cancelled job came out whole"
    if sheets and job.phase is not Phase.COMPLETED:
        assert "may have printed" in job.message, "its owner does not know of a part on paper"
