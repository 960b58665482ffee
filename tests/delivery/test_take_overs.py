"""Printers that have state outside the spool, as they pass from one gateway to another."""

import shutil

from gateway.jobs.model import Phase
from gateway.printers.catalogue import store_file_printers
from gateway.settings.model import PrinterSettings
from tests.peers import wait_for
from tests.peers.counting_printer import engine
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.snmpd import OFFICE_LASER, snmpd


def test_the_next_gateway_follows_and_cancels_jobs_and_knows_what_was_learnt(cluster, patient_snmp):
    with (
        cupsd() as cups,
        SocketSink() as port,
        engine(port.printed) as counter,
        SocketSink() as laser,
        snmpd(OFFICE_LASER) as agent,
    ):
        printers = {
            "cups": {"uri": cups.uri()},
            "counted": {"uri": port.uri(**counter.options()), "confirm": "snmp"},
            "auto": {"uri": laser.uri(snmp="true", snmp_port=agent.port), "language": "auto"},
        }
        a = cluster.start("a", printers)
        cups.hold()
        counter.held = True
        kept, dropped = a.client("cups").print(b"kept"), a.client("cups").print(b"dropped")
        counted = a.client("counted").print(b"1\f")
        jobs = (kept, dropped, counted)
        wait_for(lambda: all(a.spool.find.job(each).phase == Phase.HANDED for each in jobs))
        wait_for(lambda: a.spool.catalogue.entries()[2].settings.language == "postscript")
        agent.process.kill()
        cluster.stop(a)

        b = cluster.start("b", printers)
        b.client("cups").ok("cancel-job", job_id=dropped)
        cups.release()
        counter.held = False
        for name, job_id in (("cups", kept), ("counted", counted)):
            reasons = b.client(name).wait(job_id, "completed")["reasons"]
            assert reasons == ["job-completed-successfully"]
        assert (cups.printed(), counter.paper) == (b"kept", [b"1"])
        assert "two-sided-long-edge" in b.client("auto").printer()["sides-supported"]


def test_a_new_copy_of_a_chosen_driver_does_not_change_its_printer(cluster):
    a = cluster.declare("a", {"one": {}})
    ppd = a.spool.drivers.keep("Label", b'*PPD-Adobe: "4.3"\n')
    a.spool.catalogue.edit(
        "labels", lambda _: (PrinterSettings(uri="socket://127.0.0.1:1", ppd=ppd), "")
    )
    store_file_printers(a.settings, a.spool)
    # As in a container that starts with an empty folder.
    shutil.rmtree(ppd.parent)
    assert store_file_printers(a.settings, a.spool).changed == []
    ppd.write_bytes(b"edited")
    assert store_file_printers(a.settings, a.spool).changed == ["labels"]
