"""Converting the next job early never changes what becomes of a job."""

import threading
from pathlib import Path

import pytest

from gateway.convert import Converted, Converter
from gateway.delivery.preparer import Preparer
from gateway.delivery.queue import Queue
from gateway.spool import StorageError
from tests.spool.support import LARGE, add

pytestmark = pytest.mark.one_engine("it damages the file of a document")


class Bench:
    """Two waiting jobs, and a converter that only notes how many bytes it was given."""

    def __init__(self, site, monkeypatch):
        self.spool, self.sizes = site.spool, []
        self.first, self.second = add(site.spool), add(site.spool, LARGE)
        self.queue = Queue("office", site.settings, site.spool)
        self.preparer = Preparer(site.settings, site.spool)
        monkeypatch.setattr(Converter, "convert", self._note_size)

    def _note_size(self, documents, *_, **__):
        content = documents[0].content
        self.sizes.append(len(content.read_bytes() if isinstance(content, Path) else content))
        return Converted(tuple(documents), 1, 1)

    def convert(self, job):
        job, _ = self.spool.jobs.claim(job.id, self.queue.destination)
        self.preparer.convert(self.queue, job, threading.Event())


@pytest.fixture
def bench(local, monkeypatch):
    return Bench(local({"office": {"language": "postscript"}}, max_conversions=2), monkeypatch)


def test_a_document_that_is_put_back_from_a_backup_prints_whole(bench):
    [document] = bench.spool.documents.of(bench.second.id)
    document.content.write_bytes(LARGE[:1000])
    bench.convert(bench.first)
    bench.preparer._lookahead._latest.join()
    document.content.write_bytes(LARGE)
    bench.convert(bench.second)
    assert bench.sizes[-1] == len(LARGE)


@pytest.mark.parametrize("fault", ["storage", "threads"])
def test_a_job_does_not_fail_because_the_next_cannot_be_begun(bench, monkeypatch, fault):
    def fail(*_):
        raise StorageError("failed") if fault == "storage" else RuntimeError("can't start thread")

    target = (bench.spool.find, "in_phase") if fault == "storage" else (threading.Thread, "start")
    with monkeypatch.context() as patch:
        patch.setattr(*target, fail)
        bench.convert(bench.first)
    bench.convert(bench.second)
    assert bench.sizes == [4, len(LARGE)]
