"""The property of test_any_printer.py with `confirm = "snmp"`, against a real snmpd."""

import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings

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
    play,
)
from tests.peers import need
from tests.peers.counting_printer import engine


@pytest.fixture(scope="module", autouse=True)
def _needs_snmpd():
    need("snmpd", "snmpd")


@pytest.mark.parametrize(("kind", "spools"), [("data first", True), ("port 9100", False)])
@settings(max_examples=max(EXAMPLES // 3, 1), phases=[Phase.generate])
@given(orders=JOBS, script=SCRIPTS)
def test_nothing_prints_twice_and_a_counted_job_is_on_paper(kind, spools, orders, script):
    make, options = KINDS[kind]
    steps = [(how, action and (lambda a=action: site.act(a))) for how, action in script]
    printer, sent = make(steps, spools), {}

    def submit(size, copies):
        document = bytes([ord("A") + len(sent)]) * (size - 1) + b"\f"
        sent[site.client.print(document, job={"copies": copies})] = (document, copies)

    def pages():
        return b"\f" * sum(sheet.count(b"\f") for sheet in printer.paper.copy())

    with tempfile.TemporaryDirectory(dir=scratch.parent) as folder, engine(pages) as counter:
        uri = printer.uri(**TIMES, **options, **counter.options(snmp_settle=0.05))
        with closing(site := Site(Path(folder), uri=uri, confirm="snmp")):
            play(site, printer, printer, submit, [*orders, (300, 1)])
            for job in (job for job in site.jobs() if job.id in sent):
                document, copies = sent[job.id]
                check(job, document, copies, printer.paper)
                if proof_of(job) is Proof.REPORTED:
                    assert b"".join(printer.paper).count(document) == copies
                    assert job.pages in (None, copies)
