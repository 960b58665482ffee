"""Time-outs, expiry, retention, a full disk, and printers that leave the settings."""

import errno
import random
import subprocess
import time
from contextlib import closing

import pytest

from gateway.delivery.housekeeping import Housekeeping
from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers import need_root, wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import delivery
from tests.peers.lpd import lpd_daemon

LARGE = random.Random(6).randbytes(200_000)
HOUR = 3600


def backdate(spool, job_id, column):
    assert spool.jobs.amend(job_id, lambda _: True, **{column: 1})


def test_an_open_job_blocks_no_other_and_is_closed_after_its_time_out():
    with (
        FakeLpd() as printer,
        gateway(office=printer.uri(), settings={"open_job_timeout": HOUR}) as server,
        closing(Spool(Settings(state_dir=server.state_dir))) as spool,
    ):
        client, stored = server.client(), spool.find.job
        uploading, silent, empty = (client.ok("create-job").job["job-id"] for _ in range(3))

        def slow_upload():
            yield client.request("send-document", job_id=uploading, last_document=True) + LARGE
            client.wait(uploading, saying="A document is arriving")
            client.ok("send-document", b"silent ", job_id=silent, last_document=False)
            client.wait(client.print(b"other "), "completed")
            for job in map(stored, (uploading, silent, empty)):
                assert job.due_at - job.created_at == pytest.approx(HOUR, abs=180)
                backdate(spool, job.id, "due_at")
            client.wait(silent, "completed")
            client.wait(empty, "aborted", "open_job_timeout")
            wait_for(lambda: stored(uploading).due_at != 1, "the upload to be given more time")

        assert client.post(slow_upload()).status == "ok"
        client.wait(uploading, "completed")
        assert printer.printed() == b"other silent " + LARGE
        late = client.call("send-document", b"x", job_id=silent, last_document=True)
        assert late.status == "timeout"


def test_a_job_held_until_a_time_prints_then(local, later):
    with FakeLpd() as printer, delivery(site := local({"office": {"uri": printer.uri()}})):
        client, moment = site.client(), int(time.time()) + HOUR
        job = {"job_hold_until": time.strftime("%H:%M:%S", time.gmtime(moment))}
        receipt = client.ok("print-job", b"page", job=job).job
        assert (receipt["job-state"], site.spool.find.job(receipt["job-id"]).due_at) == (4, moment)
        assert list(Housekeeping(site.settings, site.spool).tick()) == []
        later(HOUR)
        assert client.wait(receipt["job-id"], "completed")["time-at-processing"] >= moment


def test_a_job_past_the_maximum_age_expires_visibly_and_can_be_restarted():
    printer = FakeLpd()
    settings = {"max_job_age": HOUR, "max_retry_delay": 0.2}
    with (
        gateway(office=printer.uri(), settings=settings) as server,
        closing(Spool(Settings(state_dir=server.state_dir))) as spool,
    ):
        client = server.client()
        client.wait(job_id := client.print(), "pending", "cannot be reached")
        backdate(spool, job_id, "queued_at")
        client.wait(job_id, "aborted", "max_job_age")
        wait_for(lambda: "event=expired" in server.log(), "the log")
        with printer:
            client.ok("restart-job", job_id=job_id)
            client.wait(job_id, "completed")
        assert printer.printed() == b"page\n"


def test_documents_and_then_jobs_are_forgotten_and_ids_are_not_used_again(
    local, later, monkeypatch
):
    monkeypatch.setattr("gateway.delivery.housekeeping._TIDY_SECONDS", 0)
    with FakeLpd() as printer:
        site = local(
            {"office": {"uri": printer.uri()}}, keep_documents_for=HOUR, keep_jobs_for=3 * HOUR
        )
        client = site.client()
        with delivery(site):
            job = client.wait(job_id := client.print(LARGE), "completed")
            assert ("job-restartable" in job["reasons"], len(site.files())) == (True, 1)
            later(HOUR)
            wait_for(lambda: not site.files(), "the document to go")
            assert "job-restartable" not in client.job(job_id)["reasons"]
            later(2 * HOUR)
            wait_for(lambda: not client.jobs("all"), "the job to go")
    assert local().client().print() == job_id + 1


def test_jobs_of_a_printer_that_left_the_settings_wait_for_its_return():
    printer = FakeLpd()
    both = {"office": FakeLpd().uri(), "lab": printer.uri()}
    with gateway(**both) as server:
        kept, dropped = (server.client("lab").print(data) for data in (b"kept", b"dropped"))
        server.configure({"office": both["office"]})
        server.restart()
        client = server.client("lab")
        client.wait(kept, "pending-held", "no longer in the settings")
        wait_for(lambda: "2 jobs wait for a printer that is no longer" in server.log(), "a warning")
        client.ok("cancel-job", job_id=dropped)
        server.configure(both)
        with printer:
            server.restart()
            client.wait(kept, "completed")
        assert printer.printed() == b"kept"


def test_a_job_is_not_looked_for_or_removed_at_a_printers_new_address():
    with lpd_daemon("bsd") as old, FakeLpd() as new, gateway(office=old.uri()) as server:
        client = server.client()
        old.hold()
        client.wait(job_id := client.print(), "pending", "own queue")
        server.configure({"office": new.uri()})
        server.restart()
        assert client.wait(job_id, "completed", "URI changed")["reasons"] == ["queued-in-device"]
        assert new.transfers == 0


@pytest.fixture
def small_disk(open_dir):
    need_root("a small file system is mounted")
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", open_dir], check=True)
    yield open_dir
    subprocess.run(["umount", "--lazy", open_dir], check=True)


def fill(path):
    with path.open("wb", buffering=0) as file, pytest.raises(OSError) as caught:  # noqa: PT011
        any(file.write(bytes(4096)) is None for _ in iter(int, 1))
    assert caught.value.errno == errno.ENOSPC


def test_a_full_disk_refuses_new_jobs_clearly_and_harms_no_old_one(small_disk):
    printer = FakeLpd()
    settings = {"state_dir": small_disk / "state", "max_retry_delay": 0.2}
    with gateway(office=printer.uri(), settings=settings) as server:
        client = server.client()
        old = [client.print(LARGE), client.print(b"small")]
        too_large = client.call("print-job", bytes(10_000_000))
        fill(small_disk / "filler")
        for reply in (too_large, client.call("print-job", b"page")):
            assert (reply.status, "disk is full" in reply.message) == ("temporary-error", True)
        wait_for(lambda: "error" in server.log() and "disk is full" in server.log(), "the log")
        assert [job["job-id"] for job in client.jobs()] == old
        with printer:
            (small_disk / "filler").unlink()
            client.wait(client.print(b"new"), "completed")
        assert printer.printed() == LARGE + b"smallnew"
