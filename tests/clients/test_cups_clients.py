"""CUPS's commands, pycups, pyipp, and a cupsd that has the gateway for a printer."""

import asyncio
import json
import os
import subprocess
import sys
import time
from importlib.util import find_spec

import pytest
from pyipp import IPP

from tests import samples
from tests.peers import missing, need, wait_for
from tests.peers.cupsd import cupsd
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.peers.lpd import lpd_daemon


@pytest.fixture
def daemon():
    with lpd_daemon("bsd") as daemon:
        yield daemon


@pytest.fixture
def server(daemon):
    office = {"uri": daemon.uri(), "location": "Hall", "description": "By the door"}
    with gateway(office=office, lab={"uri": daemon.uri(), "language": "postscript"}) as server:
        yield server


@pytest.fixture
def page(tmp_path):
    (path := tmp_path / "page.txt").write_text("page\n")
    return path


def test_lp_lpstat_and_cancel(daemon, server, page):
    def run(program, *arguments, fails=False):
        host = f"127.0.0.1:{server.port}"
        command = [need(program, "cups-client"), "-h", host, *map(str, arguments)]
        env = os.environ | {"LC_ALL": "C", "CUPS_SERVER": host}
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
        assert (done.returncode != 0) == fails, done
        assert fails or not done.stderr
        return done.stdout + done.stderr

    client = server.client()
    assert "request id is office-1" in run("lp", "-d", "office", "-n", 2, page)
    client.wait(1, "completed")
    wait_for(lambda: daemon.printed() == b"page\npage\n", "both copies")
    daemon.hold()
    for user in ("ann", "ann", "ann", "bob", "ann"):
        run("lp", "-U", user, page)
    client.wait(6, "pending", "own queue")
    client.wait_printer("stopped")

    status = run("lpstat", "-U", "ann", "-t")
    for line in ("scheduler is running", "default destination: office", "lab accepting requests"):
        assert line in status
    assert "printer office disabled since" in status
    jobs = [line.split()[:2] for line in status.splitlines() if line.startswith("office-")]
    assert jobs[:4] == [*([f"office-{n}", "ann"] for n in (2, 3, 4)), ["office-5", "unknown"]]
    assert str(daemon.port) not in status

    assert "owner" in run("cancel", "-U", "bob", "office-3", fails=True)
    run("cancel", "-U", "ann", "office-3")
    run("cancel", "-U", "ann", "office")
    assert [job["job-id"] for job in client.jobs()] == [4, 5, 6]
    assert "operator" in run("cancel", "-U", "ann", "-a", fails=True)
    run("cancel", "-u", "ann", "office")
    assert [job["job-id"] for job in client.jobs()] == [5]
    history = run("lpstat", "-l", "-W", "completed", "-o", "office")
    assert "office-1" in history
    assert "Status: Cancelled by its owner." in history
    assert "not exist" in run("lp", "-d", "nowhere", page, fails=True)

    options = ["-H", "hold", "-o", "landscape", "-o", "fit-to-page"]
    job = run("lp", "-U", "ann", "-d", "lab", *options, page).split()[3]
    far_from_now = time.strftime("%H:%M", time.gmtime(time.time() + 12 * 3600))
    run("lp", "-U", "ann", "-i", job, "-H", far_from_now)
    client = server.client("lab")
    held = client.job(7)
    assert (held["orientation-requested"], held["print-scaling"]) == (4, "fit")
    assert (held["job-state"], ":" in held["job-hold-until"]) == (4, True)
    assert "job-hold-until" in run("lp", "-U", "ann", "-i", job, "-n", 2, fails=True)
    run("lp", "-U", "ann", "-i", job, "-H", "resume")
    assert client.job(7)["state"] != "pending-held"


PYCUPS = """
import cups, json, sys
cups.setServer("127.0.0.1"); cups.setPort(int(sys.argv[1])); cups.setUser("ann")
connection = cups.Connection("127.0.0.1", int(sys.argv[1]))
job = connection.printFile("lab", sys.argv[2], "Memo", {"job-hold-until": "indefinite"})
jobs = connection.getJobs(requested_attributes=["job-id", "job-state", "job-printer-uri"])
mine = connection.getJobs(my_jobs=True, requested_attributes=["job-id", "job-name"])
connection.cancelJob(job)
after = connection.getJobAttributes(job)["job-state"]
print(json.dumps([connection.getPrinters(), connection.getDefault(), jobs, mine, after]))
"""


