"""A remote queue is handed only a few jobs at a time, and priority and pause hold there."""

import pytest

from gateway.delivery import tracker, window
from gateway.jobs.model import Phase
from gateway.spool import Selection
from tests.delivery.test_scheduling import OPERATOR, PROXIED
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import delivery
from tests.peers.lpd import KINDS, lpd_daemon

THERE = "printer's own queue"


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(tracker, "_FOLLOWING", 0.2)


@pytest.fixture
def stopped():
    with cupsd() as daemon:
        daemon.hold()
        yield daemon


@pytest.fixture
def settle(monkeypatch):
    """Waits until each of these printers has just been refused room for a job."""
    refused, admits = set(), window.Window.admits

    def spy(self, job):
        admitted = admits(self, job)
        if self.full:
            refused.add(job.printer)
        return admitted

    def wait(*printers):
        refused.clear()
        wait_for(lambda: refused >= set(printers), "a job to wait for room")

    monkeypatch.setattr(window.Window, "admits", spy)
    return wait


def handed(site, printer="office"):
    return len(site.spool.find.in_phase(printer, Phase.HANDED))


def wait_for_all(site):
    wait_for(lambda: not site.spool.find.working_printers(), "every job to end", timeout=240)
    return {job.reasons for job in site.spool.find.finished(Selection(), None)}


@pytest.mark.one_engine("it is about cupsd's limit, and long; the tests below run on both")
@pytest.mark.long
@pytest.mark.timeout(360)
def test_700_labels_to_a_stopped_stock_cups_all_complete_and_others_are_served(
    local, stopped, settle
):
    stopped.add_queue("other")
    site = local({"office": {"uri": stopped.uri()}})
    client, labels = site.client(), [b"label %d\n" % number for number in range(700)]
    for label in labels:
        client.print(label)
    with delivery(site):
        settle("office")
        assert len(stopped.jobs()) == 4
        stopped.submit(b"theirs", "other")
        wait_for(lambda: stopped.printed("other") == b"theirs", "the other user's job")
        stopped.release()
        assert wait_for_all(site) == {"job-completed-successfully"}
    assert stopped.printed() == b"".join(labels)


@pytest.mark.parametrize("kind", KINDS)
def test_printers_that_feed_one_lpd_queue_share_its_bound(local, settle, kind):
    with lpd_daemon(kind) as daemon:
        daemon.hold()
        site = local({name: {"uri": daemon.uri(max_jobs=3)} for name in "ab"})
        for number in range(8):
            site.client("ab"[number % 2]).print(b"%d\n" % number)
        with delivery(site):
            settle("a", "b")
            assert handed(site, "a") + handed(site, "b") == 3
            daemon.release()
            assert wait_for_all(site) == {"job-completed-successfully"}
        wait_for(lambda: len(daemon.printed()) >= 16, "all pages")
        assert sorted(map(int, daemon.printed().split())) == list(range(8))


def test_the_queues_of_a_crowded_server_get_one_job_each(local, stopped, settle, monkeypatch):
    monkeypatch.setattr(window, "CROWD", 4)
    stopped.add_queue("second")
    stopped.hold("second")
    site = local({name: {"uri": stopped.uri(name)} for name in ("raw", "second")})
    with delivery(site):
        for name in ("raw", "second"):
            for _ in range(5):
                site.client(name).print()
            settle(name)
        assert (len(stopped.jobs()), len(stopped.jobs("second"))) == (4, 1)


def test_jobs_held_there_are_passed_until_they_are_many_and_then_for_a_day(
    local, settle, monkeypatch
):
    monkeypatch.setattr(window, "SPARE", 2)
    with cupsd() as daemon:
        daemon.run("lpadmin", "-p", "raw", "-o", "job-hold-until-default=indefinite")
        site = local({"office": {"uri": daemon.uri() + "?max_jobs=1"}})
        client = site.client()
        ids = [client.print() for _ in range(4)]
        with delivery(site):
            client.wait_printer("further jobs wait here")
            assert len(daemon.jobs()) == 3
            monkeypatch.setattr(window, "_FORGET_PARKED", 0)
            client.wait(ids[-1], "pending-held")


