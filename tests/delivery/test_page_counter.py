"""`confirm = "snmp"`, judged from the paper: a simulated engine behind a real snmpd."""

import socket
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from backends.outcomes import Fate
from backends.snmp.gauge import Gauge
from backends.tcp import connection
from gateway.jobs.proof import Proof, proof_of
from tests.peers import wait_for
from tests.peers.counting_printer import engine
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import Local, delivery
from tests.peers.lpd import KINDS, lpd_daemon
from tests.peers.snmpd import named, snmpd

PORTS = {"port 9100": SocketSink, "lpd": FakeLpd}
either_port = pytest.mark.parametrize("port", PORTS.values(), ids=PORTS)
pytestmark = pytest.mark.usefixtures("patient_snmp")
THREE = b"1\f2\f3\f"


@contextmanager
def running(folder, printers, **keys):
    site = Local(folder, printers, max_retry_delay=0.1, trusted_proxies=("127.0.0.1",), **keys)
    with closing(site.spool), delivery(site):
        yield SimpleNamespace(client=site.client(), local=site, job=site.spool.find.job)


@pytest.fixture
def start(tmp_path):
    """Starts a printer and a gateway. Returns the gateway, the engine and the printer's port."""
    with ExitStack() as cleanup:

        def start(port=SocketSink, keys=None, options=None, top=None, **engine_options):
            door = cleanup.enter_context(port())
            printer = cleanup.enter_context(engine(door.printed, **engine_options))
            keys = {"uri": door.uri(**printer.options(**options or {})), "confirm": "snmp"} | (
                keys or {}
            )
            site = cleanup.enter_context(running(tmp_path, {"office": keys}, **top or {}))
            return site, printer, door

        yield start


def ended(site, job_id):
    return wait_for(lambda: (job := site.job(job_id)).finished and job, f"job {job_id} to end")


@either_port
def test_a_job_is_processing_until_its_pages_are_out_and_has_the_printers_count(start, port):
    site, printer, _ = start(port, count=2**32 - 2)
    printer.held = True
    job_id = site.client.print(THREE)
    site.client.wait(job_id, "processing", "Printing")
    printer.held = False
    job = ended(site, job_id)
    assert printer.paper == [b"1", b"2", b"3"]
    assert (job.outcome, job.reasons, job.pages) == (Fate.PRINTED, "job-completed-successfully", 3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_is_followed_through_a_real_daemons_queue_and_then_by_the_counter(tmp_path, kind):
    with lpd_daemon(kind) as daemon, engine(daemon.printed, mark=b"\n") as printer:
        keys = {"uri": daemon.uri(**printer.options()), "confirm": "snmp"}
        with running(tmp_path, {"office": keys}) as site:
            daemon.hold()
            printer.held = True
            job_id = site.client.print(b"1\n2\n")
            site.client.wait(job_id, "pending", "printer's own queue")
            daemon.release()
            wait_for(lambda: not printer.idle)
            site.client.wait(job_id, "processing")
            printer.held = False
            job = ended(site, job_id)
    assert (job.outcome, job.pages, printer.paper) == (Fate.PRINTED, 2, [b"1", b"2"])


def test_lprngs_done_is_not_passed_off_as_the_printers_word(tmp_path):
    with lpd_daemon("lprng") as daemon, engine(daemon.printed, mark=b"\n") as printer:
        keys = {"uri": daemon.uri(**printer.options()), "confirm": "snmp"}
        with running(tmp_path, {"office": keys}) as site:
            printer.held = True
            printer.print_for_another_host(1)
            job_id = site.client.print(b"1\n")
            wait_for(daemon.printed)
            printer.held = False
            assert proof_of(ended(site, job_id)) is Proof.LEFT_QUEUE


def test_a_job_can_still_be_cancelled_in_a_real_daemons_queue(tmp_path):
    with lpd_daemon("bsd") as daemon, engine(daemon.printed) as printer:
        keys = {"uri": daemon.uri(**printer.options()), "confirm": "snmp"}
        with running(tmp_path, {"office": keys}) as site:
            daemon.hold()
            job_id = site.client.print(THREE)
            site.client.wait(job_id, "pending", "printer's own queue")
            site.client.ok("cancel-job", job_id=job_id)
            assert "no entries" in daemon.listing()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("no paper", "media-empty-error"), ("jam", "media-jam-error"), ("cover", "cover-open-error")],
)
def test_nothing_is_sent_to_a_printer_that_cannot_print_until_it_is_mended(start, fault, reason):
    site, printer, door = start()
    printer.fail(fault)
    job_id = site.client.print(THREE)
    site.client.wait(job_id, "pending", "cannot print now")
    assert reason in site.client.printer()["printer-state-reasons"]
    assert door.transfers == 0
    printer.mend()
    assert ended(site, job_id).outcome is Fate.PRINTED
    assert printer.paper == [b"1", b"2", b"3"]


