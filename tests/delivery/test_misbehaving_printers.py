"""Everyday trouble of real printers, judged by what comes out of them."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink, switch_off
from tests.peers.gateway import gateway
from tests.peers.local import delivery
from tests.peers.lpd import lpd_daemon
from tests.peers.unruly_printer import Unruly9100, UnrulyLpd

QUICK = {"max_retry_delay": 0.2}
ORDERS = ("data,control", "control,data")
FLAG = "job-completed-with-warnings"
WAITED_FOR = "it may be printing, or out of paper"


@contextmanager
def office(printer, settings=QUICK, **options):
    with gateway(office=printer.uri(**options), settings=settings) as server:
        yield server, server.client()


def script(*behaviours):
    return [(behaviour, None) for behaviour in behaviours]


@pytest.mark.parametrize(
    ("order", "step"),
    [("data,control", "data-end"), ("data,control", "end"), ("control,data", "data-end")],
)
def test_a_device_that_refuses_a_document_that_it_has_read_gets_it_once(order, step):
    with FakeLpd() as printer, office(printer, order=order) as (_, client):
        printer.fail(step, "refuse", words=b"\1Memory full\n")
        job = client.wait(client.print(), "completed", "Memory full")
        assert (job["reasons"], printer.transfers) == ([FLAG, "job-restartable"], 1)


def test_a_daemon_that_spools_gets_a_refused_document_three_times_and_then_the_next():
    class Refusing(UnrulyLpd):
        def _finish(self, client, stream, job):
            if job[2] == b"bad":
                refused.append(job)
                client.sendall(b"\1Bad file\n")
            else:
                super()._finish(client, stream, job)

    refused = []
    with Refusing([], spools=True) as daemon, office(daemon) as (_, client):
        bad, good = client.print(b"bad"), client.print(b"good")
        client.wait(good, "completed")
        client.wait(bad, "pending-held", "Bad file")
        assert (len(refused), daemon.paper) == (3, [b"good"])


@pytest.mark.parametrize(
    "last_words", [b"\n", b"\r\n", b"Job complete\n", b"\0\0", b"\xff", b"\2OK\3"]
)
def test_chatter_after_the_last_acknowledgement_gives_one_completed_copy(last_words):
    class Talkative(FakeLpd):
        def _receive(self, client, *more):
            super()._receive(client, *more)
            client.sendall(last_words)

    with Talkative() as printer, office(printer) as (_, client):
        assert client.wait(client.print(), "completed")["reasons"] == ["job-completed-successfully"]
        assert printer.transfers == 1


@pytest.mark.parametrize("stray", [b"\r\n", b" ", b"\x13\x11"])
def test_a_stray_byte_around_every_acknowledgement_gives_one_completed_copy(stray, monkeypatch):
    monkeypatch.setattr(UnrulyLpd, "chatter", stray)
    with (
        UnrulyLpd(script(*["chatter"] * 20), spools=False) as printer,
        office(printer) as (_, client),
    ):
        assert FLAG not in client.wait(client.print(), "completed")["reasons"]
        assert printer.paper == [b"page\n"]


def test_one_zero_byte_too_many_does_not_pass_for_the_answer_to_the_control_file():
    class Eager(FakeLpd):
        def _receive(self, client, stream, *_):
            client.sendall(b"\0")
            size = int(stream.readline()[1:].split()[0])
            client.sendall(b"\0")
            stream.read(size + 1)
            client.sendall(b"\0\0")
            stream.readline()
            client.sendall(b"\0")
            self._stopped.wait()

    with Eager() as printer, office(printer, timeout=1) as (_, client):
        assert FLAG in client.wait(client.print(), "completed")["reasons"]


def test_a_box_that_turns_busy_within_a_burst_and_closes_in_good_order_loses_no_job(
    local, time_outs
):
    class Box(SocketSink):
        refusals = 3

        def _serve(self, client, stream):
            if len(self.jobs) == 6 and self.refusals:
                self.refusals -= 1
                self._stopped.wait(0.005)
                client.shutdown(socket.SHUT_WR)
            else:
                super()._serve(client, stream)

    box, labels = Box(), [b"%d\n" % number for number in range(8)]
    # It turns a connection away within the grace, however late that is.
    time_outs.hold(box, lambda _: not box.open)
    client = (site := local({"office": {"uri": box.uri()}}, **QUICK)).client()
    ids = [client.print(label) for label in labels]
    with box, delivery(site):
        client.wait(ids[-1], "completed")
    assert ([job.data for job in box.jobs], box.refusals) == (labels, 0)


class PrintBox(SocketSink):
    """While it is `busy`, it accepts a connection and closes it unread."""

    busy = True
    turned_away = 0

    def _serve(self, client, stream):
        if self.busy:
            self.turned_away += 1
        else:
            super()._serve(client, stream)


@pytest.mark.parametrize("waiteof", ["true", "false"])
def test_a_busy_print_box_loses_no_job(waiteof):
    labels = [b"label %d\n" % number for number in range(20)]
    # The long grace is for a test machine that is slow to close.
    with PrintBox() as box, office(box, waiteof=waiteof, grace=5) as (server, client):
        ids = [client.print(label) for label in labels]
        wait_for(lambda: box.turned_away > 3, "several tries")
        assert len(client.jobs("not-completed")) == 20
        server.configure({"office": box.uri(waiteof=waiteof, grace=0.01)})
        server.stop()
        box.busy = False
        server.start()
        assert {client.wait(i, "completed")["job-state-reasons"] for i in ids} == {
            "queued-in-device"
        }
        wait_for(lambda: len(box.jobs) == 20, "all labels")
        assert sorted(job.data for job in box.jobs) == sorted(labels)


@pytest.mark.parametrize("size", [300, 50_000])
@pytest.mark.parametrize("kind", ["port 9100", *ORDERS])
def test_jobs_outlast_an_empty_paper_tray_and_print_once_unflagged(kind, size):
    printer, options = (SocketSink(), {}) if kind == "port 9100" else (FakeLpd(), {"order": kind})
    with printer, office(printer, **options) as (server, client):
        client.wait(client.print(b"first"), "completed")
        # That it confirms jobs is remembered.
        server.configure({"office": printer.uri(timeout=0.3, **options)}, QUICK)
        server.restart()
        printer.pause()
        documents = [letter * size for letter in (b"a", b"b", b"c")]
        ids = [client.print(document) for document in documents]
        since = client.wait(ids[0], "processing", WAITED_FOR)["job-printer-up-time"]
        wait_for(lambda: client.printer()["printer-up-time"] > since + 1, "more time-outs to pass")
        assert [client.job(job_id)["state"] for job_id in ids] == ["processing", *["pending"] * 2]
        printer.resume()
        assert not [job_id for job_id in ids if FLAG in client.wait(job_id, "completed")["reasons"]]
        assert [job.data for job in printer.jobs[1:]] == documents


def test_a_printer_that_chatters_and_never_closes_holds_a_job_for_one_timeout_only():
    class Chatty(SocketSink):
        def _serve(self, client, stream):
            stream.read()
            while not self._stopped.wait(0.05):
                client.sendall(b"@PJL USTATUS TIMED\r\n\f")

    with Chatty() as printer, office(printer, timeout=0.5) as (_, client):
        assert FLAG in client.wait(client.print(), "completed", "did not close")["reasons"]


@pytest.mark.parametrize("acknowledged", [False, True], ids=["end unacknowledged", "end received"])
def test_a_printer_that_is_switched_off_in_a_job_is_noticed_and_the_queue_goes_on(acknowledged):
    class Dying(SocketSink):
        def _serve(self, client, stream):
            if self.transfers != 1 or dead.is_set():
                return super()._serve(client, stream)
            dead.set()
            if acknowledged:
                stream.read()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            switch_off(client)
            return self._stopped.wait()

    dead = threading.Event()
    with Dying() as printer, office(printer, timeout=5, grace=0.5) as (_, client):
        _, lost, last = (client.print(data) for data in (b"one", b"two", b"three"))
        assert FLAG in client.wait(lost, "completed", "gone from the network")["reasons"]
        client.wait(last, "completed")
        assert printer.printed() == b"onethree"


def test_after_an_unconfirmed_job_new_jobs_do_not_hurry_the_next_into_the_same_trouble(local):
    with SocketSink() as printer, delivery(site := local({"office": {"uri": printer.uri()}})):
        client = site.client()
        # The first look at a printer counts as a sign of life, which does shorten the pause.
        wait_for(lambda: site.spool.printers.get("office").condition, "the first look")
        printer.fail("data-end", "reset", times=3)
        for _ in range(3):
            client.print()
        ends = [client.wait(job_id, "completed") for job_id in (1, 2)]
        # Each of these would cut an ordinary back-off to one second.
        wait_for(lambda: client.print(job={"job_priority": 1}) and printer.transfers > 2)
        ends.append(client.wait(3, "completed"))
        assert all(FLAG in job["reasons"] for job in ends)
        assert site.spool.find.job(3).started_at - site.spool.find.job(2).finished_at > 1.3


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("kind", "words"), [("lprng", "exceeds 10K"), ("a device", "Too large")])
def test_a_job_over_the_size_limit_steps_aside(order, kind, words):
    (device := FakeLpd()).largest_file = 10_000
    with (
        lpd_daemon(kind, largest_kib=10) if kind == "lprng" else device as daemon,
        office(daemon, order=order) as (_, client),
    ):
        large, small = client.print(bytes(100_000)), client.print(b"small", user="bob")
        client.wait(small, "completed")
        assert client.wait(large, "pending-held", words)["reasons"] == ["job-held-for-review"]
        wait_for(lambda: daemon.printed() == b"small", "the small job")
        client.ok("release-job", job_id=large)
        # LPRng lists only one of the jobs that end within a second, so its words may be lost.
        again = wait_for(lambda: (job := client.job(large))["job-state"] in (4, 9) and job)
        assert again["state"] == "pending-held" or "over the limit" in again["job-state-message"]


@pytest.mark.parametrize("fault", ["refuse", "close"])
def test_no_job_is_blamed_while_the_daemon_turns_every_file_away(fault):
    with FakeLpd() as printer, office(printer) as (_, client):
        printer.fail("data-header", fault, times=999, words=b"\2Disk full\n")
        ids = [client.print(data) for data in (b"one", b"two")]
        wait_for(lambda: printer.transfers > 8, "many tries")
        printer.heal()
        client.wait(ids[1], "completed")
        assert printer.printed() == b"onetwo"


@pytest.mark.parametrize("start", [b"%!PS", b"\4%!PS-Adobe-3.0", b"\xef\xbb\xbf%!"])
def test_each_copy_of_bare_postscript_is_a_job_of_its_own(start):
    page = start + b"\nshowpage\n"
    with (
        SocketSink() as sink,
        FakeLpd() as lpd,
        gateway(sink=sink.uri(), lpd=lpd.uri(copies="joined")) as server,
    ):
        for name in ("sink", "lpd"):
            client = server.client(name)
            client.wait(client.print(page, job={"copies": 3}), "completed")
        assert [job.data for job in sink.jobs] == [page] * 3
        assert lpd.printed() == (page + b"\4") * 3


def test_a_job_that_breaks_off_after_its_first_copy_is_not_sent_again():
    class Breaking(Unruly9100):
        def _serve(self, client, stream):
            self.paper.append(stream.read(BIG + 1000))
            self._misbehave(client, "reset")

    with Breaking([], spools=False) as printer, office(printer) as (_, client):
        job_id = client.print(bytes(BIG), job={"copies": 5})
        assert "job-restartable" in client.wait(job_id, "aborted", "reprint what is")["reasons"]
        assert len(printer.paper) == 1


def test_a_job_that_is_cancelled_in_its_transfer_says_that_a_part_may_have_printed():
    with SocketSink() as printer, office(printer) as (_, client):
        printer.pause()
        job_id = client.print(bytes(BIG))
        assert printer.paused.wait(30)
        client.ok("cancel-job", job_id=job_id)
        assert "A part of it may have printed" in client.job(job_id)["job-state-message"]


def test_a_printer_that_stays_unreachable_is_logged_once():
    printer = FakeLpd()
    with office(printer) as (server, client):
        job_id = client.print()

        def tries():
            with suppress(IndexError):
                return int(server.run("jobs", job_id).stdout.split(" times")[-2].split("(")[-1])

        wait_for(lambda: (tries() or 0) > 5, "several tries")
        assert server.log().count("event=unreachable") == server.log().count(" warning ") == 1
        with printer:
            client.wait(job_id, "completed")
        assert server.log().count("The printer is ready.") == 1
