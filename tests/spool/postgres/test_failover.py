"""The database comes back without its last commits, as when a standby is promoted."""

import pytest

from gateway.printers import Directory
from gateway.settings import PrinterSettings, Settings
from tests.peers.local import NOWHERE
from tests.spool.support import add, titles


def test_a_list_does_not_show_a_lost_job_whose_id_is_used_again(direct, postgres):
    lost = add(direct, title="Lost")
    assert titles(direct) == ["Lost"]
    with direct._database.write() as connection:
        connection.execute("DELETE FROM jobs")
        connection.execute("SELECT setval(pg_get_serial_sequence('jobs', 'id'), 1, false)")
    postgres.stop("immediate")
    postgres.start()
    assert add(direct, user="bob", title="New").id == lost.id
    assert titles(direct) == ["New"]


@pytest.mark.parametrize("then", [[], ["lab"]], ids=["nothing more", "another change"])
def test_a_running_gateway_forgets_a_change_of_printers_that_was_lost(
    direct, postgres, tmp_path, then
):
    def add_printer(name, uri):
        direct.catalogue.edit(name, lambda _: (PrinterSettings(uri=uri), ""))

    printers = Directory(Settings(state_dir=tmp_path), direct, live=True)
    add_printer("office", NOWHERE)
    add_printer("lab", "socket://127.0.0.1:9?snmp=false")
    office = printers.get("office")
    with direct._database.write() as connection:
        connection.execute("DELETE FROM catalogue WHERE name = 'lab'")
        connection.execute("UPDATE gateway SET catalogue_version = catalogue_version - 1")
        connection.execute("UPDATE revisions SET printer_writes = printer_writes - 1")
    postgres.stop("immediate")
    postgres.start()
    for name in then:
        add_printer(name, NOWHERE)
    direct.catch_up()
    found = {printer.name: printer.settings.uri for printer in printers}
    assert found == dict.fromkeys(["office", *then], NOWHERE)
    assert printers.get("office") is office