def test_pycups(server, page):
    if not find_spec("cups"):
        missing("pycups is not installed")
    output = subprocess.check_output([sys.executable, "-c", PYCUPS, str(server.port), page])
    printers, default, jobs, mine, after = json.loads(output)
    assert (sorted(printers), default) == (["lab", "office"], "office")
    assert printers["office"]["printer-location"] == "Hall"
    assert (jobs["1"]["job-state"], jobs["1"]["job-printer-uri"][-4:]) == (4, "/lab")
    assert (mine["1"]["job-name"], after) == ("Memo", 7)


def test_pyipp(server):
    async def ask():
        async with IPP(server.uri(), request_timeout=60) as ipp:
            return await ipp.printer()

    printer = asyncio.run(ask())
    assert (printer.info.printer_name, printer.info.location) == ("office", "Hall")
    assert (printer.state.printer_state, printer.uris[0].uri) == ("idle", server.uri("office"))
    assert printer.info.name == "Generic Raw Printer"


def test_a_cupsd_prints_follows_and_cancels_through_the_gateway(daemon, server, page):
    client = server.client()
    with cupsd() as cups:
        cups.add_queue("far", f"{server.uri('office')}?snmp=false")
        daemon.hold()
        cups.run("lp", "-d", "far", page)
        wait_for(client.jobs, "the job at the gateway")
        client.wait(1, "pending", "own queue")
        assert [job["state"] for job in cups.jobs("far")] == ["processing"]
        cups.run("cancel", "far-1")
        client.wait(1, "canceled")
        assert "[job" not in daemon.listing()

        daemon.release()
        cups.run("lp", "-d", "far", page)
        wait_for(
            lambda: [j["state"] for j in cups.jobs("far", "all")][1:] == ["completed"], "its end"
        )
        assert client.job(2)["state"] == "completed"
        assert (daemon.printed(), len(client.jobs("all"))) == (b"page\n", 2)


def test_a_cupsd_does_not_take_a_refused_document_for_printed(tmp_path):
    (large := tmp_path / "large.prn").write_bytes(bytes(3_000_000))
    with gateway(office=NOWHERE, settings={"max_job_size": 10**6}) as server, cupsd() as cups:
        policy = "printer-error-policy=abort-job"
        cups.add_queue("far", f"{server.uri('office')}?snmp=false", "-o", policy)
        cups.run("lp", "-d", "far", large)
        (job,) = wait_for(lambda: cups.jobs("far", "completed"), "its end")
        # CUPS's backend cancels instead if its monitoring thread sees our job's end first.
        assert job["state"] in ("aborted", "canceled")
        server.client().wait(1, "aborted", "max_job_size")


def test_a_driverless_cupsd_queue_prints_a_pdf_on_a_postscript_printer(daemon, tmp_path):
    (document := tmp_path / "document.pdf").write_bytes(samples.pdf(3))
    office = {"uri": daemon.uri(), "language": "postscript", "duplex": True}
    with gateway(office=office) as server, cupsd(conf="LogLevel info") as cups:
        cups.add_queue("far", f"{server.uri('office')}?snmp=false", "-m", "everywhere")
        # A thread of cupsd writes the PPD, and then loads it. Until then the queue is raw.
        log = cups.directory / "log/error_log"
        wait_for(lambda: '"far" is now available' in log.read_text(), "the queue's driver")
        assert "Duplex" in (cups.root / "ppd/far.ppd").read_text()
        cups.run("lp", "-d", "far", "-n", 2, "-o", "sides=two-sided-long-edge", document)
        client = server.client()
        (job,) = wait_for(lambda: client.jobs("completed"), "the job to end")
        assert (job["job-state"], job["sides"]) == (9, "two-sided-long-edge")
        printed = wait_for(lambda: b"%%EOF" in daemon.printed() and daemon.printed(), "its end")
    (output := tmp_path / "printed.ps").write_bytes(printed[printed.index(b"%!PS") :])
    ink = subprocess.run(
        [need("gs", "ghostscript"), "-q", "-o", "-", "-sDEVICE=inkcov", output], capture_output=True
    ).stdout
    inked = [any(map(float, line.split()[:4])) for line in ink.splitlines() if b"CMYK" in line]
    assert inked[:7] == [True] * 3 + [False] + [True] * 3
    assert not any(inked[7:])