@either_port
def test_paper_that_runs_out_during_a_job_stops_it_and_it_prints_once(start, port):
    site, printer, door = start(port)
    printer.sheets = 1
    job_id = site.client.print(THREE)
    site.client.wait(job_id, "processing-stopped", "Out of paper")
    shown = site.client.wait_printer("Out of paper")
    assert "media-empty-error" in shown["printer-state-reasons"]
    assert str(shown["printer-state-message"]).count("Out of paper") == 1
    printer.mend()
    job = ended(site, job_id)
    assert (job.outcome, job.pages, door.transfers) == (Fate.PRINTED, 3, 1)
    assert printer.paper == [b"1", b"2", b"3"]


def test_a_transfer_that_stalls_names_the_cause(start, monkeypatch):
    monkeypatch.setattr(connection, "_DELAY", 0.1)
    monkeypatch.setattr(connection, "_DELAY_AGAIN", 0.1)
    site, printer, door = start()
    door.pause()
    job_id = site.client.print(b"x" * BIG + b"\f")
    site.client.wait(job_id, "processing", "slow to take the job")
    printer.fail("jam")
    site.client.wait(job_id, "processing", "Paper jam")
    printer.mend()
    door.resume()
    assert (ended(site, job_id).pages, len(printer.paper)) == (1, 1)


def test_a_converted_job_that_is_cancelled_at_the_panel_does_not_pass_for_printed(start):
    site, printer, door = start(keys={"language": "zpl"}, options={"snmp_settle": 0.1}, mark=b"^XZ")
    printer.sheets = 1
    job_id = site.client.print(b"one\ftwo\fthree\n", document_format="text/plain")
    site.client.wait(job_id, "processing-stopped")
    printer.cancel()
    printer.mend()
    job = ended(site, job_id)
    assert (job.outcome, job.stored, door.transfers) == (Fate.UNREPORTED, True, 1)
    assert "counted 1 page, where 3 were expected" in job.message


def test_a_burst_is_all_sent_before_its_first_label_is_out_and_is_confirmed_behind(start):
    site, printer, door = start()
    printer.held = True
    ids = [site.client.print(b"%d\f" % number) for number in range(20)]
    wait_for(lambda: len(door.jobs) == 20)
    assert not any(site.job(job_id).finished for job_id in ids)
    printer.held = False
    assert {ended(site, job_id).outcome for job_id in ids} == {Fate.PRINTED}
    assert printer.paper == [b"%d" % number for number in range(20)]


def test_jobs_that_have_left_lpds_queue_leave_room_in_it(start):
    site, printer, door = start(FakeLpd, options={"max_jobs": 1})
    printer.held = True
    ids = [site.client.print(b"label\f") for _ in range(4)]
    wait_for(lambda: len(door.jobs) == 4)
    printer.held = False
    assert {ended(site, job_id).outcome for job_id in ids} == {Fate.PRINTED}


def test_pages_of_another_host_are_not_claimed(start):
    site, printer, door = start()
    printer.held = True
    printer.print_for_another_host(2)
    job_id = site.client.print(THREE)
    wait_for(lambda: door.jobs)
    printer.held = False
    job = ended(site, job_id)
    assert (job.outcome, job.pages) == (Fate.UNTRACKED, None)
    assert len(printer.paper) == 5


def test_two_queues_of_one_printer_do_not_claim_each_others_pages(tmp_path):
    with FakeLpd() as door, engine(door.printed) as printer:
        printers = {
            name: {"uri": door.uri(name, **printer.options()), "confirm": "snmp"}
            for name in ("office", "lab")
        }
        with running(tmp_path, printers) as site:
            printer.held = True
            ids = [site.local.client(name).print(THREE) for name in printers]
            wait_for(lambda: len(door.jobs) == 2)
            printer.held = False
            ends = {(job.outcome, job.pages) for job in (ended(site, each) for each in ids)}
    assert ends == {(Fate.LEFT_QUEUE, None)}


def test_a_twin_without_confirm_does_not_end_a_counted_job(tmp_path):
    with FakeLpd() as door, engine(door.printed) as printer:
        uri = door.uri(**printer.options())
        printers = {"office": {"uri": uri, "confirm": "snmp"}, "plain": {"uri": uri}}
        with running(tmp_path, printers) as site:
            printer.held = True
            job_id = site.client.print(THREE)
            site.client.wait(job_id, "processing", "Printing")
            ended(site, site.local.client("plain").print(b"4\f"))
            assert not site.job(job_id).finished


def test_a_printer_in_standby_that_speaks_only_v1_has_finished(start):
    site, printer, _ = start(versions=("v1",))
    printer.resting_status = 1
    job = ended(site, site.client.print(THREE))
    assert (job.outcome, job.pages) == (Fate.PRINTED, 3)


