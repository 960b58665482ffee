"""`status`, `jobs` and the commands that change jobs and printers."""

import pytest

from gateway.service import listing
from tests.cli.support import as_json, delivering, ok, on, run
from tests.peers import wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import OUT_OF_PAPER, snmpd, supply


@pytest.fixture(scope="module")
def site():
    mib = OUT_OF_PAPER | supply(2, "Waste", 30, kind=4, receptacle=True)
    with lpd_daemon("bsd") as daemon, FakeLpd() as other, FakeLpd() as idle, snmpd(mib) as agent:
        printers = {
            "office": daemon.uri(),
            "other": other.uri(),
            "idle": {"uri": idle.uri(), "allow_networks": ["192.0.2.0/24"]},
            "empty": other.uri("empty", snmp="true", snmp_port=agent.port),
        }
        with delivering(**printers) as server:
            server.daemon, server.other, server.idle = daemon, other, idle
            yield server


def test_status_asks_afresh_and_gives_the_reason_and_the_cure(site):
    wait_for(lambda: site.idle.requests, "the first contact")
    site.client("empty").wait_printer("paper")
    site.idle.stop()
    # Unasked, an idle printer is left alone for five minutes.
    shown = wait_for(lambda: "refused" in (text := ok(site, "status")) and text)
    assert "Cure: Check the port" in shown
    assert "Black Toner 10%, Waste 70% full" in shown
    assert site.uri("office") in shown
    (empty,) = as_json(site, "status", "empty")["printers"]
    assert (empty["state"], empty["supplies"][0]["level"]) == ("stopped", 10)


def test_cancel_removes_a_job_from_the_printer_s_own_queue(site):
    site.daemon.hold()
    client = site.client("office")
    job_id = client.print(job_name="unwanted")
    client.wait(job_id, saying="own queue")
    assert "unwanted" in site.daemon.listing()
    done = on(site, "cancel", 99999, job_id)
    assert done.returncode == 1
    assert "There is no job 99999" in done.stderr
    assert f"Job {job_id}: Cancelled by an operator." in done.stdout
    assert "unwanted" not in site.daemon.listing()


def test_pause_hold_release_resume_and_cancel_act_and_stay_in_the_timeline(site):
    client = site.client("other")
    ok(site, "pause", "other")
    held, free = client.print(b"held"), client.print(b"free")
    assert "Held" in ok(site, "hold", held)
    listed = [(job["id"], job["state"]) for job in as_json(site, "jobs", "-P", "other")]
    assert listed == [(free, "pending"), (held, "pending-held")]
    ok(site, "resume", "other")
    client.wait(free, "completed")
    assert site.other.printed() == b"free"
    ok(site, "release", held)
    client.wait(held, "completed")
    assert site.other.printed() == b"freeheld"
    outcomes = [event["outcome"] for event in as_json(site, "jobs", held)["timeline"]]
    assert outcomes[:3] == ["queued", "held", "queued"]

    assert "no longer has its documents" in on(site, "reprint", held).stderr
    ids = [client.print(job={"job_hold_until": "indefinite"}) for _ in range(2)]
    ok(site, "cancel", "--all", "other")
    assert [client.job(job_id)["state"] for job_id in ids] == ["canceled", "canceled"]
    assert "on the command line" in ok(site, "jobs", ids[0]).splitlines()[-1]


def test_a_stranger_s_title_stays_text_in_any_locale(site):
    title = "\x1b]0;x\x07\x9b2J\u202e報告 é"
    job_id = site.client("office").print(job_name=title, job={"job_hold_until": "indefinite"})
    shown = ok(site, "jobs")
    assert "報告 é" in shown
    assert all(line.isprintable() for line in shown.split("\n"))
    done = run("jobs", job_id, env=site.env | {"PYTHONIOENCODING": "iso-8859-5"})
    assert done.returncode == 0
    assert "]0;x 2J" in done.stdout


def test_every_command_takes_a_job_s_id_as_lp_prints_it(site):
    job_id = site.client("office").print(job={"job_hold_until": "indefinite"})
    name = f"OFFICE-{job_id}"
    assert as_json(site, "jobs", name)["id"] == job_id
    wrong = on(site, "cancel", f"other-{job_id}")
    assert (wrong.returncode, "is on office, not on" in wrong.stderr) == (1, True)
    assert "such as 2 or office-2" in on(site, "cancel", "office-").stderr
    assert f"Job {job_id}: Held" in ok(site, "hold", name)
    assert "Now on other" in ok(site, "move", name, "other")
    assert "Cancelled" in ok(site, "cancel", name)
    for command in ("release", "reprint"):
        assert f"ob {job_id}" in on(site, command, f"other-{job_id}").stderr


def test_cancel_all_succeeds_although_a_job_ends_meanwhile(site, monkeypatch):
    client = site.client("other")
    ended, waiting = (client.print(job={"job_hold_until": "indefinite"}) for _ in range(2))
    listed = listing.jobs

    def list_and_end_one(*arguments):
        jobs = listed(*arguments)
        client.ok("cancel-job", job_id=ended)
        return jobs

    monkeypatch.setattr(listing, "jobs", list_and_end_one)
    assert f"Job {waiting}: Cancelled by an operator." in ok(site, "cancel", "--all", "other")
    assert on(site, "cancel", ended).returncode == 1


def test_hold_refuses_an_unknown_time_as_a_usage_error(site):
    done = on(site, "hold", 1, "--until", "soon")
    assert (done.returncode, "Give HH:MM in UTC" in done.stderr) == (2, True)
