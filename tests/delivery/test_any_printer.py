"""Whatever a printer does, and whenever delivery dies, the paper agrees with what users are told.

For a long run: PRINTER_EXAMPLES=300 pytest -n 6 --timeout 0 tests/delivery/test_any_printer.py
"""

import re
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import Phase as HypothesisPhase
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

from gateway.jobs.model import Phase
from gateway.jobs.proof import Proof, proof_of
from tests import scratch
from tests.delivery.scripted import (
    EXAMPLES,
    JOBS,
    KINDS,
    SCRIPTS,
    TIMES,
    Site,
    check,
    drained,
    play,
)
from tests.peers.status_printers import KINDS as REPORTING
from tests.peers.unruly_printer import MISHAPS, Gremlin
from tests.quick import skip_if_quick


@pytest.fixture(scope="module", autouse=True)
def _needs_processes():
    skip_if_quick()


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
        tempfile.TemporaryDirectory(dir=scratch.parent) as folder,
        closing(site := Site(Path(folder), uri=printer.uri(**TIMES, **options))),
    ):
        sent = {}

        def submit(size, copies):
            document = bytes([ord("A") + len(sent)]) * size
            sent[site.client.print(document, job={"copies": copies})] = (document, copies)

        play(site, printer, printer, submit, [*orders, (300, 1)])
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
        tempfile.TemporaryDirectory(dir=scratch.parent) as folder,
        closing(site := Site(Path(folder), **printer.settings(**options))),
    ):
        sent = {}

        def submit(count, size, copies):
            names = [b"<%d/%d>" % (len(sent), page) for page in range(count)]
            document = printer.document(*(name.ljust(size, b".") for name in names))
            sent[site.client.print(document, job={"copies": copies})] = names, copies

        def truthful_and_drained(site):
            reported = [job for job in site.jobs() if proof_of(job) is Proof.REPORTED]
            paper = b"".join(printer.paper)
            for job in reported:
                names, copies = sent[job.id]
                out = all(paper.count(name) >= copies for name in names)
                assert out or job.phase is not Phase.COMPLETED, f"{job.message} It was not out."
            return drained(site)

        play(site, printer, gremlin, submit, [*orders, (1, 9, 1)], done=truthful_and_drained)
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