def test_a_silent_agent_holds_up_one_job_and_proof_returns_when_it_answers(
    tmp_path, monkeypatch, patient_snmp
):
    asked, before_job = [], Gauge.before_job

    def watched(gauge, *arguments):
        read_at = gauge._read_at
        reading = before_job(gauge, *arguments)
        asked.append(gauge._read_at != read_at)
        return reading

    patient_snmp.seconds = 0
    monkeypatch.setattr(Gauge, "before_job", watched)
    with SocketSink() as door, socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        number = deaf.getsockname()[1]
        uri = door.uri(snmp="true", snmp_port=number, snmp_settle=0.05)
        with running(tmp_path, {"office": {"uri": uri, "confirm": "snmp"}}) as site:
            ends = {ended(site, site.client.print(b"x\f")).outcome for _ in range(5)}
            assert (ends, asked) == ({Fate.UNTRACKED}, [True, *[False] * 4])
            shown = site.client.wait_printer("SNMP agent does not answer")
            assert "other-warning" in shown["printer-state-reasons"]
            deaf.close()
            with engine(door.printed, port=number):
                wait_for(lambda: "SNMP" not in site.client.printer()["printer-state-message"])
                wait_for(lambda: ended(site, site.client.print(b"x\f")).outcome is Fate.PRINTED)


def test_a_daemon_whose_host_is_no_printer_falls_back_at_once(tmp_path):
    with FakeLpd() as door, snmpd(named("MFG:Acme;")) as agent:
        keys = {"uri": door.uri(snmp="true", snmp_port=agent.port), "confirm": "snmp"}
        with running(tmp_path, {"office": keys}) as site:
            assert ended(site, site.client.print(THREE)).outcome is Fate.LEFT_QUEUE
            site.client.wait_printer("has no page counter")


def test_a_counter_that_never_moves_is_waited_for_once(start):
    site, printer, _ = start(options={"snmp_settle": 0.05})
    printer.counts = False
    assert "has not moved" in ended(site, site.client.print(THREE)).message
    site.client.wait_printer("counter does not move")
    assert ended(site, site.client.print(THREE)).outcome is Fate.UNTRACKED
    wait_for(lambda: len(printer.paper) == 6)


def test_a_printer_that_is_switched_off_with_a_job_inside_leaves_a_doubt(start):
    site, printer, door = start(options={"snmp_settle": 0.1})
    printer.sheets = 1
    job_id = site.client.print(THREE)
    site.client.wait(job_id, "processing-stopped")
    printer.switch_off()
    printer.agent.process.kill()
    job = ended(site, job_id)
    assert (job.outcome, job.unconfirmed, door.transfers) == (Fate.UNREPORTED, True, 1)


def test_a_job_inside_the_printer_cannot_be_cancelled_but_can_be_given_up(start):
    site, printer, _ = start(top={"auth": "proxy"})
    site.client.headers = {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}
    printer.held = True
    first, second = site.client.print(b"1\f"), site.client.print(b"2\f")
    site.client.wait(second, "processing", "Printing")
    reply = site.client.call("cancel-job", job_id=first)
    assert (reply.status, "printer's panel" in reply.message) == ("not-possible", True)
    assert not site.job(first).finished
    site.client.ok("cancel-job", job_id=first, purge_job=True)
    printer.held = False
    job = ended(site, second)
    assert (job.outcome, job.pages) == (Fate.UNTRACKED, None)


@either_port
def test_after_a_crash_the_gateway_goes_on_waiting_and_sends_nothing_again(port):
    with port() as door, engine(door.printed) as printer:
        keys = {"uri": door.uri(**printer.options()), "confirm": "snmp"}
        with gateway(office=keys) as server:
            client = server.client()
            printer.sheets = 2
            job_id = client.print(THREE)
            client.wait(job_id, "processing-stopped")
            server.kill()
            printer.mend()
            server.start()
            assert "counted 3 pages" in client.wait(job_id, "completed")["job-state-message"]
        assert (printer.paper, door.transfers) == ([b"1", b"2", b"3"], 1)


@pytest.mark.parametrize("unfinished", [{}, {"copies": 2}], ids=["whole", "one copy of two"])
def test_pages_of_a_transfer_that_a_crash_broke_off_do_not_go_to_the_job_before(unfinished):
    with SocketSink() as door, engine(door.printed) as printer:
        keys = {"uri": door.uri(**printer.options()), "confirm": "snmp"}
        with gateway(office=keys, settings={"workers": 1}) as server:
            client = server.client()
            printer.held = True
            client.wait(first := client.print(b"1\f"), "processing", "Printing")
            door.fail("data-end", "silence")
            client.print(b"%!\f", job=unfinished)
            wait_for(lambda: len(door.jobs) == 2)
            server.kill()
            printer.held = False
            server.start()
            assert client.wait(first, "completed")["reasons"] == ["queued-in-device"]


def test_a_direct_job_is_answered_once_it_is_out_and_refused_while_the_tray_is_empty(start):
    site, printer, door = start(keys={"delivery": "direct"})
    job = site.job(site.client.print(THREE))
    assert (job.outcome, len(printer.paper)) == (Fate.PRINTED, 3)
    printer.fail("no paper")
    refusal = site.client.call("print-job", THREE)
    assert (refusal.status, "Out of paper" in refusal.message) == ("device-error", True)
    assert door.transfers == 1
