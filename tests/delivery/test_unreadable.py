"""Documents that go unchanged to a device which says that it cannot read them."""

import pytest

from backends.protocol import Document
from gateway.delivery.unreadable import doubt
from tests import samples
from tests.peers import wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.local import delivery
from tests.peers.snmpd import named, snmpd

pytestmark = pytest.mark.usefixtures("patient_snmp")
PDF, POSTSCRIPT, PCL = samples.pdf(1), samples.postscript(1), samples.pcl5(1)


@pytest.mark.parametrize(
    ("data", "commands", "cure"),
    [
        (PDF, "PJL,PCL,POSTSCRIPT", 'language = "postscript"'),
        (samples.behind_pjl(PDF, "PDF"), "PCLXL", 'language = "pclxl"'),
        (POSTSCRIPT, "PCL,PDF", 'language = "pdf"'),
        (samples.png(), "ZPL", 'language = "zpl"'),
        (PCL, "PJL,HBP,PCLm", "its driver"),
        (PDF, "PCL,PDF1.7", None),
        (PDF, "", None),
        (POSTSCRIPT, "BR-Script3", None),
        (PCL, "PCL6", None),
        (samples.zpl(), "TSPL", None),
        (b"A word about %PDF-1.4\n", "PCL", None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else str(value),
)
def test_only_a_format_that_the_device_id_rules_out_is_doubted(data, commands, cure):
    document = Document("", "application/vnd.cups-raw", len(data), data)
    found = doubt([document], f"MFG:Acme;MDL:Laser;CMD:{commands};")
    assert cure in found.cure if cure else found is None


def test_a_pdf_to_a_raw_printer_without_pdf_leaves_a_warning_on_the_job_and_the_printer(local):
    with snmpd(named("MFG:Acme;MDL:Laser;CMD:PJL,PCL;")) as agent, SocketSink() as sink:
        site = local({"office": {"uri": sink.uri(snmp="true", snmp_port=agent.port)}})
        client = site.client()
        with delivery(site):
            wait_for(lambda: site.spool.printers.get("office").report)
            fine = client.wait(client.print(PCL), "completed")
            assert client.printer()["printer-state-reasons"] in ("none", ["none"])
            job = client.wait(client.print(PDF), "completed")
            printer = client.printer()
    assert "warnings-detected" not in fine["job-state-reasons"]
    assert "warnings-detected" in job["job-state-reasons"]
    assert 'Set language = "pcl5"' in job["job-state-message"]
    assert "other-warning" in printer["printer-state-reasons"]
    assert "A PDF document was sent unchanged" in printer["printer-state-message"]
    assert "pcl5" in site.spool.printers.get("office").condition.cure
    assert sink.printed() == PCL + PDF


@pytest.mark.one_engine
@pytest.mark.parametrize("language", ["pdf", "raw"])
def test_the_warning_of_a_try_that_sent_nothing_does_not_outlast_its_cause(local, language):
    with snmpd(named("CMD:PCL;")) as agent:
        site = local({"office": {"uri": SocketSink().uri(snmp="true", snmp_port=agent.port)}})
        with delivery(site):
            wait_for(lambda: site.spool.printers.get("office").report)
            job_id = site.client().print(PDF)
            wait_for(lambda: site.spool.find.job(job_id).warning)
    with SocketSink() as other:
        site = local({"office": {"uri": other.uri(), "language": language}})
        with delivery(site):
            job = site.client().wait(job_id, "completed")
    assert "unchanged" not in job["job-state-message"]
    assert "warnings-detected" not in job["job-state-reasons"]
