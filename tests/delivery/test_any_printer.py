"""Whatever a printer does, and whenever delivery dies, the paper agrees with what users are told.

For a long run: PRINTER_EXAMPLES=300 pytest -n 6 --timeout 0 tests/delivery/test_any_printer.py
"""

import multiprocessing
import os
import re
import signal
import tempfile
import threading
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from hypothesis import Phase as HypothesisPhase
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

from gateway.jobs.model import Local as Outcome
from gateway.jobs.model import Phase
from gateway.jobs.proof import Proof, proof_of
from gateway.spool import Selection
from tests.peers import wait_for
from tests.peers.local import Local
from tests.peers.quick_delivery import deliver
from tests.peers.status_printers import KINDS as REPORTING
from tests.peers.unruly_printer import BEHAVIOURS, MISHAPS, Gremlin, Unruly9100, UnrulyLpd
from tests.quick import skip_if_quick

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


@pytest.fixture(scope="module", autouse=True)
def _needs_processes():
    skip_if_quick()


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
            site.client.ok("release-job", job_id=job.id)
    return all(job.finished for job in jobs) and jobs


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


@pytest.mark.parametrize("spools", [False, True], ids=["prints as it receives", "spools"])
@pytest.mark.parametrize("kind", KINDS)
# A failure is not shrunk or replayed, since real processes never repeat their timing.
@settings(max_examples=EXAMPLES, phases=[HypothesisPhase.generate])
@given(orders=JOBS, script=SCRIPTS)
def test_nothing_prints_twice_nothing_is_lost_unflagged_and_the_queue_drains(
    kind, spools, orders, script
):
    make, options = KINDS[kind]
    steps = [(how, action and (lambda a=action: site.act(a))) for how, action in script]
    printer = make(steps, spools)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(site := Site(Path(folder), uri=printer.uri(**TIMES, **options))),
    ):
        sent = {}

        def submit(size, copies):
            document = bytes([ord("A") + len(sent)]) * size
            sent[site.client.print(document, job={"copies": copies})] = (document, copies)

        for order in orders:
            submit(*order)
        site.start()
        with printer:
            wait_for(lambda: printer.used_up or drained(site), "the script or the jobs to end")
            printer.behave()
            site.settle()
            submit(300, 1)
            wait_for(lambda: drained(site), "the queue to drain")
            wait_for(lambda: printer.idle, "the printer to finish")
            site.settle()
        for job in site.jobs():
            if job.id in sent:
                check(job, *sent[job.id], printer.paper)


@pytest.mark.parametrize("kind", REPORTING, ids=lambda kind: kind.channel)
@settings(max_examples=max(EXAMPLES // 2, 1), phases=[HypothesisPhase.generate])
@given(
    orders=st.lists(
        # Pages, the size of each, and copies.
        st.tuples(st.integers(1, 3), st.sampled_from([9, 9, 5000, 90_000]), st.integers(1, 2)),
        min_size=2,
        max_size=6,
    ),
    script=st.lists(
        st.tuples(
            st.sampled_from([*MISHAPS, *["answer"] * 12]),
            st.sampled_from(["SIGKILL", "SIGTERM", "cancel", *[None] * 16]),
        ),
        min_size=12,
        max_size=50,
    ),
)
def test_with_confirm_a_reported_job_was_on_paper_by_then_and_nothing_prints_twice(
    kind, orders, script
):
    printer = kind()
    printer.seconds, printer.capacity = 0.01, 4
    steps = [(how, action and (lambda a=action: site.act(a))) for how, action in script]
    printer.before_read = gremlin = Gremlin(printer, steps)
    options = {"timeout": 0.8, "stall_timeout": 3, "status_timeout": 0.25, "grace": 0.02}
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(site := Site(Path(folder), **printer.settings(**options))),
    ):
        sent = {}

        def submit(count, size, copies):
            names = [b"<%d/%d>" % (len(sent), page) for page in range(count)]
            document = printer.document(*(name.ljust(size, b".") for name in names))
            sent[site.client.print(document, job={"copies": copies})] = names, copies

        def reports_are_true_and_drained():
            reported = [job for job in site.jobs() if proof_of(job) is Proof.REPORTED]
            paper = b"".join(printer.paper)
            for job in reported:
                names, copies = sent[job.id]
                out = all(paper.count(name) >= copies for name in names)
                assert out or job.phase is not Phase.COMPLETED, f"{job.message} It was not out."
            return drained(site)

        for order in orders:
            submit(*order)
        site.start()
        with printer:
            wait_for(lambda: reports_are_true_and_drained() or gremlin.used_up, "the script to end")
            gremlin.behave()
            site.settle()
            submit(1, 9, 1)
            wait_for(reports_are_true_and_drained, "the queue to drain")
            wait_for(lambda: printer.idle, "the printer to finish")
            site.settle()
        for job in site.jobs():
            event(f"a job ended as {job.outcome}")
            check_pages(job, *sent[job.id], Counter(re.findall(rb"<.*?>", b"".join(printer.paper))))


def check_pages(job, names, copies, paper):
    counts = [paper[name] for name in names]
    note(f"job {job.id}: {copies} copies, printed {counts}, {job.outcome}: {job.message}")
    warned = "twice" in job.message or "may have printed" in job.message
    assert max(counts) <= copies or warned, "a page came out twice, and nobody is told"
    if proof_of(job) is Proof.REPORTED and "job-completed-successfully" in job.reasons:
        assert counts == [copies] * len(names), "it is not on paper exactly once"
        assert job.pages in (None, sum(counts))
    if any(counts) and job.phase is not Phase.COMPLETED:
        assert warned, "its owner does not know of a part on paper"
