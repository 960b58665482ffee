"""Moving a job to another printer: the rule, its three doors, and its races with delivery."""

import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from backends.lpd.backend import LpdBackend
from backends.outcomes import BackendError, Failure
from gateway.ipp import IntRange, Tag, attribute
from tests.cli.support import ok, on
from tests.peers import need, wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE, delivery
from tests.peers.lpd import lpd_daemon
from tests.web.console.support import Browser

PROXIED = {"auth": "proxy", "trusted_proxies": ("127.0.0.1",)}
OPERATOR = {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}
HELD = {"job_hold_until": "indefinite"}
LASER, ZEBRA = {"language": "postscript"}, {"language": "zpl"}
PDF, LABEL = b"%PDF-1.4\n", b"^XA^FO10,10^FDbox^FS^XZ"


def move(client, job_id, printer):
    uri = attribute("job-printer-uri", Tag.URI, f"ipp://localhost/printers/{printer}")
    return client.call("cups-move-job", job_id=job_id, job={"job_printer_uri": uri})


def story(site, job_id):
    return " ".join(event.message for event in site.spool.history.timeline(job_id))


def test_a_moved_job_changes_queues_and_keeps_its_hold_its_priority_and_its_old_uri(local):
    site = local()
    office, lab = site.client(), site.client("lab")
    job_id = office.print(job=HELD | {"job_priority": 70})
    assert move(office, job_id, "LAB").status == "ok"
    assert (office.jobs(), office.printer()["queued-job-count"]) == ([], 0)
    assert lab.printer()["queued-job-count"] == 1
    job = office.job(job_id)
    assert (job["state"], job["job-priority"]) == ("pending-held", 70)
    assert job["job-printer-uri"].endswith("/lab")
    assert "Moved from office to lab." in story(site, job_id)
    office.ok("cancel-job", job_id=job_id)
    assert move(lab, job_id, "office").status == "not-possible"


def test_a_move_needs_the_job_and_both_printers(local):
    site = local({"office": {}, "lab": {"allow_users": ("bob",)}, "hall": {}}, **PROXIED)
    ann, bob = (site.client(headers={"X-Remote-User": name}) for name in ("ann", "bob"))
    job_id = ann.print()
    assert move(ann, job_id, "lab").status == "not-authorized"
    assert move(bob, job_id, "lab").status == "not-authorized"
    assert move(ann, job_id, "attic").status == "not-found"
    assert ann.call("cups-move-job", job_id=job_id).status == "bad-request"
    assert move(site.client(headers=OPERATOR), job_id, "lab").status == "ok"
    assert ann.call("get-job-attributes", job_id=job_id).status == "not-authorized"
    assert move(ann, job_id, "hall").status == "not-authorized"


def test_moving_a_queue_takes_only_the_callers_waiting_jobs(local):
    site = local()
    ann = site.client()
    mine, others = ann.print(), site.client(user="bob").print()
    arriving = ann.ok("create-job").job["job-id"]
    assert move(ann, None, "lab").status == "ok"
    assert [site.spool.find.job(n).printer for n in (mine, others, arriving)] == [
        "lab",
        "office",
        "office",
    ]
    assert "still arriving" in move(ann, arriving, "lab").message


@pytest.mark.parametrize(
    ("old", "new", "document", "refusal"),
    [
        (ZEBRA, LASER, LABEL, "lab cannot print application/vnd.zebra-zpl"),
        (LASER, {}, PDF, "unconverted"),
        ({}, LASER, b"\0\1\2\3", "cannot print this document's format"),
        ({}, {"delivery": "direct"}, b"page", "is direct"),
        (LASER, ZEBRA, PDF, ""),
        (ZEBRA, {}, LABEL, ""),
        ({}, {}, PDF, ""),
    ],
)
def test_the_new_printer_must_be_able_to_print_the_content(local, old, new, document, refusal):
    site = local({"office": old, "lab": new})
    reply = move(site.client(), job_id := site.client().print(document), "lab")
    assert refusal in reply.message
    assert site.spool.find.job(job_id).printer == ("office" if refusal else "lab")


def test_an_option_that_is_lacking_is_dropped_aloud_unless_it_chooses_pages(local):
    site = local({"office": LASER | {"duplex": True}, "lab": LASER, "lines": {"language": "text"}})
    client = site.client()
    job_id = client.print(job={"sides": "two-sided-long-edge", "copies": 2, "number_up": 2})
    reply = move(client, job_id, "lab")
    assert reply.message == "Ignored sides=two-sided-long-edge: lab cannot do that."
    assert reply.message in story(site, job_id)
    job = client.job(job_id)
    assert (job.get("sides"), job["copies"], job["number-up"]) == (None, 2, 2)
    reply = move(client, client.print(job={"page_ranges": IntRange(1, 2)}), "lines")
    assert "cannot choose pages" in reply.message


def test_a_full_queue_takes_no_moved_job(local):
    site = local(max_waiting_jobs=1)
    site.client("lab").print()
    assert move(site.client(), site.client().print(), "lab").status == "too-many-jobs"


def test_a_job_whose_printer_has_left_prints_on_another(local):
    job_id = local().client().print(b"orphan")
    with FakeLpd() as printer, delivery(site := local({"lab": {"uri": printer.uri()}})):
        site.client().wait(job_id, "pending-held", "no longer in the settings")
        assert move(site.client(), job_id, "lab").status == "ok"
        site.client().wait(job_id, "completed")
        assert printer.printed() == b"orphan"