def test_a_job_whose_filter_failed_holds_up_no_other(local):
    with cupsd() as daemon:
        daemon.add_queue("laser", None, "-m", "drv:///sample.drv/generic.ppd")
        site = local({"office": {"uri": daemon.uri("laser") + "?max_jobs=1"}})
        client = site.client()
        bad = client.print(b"%PDF-1.4 and no more", document_format="application/pdf")
        good = client.print(b"%!PS\nshowpage\n", document_format="application/postscript")
        with delivery(site):
            client.wait(good, "completed")
        assert client.job(bad)["state"] == "processing-stopped"


def test_a_queue_that_takes_jobs_but_stops_listing_them_goes_on(local):
    with FakeLpd() as printer:
        row = "ann: 1st    [job {0.number:03}host]\n\t{1}    5 bytes\n"
        printer.listing = lambda _: (
            "".join(row.format(job, job.line("N")) for job in printer.jobs).encode()
            or b"no entries\n"
        )
        site = local({"office": {"uri": printer.uri(max_jobs=1)}})
        client = site.client()
        with delivery(site):
            client.print()
            looks = len(printer.requests)
            wait_for(lambda: printer.jobs and len(printer.requests) > looks + 3, "listings")
            printer.listing = b""
            client.print()
            wait_for(lambda: len(printer.jobs) == 2, "the second job")


def test_a_direct_printer_goes_beyond_the_bound_but_not_without_end(local, stopped, monkeypatch):
    monkeypatch.setattr(window, "SPARE", 2)
    uri = stopped.uri() + "?max_jobs=1"
    site = local({"office": {"uri": uri, "delivery": "direct"}})
    hasty = local({"office": {"uri": uri, "delivery": "direct"}}, direct_timeout=1)
    with delivery(site):
        for _ in range(3):
            site.client().print()
        assert hasty.client().call("print-job", b"page").status == "service-unavailable"
    assert len(stopped.jobs()) == 3


def test_urgent_jobs_go_beyond_the_bound_but_not_without_end(local, stopped, settle):
    site = local({"office": {"uri": stopped.uri() + "?max_jobs=2"}})
    client = site.client()
    with delivery(site):
        for priority, total in ((1, 2), (50, 4), (60, 6), (70, 6)):
            for _ in range(3):
                client.print(b"%d " % priority, job={"job_priority": priority})
            wait_for(lambda total=total: handed(site) >= total, "the jobs to be handed over")
            settle("office")
            assert len(stopped.jobs()) == total
        stopped.release()
        wait_for_all(site)
    assert stopped.printed().startswith(b"60 ")


def test_priority_and_pause_hold_for_three_jobs_and_over_a_crash(stopped):
    with gateway(office=stopped.uri(), settings=PROXIED) as server:
        client = server.client(headers=OPERATOR)
        ids = []
        for data, priority in ((b"first ", 1), (b"second ", 1), (b"urgent ", 100)):
            ids.append(client.print(data, job={"job_priority": priority}))
            client.wait(ids[-1], "pending", THERE)
        client.ok("pause-printer")
        for job_id in ids:
            client.wait(job_id, "pending", "until the printer is resumed")
        stopped.release()
        server.kill()
        server.start()
        assert ([j["state"] for j in stopped.jobs()], stopped.printed()) == (
            ["pending-held"] * 3,
            b"",
        )
        client.ok("resume-printer")
        for job_id in ids:
            client.wait(job_id, "completed")
        assert stopped.printed() == b"urgent first second "


def test_a_paused_printer_leaves_the_queue_to_its_twin(local, stopped):
    site = local({name: {"uri": stopped.uri() + "?max_jobs=1"} for name in "ab"}, **PROXIED)
    a, b = (site.client(name, headers=OPERATOR) for name in "ab")
    with delivery(site):
        a.wait(waiting := a.print(b"a"), "pending", THERE)
        a.ok("pause-printer")
        a.wait(waiting, "pending", "until the printer is resumed")
        stopped.release()
        b.wait(b.print(b"b"), "completed")
        a.ok("resume-printer")
        a.wait(waiting, "completed")
    assert stopped.printed() == b"ba"
