"""The steps of docs/from-cups.md, on the files of a real cupsd."""

from tests.manual.page import Page
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink


def test_a_cups_servers_printers_are_imported_and_checked(office):
    page = Page("docs/from-cups.md")
    office.plug_in(SocketSink(), "192.0.2.10")
    with cupsd() as server:
        server.run("lpadmin", "-x", "raw")
        uri = "socket://192.0.2.10?snmp=false"
        server.add_queue("office", uri, "-u", "allow:ann", "-o", "job-page-limit=100")
        server.stop()
        office.stand_ins["/etc/cups"] = str(server.root)
        office.follow(page, "ipp-gateway import")
        office.follow(page, "ipp-gateway check")
    assert not page.left