def test_a_job_that_one_printer_set_aside_prints_on_another(local):
    with FakeLpd() as small, FakeLpd() as large:
        small.largest_file = 3
        site = local({"office": {"uri": small.uri()}, "lab": {"uri": large.uri()}})
        with delivery(site):
            site.client().wait(job_id := site.client().print(), "pending-held")
            move(site.client(), job_id, "lab")
            site.client().wait(job_id, "completed")


def test_a_transfer_is_not_moved_and_a_part_on_paper_is_remembered(local):
    with SocketSink() as old, SocketSink() as new:
        site = local({"office": {"uri": old.uri()}, "lab": {"uri": new.uri()}})
        client = site.client()
        old.pause()
        old.fail("data-middle", "reset")
        with delivery(site):
            job_id = client.print(b"x" * BIG)
            old.paused.wait(60)
            assert "is being sent" in move(client, job_id, "lab").message
            old.stop()
            client.wait(job_id, "pending")
            assert "may already have printed on office" in move(client, job_id, "lab").message
            client.wait(job_id, "completed", "may have printed twice")
        assert len(new.printed()) == BIG


@pytest.mark.parametrize("late", ["goes on", "fails"])
def test_the_old_printers_try_cannot_touch_a_job_that_the_new_one_is_sending(
    local, monkeypatch, late
):
    called, go, ended, removed = threading.Event(), threading.Event(), threading.Event(), []
    send = LpdBackend.send

    def slow(backend, job, transfer):
        if "/old" not in backend.address:
            return send(backend, job, transfer)
        called.set()
        go.wait(60)
        try:
            transfer.remember("remnant")
            if late == "goes on":
                transfer.stop.clear()  # As if the signal had been lost.
                transfer.commit("remnant")
            raise BackendError(Failure.UNREACHABLE, "No route.")
        finally:
            ended.set()

    monkeypatch.setattr(LpdBackend, "send", slow)
    monkeypatch.setattr(LpdBackend, "recover", lambda _, handle, committed: removed.append(handle))
    with FakeLpd() as old, FakeLpd() as new:
        site = local({"office": {"uri": old.uri("old")}, "lab": {"uri": new.uri()}})
        new.pause()
        with delivery(site):
            job_id = site.client().print(b"x" * BIG)
            called.wait(60)
            assert move(site.client(), job_id, "lab").status == "ok"
            new.paused.wait(60)
            go.set()
            wait_for(lambda: removed, "the old printer to be cleaned")
            new.resume()
            assert "twice" not in site.client().wait(job_id, "completed")["job-state-message"]
        assert (removed, new.transfers, len(new.printed())) == (["remnant"], 1, BIG)


def test_jobs_that_are_moved_to_and_fro_during_delivery_each_print_once(local):
    with FakeLpd() as one, FakeLpd() as two:
        site = local({"office": {"uri": one.uri()}, "lab": {"uri": two.uri()}})
        pages = [b"%d" % number for number in range(30)]

        def print_and_move(page):
            job_id = (client := site.client()).print(page)
            for name in ("lab", "office") * 3:
                assert move(client, job_id, name).status in ("ok", "not-possible")
            client.wait(job_id, "completed")

        with delivery(site), ThreadPoolExecutor(4) as threads:
            list(threads.map(print_and_move, pages))
        assert sorted(job.data for job in one.jobs + two.jobs) == sorted(pages)


def test_the_console_offers_and_makes_a_move_only_to_open_printers(local):
    site = local({"office": {}, "lab": {}, "vault": {"allow_networks": ("192.0.2.0/24",)}})
    owner, stranger = Browser(site), Browser(site)
    job_id = owner.print()
    page, action = owner.get(f"/jobs/{job_id}").text, f"/console/jobs/{job_id}/move"
    assert ("to-lab" in page, "vault" in page) == (True, False)
    assert action not in stranger.get(f"/jobs/{job_id}").text
    assert stranger.post(action, printer="lab").status_code in (401, 403)
    assert owner.post(action, printer="vault").status_code == 404
    assert owner.post(action).status_code == 400
    assert owner.post(action, printer="lab").status_code == 303
    assert "Moved from office to lab" in owner.get(f"/printers/office/{job_id}").text


def test_lpmove_and_the_command_move_jobs_from_a_dead_printer_to_a_real_one():
    with lpd_daemon("bsd") as daemon, gateway(dead=NOWHERE, lab=daemon.uri()) as server:
        client = server.client("dead", user="root")
        first, second, third, _ = (client.print(b"%d\n" % number) for number in range(1, 5))

        def lpmove(*arguments):
            env = os.environ | {"LC_ALL": "C", "CUPS_SERVER": f"127.0.0.1:{server.port}"}
            command = [need("lpmove", "cups-client"), *map(str, arguments)]
            done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
            return done.returncode, done.stderr

        assert lpmove(first, "attic") == (1, "lpmove: There is no printer named 'attic'.\n")
        assert lpmove(first, "lab") == lpmove(f"dead-{second}", "lab") == (0, "")
        assert f"Job {third}: Now on lab." in ok(server, "move", third, "lab")
        assert lpmove("dead", "lab") == (0, "")
        wait_for(lambda: daemon.printed() == b"1\n2\n3\n4\n", "all four pages")
        client.wait(first, "completed")
        late = on(server, "move", first, "dead")
        assert (late.returncode, "already completed" in late.stderr) == (1, True)
