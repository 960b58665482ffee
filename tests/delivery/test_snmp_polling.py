"""What is stored of readings that break off, or that end as their printer changes."""

import threading

import pytest

from backends.protocol import SnmpAgent
from backends.snmp import DeviceReport
from gateway.delivery import snmp_polling

pytestmark = pytest.mark.one_engine

LASER = DeviceReport(make_and_model="Acme Laser", device_id="MFG:Acme;MDL:Laser;")


@pytest.fixture
def office(local, monkeypatch):
    """The printers' records, the poller, and a function that makes one reading with this result."""

    def read(report):
        monkeypatch.setattr(snmp_polling, "read_printers", lambda *_: {"": report})
        supplies._read(supplies._by_printer["office"])
        return spool.printers.get("office").report

    supplies = snmp_polling.Supplies(spool := local().spool)
    supplies.add("office", SnmpAgent("old.invalid"), 0)
    return spool.printers, supplies, read


@pytest.mark.parametrize("model", ["", "Acme Laser"])
def test_a_reading_that_breaks_off_keeps_the_id_by_which_a_new_model_is_noticed(office, model):
    *_, read = office
    read(LASER)
    kept = read(DeviceReport(message="Paper jam", make_and_model=model))
    assert (kept.message, kept.make_and_model) == ("Paper jam", "Acme Laser")
    assert kept.device_id == LASER.device_id
    assert read(DeviceReport(make_and_model="Acme Ink")).device_id == ""


def test_the_former_device_s_report_is_not_stored_after_the_uri_has_changed(office, monkeypatch):
    printers, supplies, read = office

    def change():
        supplies.remove("office")
        supplies.add("office", SnmpAgent("new.invalid"), 0)

    def set_report(name, report, real=printers.set_report):
        if report:
            scheduler.start()
            scheduler.join(0.1)  # It must wait for this write.
        real(name, report)

    scheduler = threading.Thread(target=change)
    monkeypatch.setattr(printers, "set_report", set_report)
    read(LASER)
    scheduler.join()
    assert printers.get("office").report is None
