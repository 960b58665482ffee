"""A state folder of each earlier format version opens whole, and its jobs print.

state-version-1.tar.gz holds what release 0.1.0 (commit b490b92) left after a clean stop. It is
never made again: it stands for the folders that users have.
"""

import base64
from contextlib import closing

from backends.protocol import DeviceFacts
from gateway.jobs.proof import counter_of, proof_of
from gateway.settings import Settings
from gateway.spool import Spool
from tests.cli.support import call
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.spool.support import everything, sql

LARGE = b"".join(b"line %06d\n" % number for number in range(20000))
OLGA = {"Authorization": "Basic " + base64.b64encode(b"olga:correct horse").decode()}
SETTINGS = {
    "keep_jobs_for": "5000w",
    "show_job_names": True,
    # So that a password may come by Basic, as if nginx had ended TLS.
    "trusted_proxies": ["127.0.0.1"],
}


def test_a_version_1_state_folder_keeps_its_jobs_and_accounts_and_prints(state):
    check_version_1_content({"state_dir": state})


def test_a_version_1_state_folder_prints_once_migrated_and_stays_as_it_was(state, postgres):
    before, url = everything(state), postgres.new_database(empty=True)
    done = call("migrate", "--state-dir", state, "--to", url)
    assert "jobs 7" in done.stdout, done.stderr
    assert everything(state) == before
    check_version_1_content({"database": url})


def check_version_1_content(storage):
    with (
        FakeLpd() as office,
        FakeLpd() as lab,
        gateway(settings=SETTINGS | storage, office=office.uri(), lab=lab.uri()) as server,
    ):
        client = server.client("office")
        client.wait(6, "completed")
        assert [job.data for job in office.jobs] == [b"waiting\n" * 2, LARGE]
        assert {
            job["job-id"]: (job["job-name"], job["job-state"]) for job in client.jobs("all")
        } == {
            1: ("Finished", 9),
            2: ("Unconfirmed", 9),
            3: ("Cancelled", 7),
            4: ("Held", 4),
            5: ("Grüße", 9),
            6: ("Large", 9),
        }
        assert client.printer()["printer-uuid"] == "urn:uuid:bb9e99f5-f0e0-53cf-b775-8db5ebe7fadd"
        assert client.job(2)["reasons"] == ["job-completed-with-warnings", "job-restartable"]
        assert "did not confirm" in server.run("jobs", 2).stdout

        client.ok("release-job", job_id=4)
        client.wait(4, "completed")
        client.ok("restart-job", job_id=2)
        client.wait(2, "completed", "left its queue")
        assert [job.data for job in office.jobs[2:]] == [b"held\n", b"unconfirmed\n"]

        assert (server.client("lab").job(7)["state"], lab.jobs) == ("pending", [])
        operator = server.client("lab", headers=OLGA | {"X-Forwarded-Proto": "https"})
        operator.ok("resume-printer")
        operator.wait(7, "completed")
        assert lab.printed() == b"paused\n"
        assert client.print() == 8


def test_a_device_that_took_jobs_under_version_1_is_known_to_confirm(state):
    with closing(Spool(Settings(state_dir=state))) as spool:
        assert spool.devices.get("127.0.0.1:45409") == DeviceFacts(confirms=True)


def test_a_version_1_job_says_how_its_end_is_known_and_who_counted_its_pages(state):
    sql(state, "UPDATE jobs SET pages = 2 WHERE id < 3")
    sql(state, "UPDATE jobs SET destination = 'cups://127.0.0.1/office' WHERE id = 1")
    with closing(Spool(Settings(state_dir=state))) as spool:
        jobs = [spool.find.job(job_id) for job_id in (1, 2, 3, 4)]
    assert [proof_of(job) for job in jobs] == ["left-queue", None, None, None]
    assert [counter_of(job) for job in jobs] == ["server", "gateway", None, None]
