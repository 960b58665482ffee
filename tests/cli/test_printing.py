import json
import os
import re
import signal

import pytest

from tests import samples
from tests.cli.support import as_json, delivering, ok, on, on_a_terminal, run
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import ROOT
from tests.peers.lpd import lpd_daemon


@pytest.fixture(scope="module")
def site():
    with lpd_daemon("lprng") as daemon, FakeLpd() as flaky, SocketSink() as sink:
        printers = {
            "office": daemon.uri(),
            "flaky": flaky.uri(),
            "laser": {"uri": sink.uri(), "language": "postscript", "duplex": True},
            "labels": {"uri": sink.uri(), "language": "zpl", "media": ["50x25mm"]},
            "till": {"uri": "socket://127.0.0.1:9?snmp=false", "delivery": "direct"},
        }
        with delivering(**printers) as server:
            server.daemon, server.flaky, server.sink = daemon, flaky, sink
            yield server


def test_a_file_reaches_the_default_printer_whole_under_its_own_name(site, tmp_path):
    data, before = os.urandom(600_000), site.daemon.printed()
    path = tmp_path / os.fsdecode(b"caf\xe9.bin")
    path.write_bytes(data)
    job = as_json(site, "print", path, "--wait")
    assert (job["printer"], job["state"], job["title"]) == ("office", "completed", "café.bin")
    assert site.daemon.printed() == before + data


def test_options_are_spelt_as_for_lp_and_reach_the_printer(site, tmp_path):
    (tmp_path / "a.pdf").write_bytes(samples.pdf())
    options = ["-o", "media=A4 sides=two-sided-long-edge", "-o", "page-ranges=2-"]
    job = as_json(site, "print", tmp_path / "a.pdf", "-P", "LASER", "-n", 2, "-w", *options)
    assert (job["pages"], job["options"]["media"]) == (4, "iso_a4_210x297mm")
    assert b"DUPLEX=ON" in site.sink.printed().replace(b" ", b"")


def test_the_notes_of_the_timeline_are_shown_with_the_job_s_end(site):
    words = ("print", ROOT / "docs/sample.pdf", "-P", "labels", "--wait")
    assert ok(site, *words).count("\nNote: A page was shrunk to ") == 1
    (note,) = as_json(site, *words)["notes"]
    assert note.startswith("A page was shrunk to ")


def test_options_can_be_spelt_as_for_cups(site):
    options = "Duplex=DuplexTumble landscape nowrap page-set=odd"
    job = as_json(site, "print", __file__, "-P", "laser", "--hold", "-o", options)
    assert job["options"] == {
        "sides": "two-sided-short-edge",
        "orientation-requested": "4",
        "page-set": "odd",
        "wrap": "false",
    }
    ok(site, "cancel", job["id"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["-o", "sides=two-sided-long-edge", "-o", "page-ranges=1", "-n", "many"],
            ["it takes one-sided", "prints whole documents", "copies=many; it takes 1 to 999"],
        ),
        (["-o", "side=one-sided"], ["did you mean sides?"]),
        (["-P", "laser", "-o", "page-set=3 InputSlot=9"], ["all, odd or even", "it takes auto"]),
        (["-P", "ofice"], ["did you mean office?"]),
        (["-P", "laser", "--format", "video/mp4"], ["does not take video/mp4"]),
        (["absent.pdf"], ["absent.pdf cannot be read: No such file"]),
        ([], ["The document is empty."]),
    ],
)
def test_a_refusal_names_its_cause_and_makes_no_job(site, arguments, words):
    before = len(site.client().jobs("all"))
    done = on(site, "print", *arguments, stdin="")
    assert (done.returncode, done.stdout) == (1, "")
    assert [text for text in words if text not in done.stderr] == []
    assert len(site.client().jobs("all")) == before


@pytest.mark.parametrize(("kind", "warned"), [("raw", True), ("pdf", True), ("text/plain", False)])
def test_a_format_that_is_no_mime_type_gets_a_warning(site, kind, warned):
    done = on(site, "print", "--hold", "--format", kind, stdin="page")
    assert done.returncode == 0
    assert ("is not a MIME type" in done.stderr) == warned


def test_the_exit_status_tells_how_the_job_ended(site):
    aborted = on(site, "print", "-P", "laser", "-w", "--format", "application/pdf", stdin="no PDF")
    assert aborted.returncode == 3
    assert "cannot be printed" in aborted.stdout

    site.flaky.fail("control-end", "close")
    unconfirmed = on(site, "print", "-P", "flaky", "-w", "--json", stdin="once")
    assert unconfirmed.returncode == 5
    job_id = json.loads(unconfirmed.stdout)["id"]
    assert re.search(rf"{job_id} +flaky +UNCONFIRMED", ok(site, "jobs", "--finished"))
    ok(site, "reprint", job_id)
    wait_for(lambda: site.flaky.printed().endswith(b"onceonce"), "the reprint")

    held = on(site, "print", "--hold", "--timeout", 0, stdin="later")
    assert held.returncode == 6
    assert "Held" in held.stdout


def test_a_direct_printer_that_is_off_refuses_the_job(site):
    done = on(site, "print", "-P", "till", stdin="receipt")
    assert done.returncode == 1
    assert "refused the connection" in done.stderr


def test_a_terminal_sees_the_upload_the_transfer_and_a_cancellation(site, tmp_path):
    (tmp_path / "big").write_bytes(bytes(4 * BIG))
    site.flaky.pause()
    try:
        with on_a_terminal(site, "print", tmp_path / "big", "-P", "flaky", "-w") as (process, read):
            screen = read("to flaky")
            assert re.search(r"Storing +\[[#-]+\] +\d+%.*Sending +\[[#-]+\] +\d+%", screen)
            ok(site, "cancel", re.search(r"job (\d+) to flaky", screen)[1])
            read("for flaky: Cancelled")
            assert process.wait(30) == 4
    finally:
        site.flaky.resume()


def test_ctrl_c_ends_the_wait_and_leaves_the_job(site):
    with on_a_terminal(site, "print", __file__, "--hold", "--wait") as (process, read):
        job_id = int(re.search(r"Job (\d+): Held", read("Held"))[1])
        process.send_signal(signal.SIGINT)
        read(f"Job {job_id} goes on")
        assert process.wait(30) == 130
    assert site.client().job(job_id)["state"] == "pending-held"


def test_a_closed_pipe_changes_neither_the_job_nor_the_exit_status(site):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        done = run("print", "-P", "flaky", env=site.env, input="piped", stdout=closed)
    assert (done.returncode, done.stderr) == (0, "")
    wait_for(lambda: b"piped" in site.flaky.printed(), "the job")
