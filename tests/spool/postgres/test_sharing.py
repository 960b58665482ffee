"""Two gateways with folders of their own, and one PostgreSQL database."""

import os
import select
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gateway.jobs.model import Local as Outcome
from gateway.jobs.model import NewJob
from gateway.jobs.outcomes import standing
from gateway.settings import PrinterSettings, Settings
from gateway.spool import KeyBusyError, Selection, Signal, Spool, SpoolFullError, TooManyJobsError
from gateway.spool.postgres import database as engine
from gateway.spool.postgres.documents import CHUNK
from gateway.spool.queries import Search
from tests.peers import wait_for
from tests.peers.local import NOWHERE, Local
from tests.spool.support import LARGE, add

MIB = 2**20


@pytest.fixture
def spools(tmp_path, database):
    def make(**keys):
        return [Spool(Settings(state_dir=tmp_path / n, database=database, **keys)) for n in "ab"]

    return make


@pytest.fixture
def sites(tmp_path, database):
    return [Local(tmp_path / name, database=database) for name in "ab"]


def chunks(postgres, database):
    return postgres.sql(database, "SELECT count(*) FROM chunks")[0][0]


def test_both_have_the_same_uuid_secrets_and_nonces(spools):
    one, other = spools()
    assert one.uuid == other.uuid
    assert one.accounts.secret("sessions") == other.accounts.secret("sessions")
    uses = [each.accounts.use_nonce("n", 1, now=1, expires=9) for each in (one, other)]
    assert uses == [True, False]


def test_a_large_document_is_read_at_the_other_in_little_memory_and_then_deleted_at_both(
    spools, postgres, database, tmp_path
):
    one, other = spools()
    block = os.urandom(MIB + 1)
    tracemalloc.start()
    try:
        with one.documents.receive(block for _ in range(24)) as upload:
            job = one.jobs.create(
                NewJob(printer="p", user="u", title="t"), standing(Outcome.QUEUED), upload
            )
        [document] = other.documents.of(job.id)
        assert tracemalloc.get_traced_memory()[1] < 8 * MIB
    finally:
        tracemalloc.stop()
    assert document.content.is_relative_to(tmp_path / "b")
    assert document.content.read_bytes() == block * 24
    other.jobs.move(job.id, bool, standing(Outcome.CANCELED))
    one.documents.sweep()
    assert (chunks(postgres, database), list(tmp_path.glob("*/copies/*"))) == (0, [])


def test_an_upload_blocks_nobody_counts_for_all_and_outlasts_a_sweep(spools, postgres, database):
    one, other = spools(max_spool_size=2 * MIB)
    with one.documents.receive([bytes(3 * CHUNK)]):
        add(other)
        other.documents.sweep()
        assert chunks(postgres, database) == 3
        with pytest.raises(SpoolFullError, match="max_spool_size"):
            add(other, bytes(MIB))
    assert chunks(postgres, database) == 0
    add(other, bytes(MIB))


def test_a_job_whose_chunks_are_gone_is_aborted(spools, postgres, database):
    one, other = spools()
    job = add(one, LARGE)
    postgres.sql(database, "DELETE FROM chunks")
    assert other.abort_if_lost()
    assert one.find.job(job.id).outcome is Outcome.BROKEN


def test_the_documents_of_an_sqlite_spool_in_the_same_folder_are_left_alone(tmp_path, database):
    add(Spool(Settings(state_dir=tmp_path)), LARGE)
    Spool(Settings(state_dir=tmp_path, database=database)).documents.sweep()
    assert len(list(tmp_path.glob("documents/*"))) == 1


def test_a_limit_holds_and_no_id_repeats_when_both_write_at_once(spools):
    def fill(spool):
        ids = []
        with pytest.raises(TooManyJobsError):  # noqa: PT012
            while True:
                ids.append(add(spool).id)
        return ids

    with ThreadPoolExecutor(8) as threads:
        taken = sum(threads.map(fill, spools(max_waiting_jobs=40) * 4), [])  # noqa: RUF017
    assert len(taken) == len(set(taken)) == 40


def test_of_many_claims_of_one_job_one_wins(spools):
    both = spools()
    for _ in range(10):
        job = add(both[0])
        with ThreadPoolExecutor(2) as threads:
            claims = threads.map(lambda spool, job=job: spool.jobs.claim(job.id, "x"), both)
        assert sum(map(bool, claims)) == 1


def test_a_client_sees_its_change_at_once_through_the_other(sites, monkeypatch):
    monkeypatch.setattr(engine, "_FRESH_SECONDS", 3600)
    one, other = sites

    def seen():
        printer = other.client().ok("get-printer-attributes").printer
        return printer["queued-job-count"], "paused" in printer["printer-state-reasons"]

    # In a thread of its own, as in a server, so that it learns nothing from this one's writes.
    with ThreadPoolExecutor(1) as worker:
        for _ in range(2):
            assert worker.submit(seen).result() == (0, False)
        one.client().print()
        one.spool.printers.set_paused("OFFICE", True)
        assert worker.submit(seen).result() == (1, True)


def test_a_job_is_opened_at_one_and_filled_at_the_other(sites):
    one, other = sites
    job_id = one.client().ok("create-job").job["job-id"]
    other.client().ok("send-document", LARGE, job_id=job_id, last_document=True)
    assert one.stored(job_id) == [LARGE]


def test_a_key_or_a_waiter_of_one_is_seen_by_the_other(spools):
    one, other = spools()
    with one.keys.reserved("key"), one.signals.waiting() as token:
        assert other.signals.is_waiting(token)
        with pytest.raises(KeyBusyError), other.keys.reserved("key"):
            pass
    with other.keys.reserved("key"):
        assert not other.signals.is_waiting(token)


def test_a_stalled_requests_key_passes_to_the_other(spools):
    one, other = (spool._database.holds for spool in spools())
    stalled = one.take("key", lapse=0.1)
    taken = wait_for(lambda: other.take("key"), "the hold to lapse")
    stalled.release()
    assert one.is_held("key")
    taken.release()  # Or a thread would try to keep it through all later tests.


def test_a_signal_reaches_the_other_also_after_a_restart_of_the_database(spools, postgres):
    one, other = spools()
    pipe = other.signals.fileno()

    def arrives(name):
        one.signals.send(Signal.WORK, name)
        return select.select([pipe], [], [], 0.1)[0] and ("work", name) in other.signals.receive()

    wait_for(lambda: arrives("before"))
    postgres.restart()
    wait_for(lambda: arrives("after"))


@pytest.mark.parametrize("notified", [True, False])
def test_a_watcher_learns_of_a_change_by_notification_or_else_later(spools, monkeypatch, notified):
    if notified:
        monkeypatch.setattr(engine, "_POLL_SECONDS", 1e12)
    else:
        monkeypatch.setattr(engine.Listener, "_listen", lambda *_: None)
    one, other = spools()
    job, looked = add(one), threading.Event()
    with ThreadPoolExecutor(1) as thread:
        watched = thread.submit(other.find.watch, job, lambda j: looked.set() or j.finished, 60)
        looked.wait(60)
        one.jobs.move(job.id, bool, standing(Outcome.CANCELED))
    assert watched.result().finished


def test_a_driver_that_was_chosen_at_one_is_a_file_of_the_others(spools, tmp_path):
    one, other = spools()
    path = one.drivers.keep("Label Writer", b"*PPD-Adobe")
    one.catalogue.edit("labels", lambda _: (PrinterSettings(uri=NOWHERE, ppd=path), ""))
    path.unlink()
    found = other.catalogue.entries()[0].settings.ppd
    assert (found.parent, found.read_bytes()) == (tmp_path / "b/drivers", b"*PPD-Adobe")
    assert other.drivers.locate(own := Path("/etc/drivers/own.ppd")) == own


@pytest.mark.parametrize("text", ["a\0b", "a\udc80", "\ufdd00000", "'$1 ? %s \\ user", "🖨"])
def test_any_text_comes_back_as_it_was_and_is_found(spools, text):
    one, other = spools()
    add(one, user="ab", title="plain")
    job = add(one, user=text, title=text)
    assert (job.user, job.title) == (text, text)
    assert other.find.active(Selection(user=text, printer="OFFICE")) == [job]
    assert other.find.active(Selection(search=Search((text.upper(),), None))) == [job]


def test_a_process_keeps_to_six_connections(tmp_path, postgres, database):
    spool = Spool(Settings(state_dir=tmp_path, database=database))

    def connections():
        ours = "application_name = 'ipp-gateway' AND datname = current_database()"
        return spool._database.read(f"SELECT count(*) FROM pg_stat_activity WHERE {ours}")[0][0]

    wait_for(lambda: connections() == 1, "the server to end the one that read the schema")
    spool.signals.fileno()

    def work(_):
        with spool.signals.waiting():
            spool._database.read("SELECT pg_sleep(0.02) IS NULL")
            spool.find.watch(add(spool, LARGE), bool, 1)
        return connections()

    with ThreadPoolExecutor(20) as threads:
        assert 3 <= max(threads.map(work, range(20))) <= 6


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_uses_no_connection_of_its_parents(spools):
    spool, other = spools()

    def backend():
        return spool._database.read("SELECT pg_backend_pid()")[0][0]

    with spool.signals.waiting() as token:
        before = backend()
        if not (child := os.fork()):
            try:
                shared = backend() == before
                add(spool)
                spool.close()
                os._exit(shared)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
        assert other.signals.is_waiting(token)
    assert add(spool).id == 2
