"""What the commands, the console and the API show of a printer that has a status channel."""

import json
from contextlib import closing

from backends.outcomes import Failure
from gateway.cli.jobs import _row
from gateway.jobs.outcomes import standing
from tests.cli.support import as_json, delivering, ok
from tests.peers import wait_for
from tests.peers.local import NOWHERE
from tests.peers.status_printers import PjlPrinter


def get(server, path):
    with closing(server.client().connect()) as connection:
        connection.request("GET", path)
        return connection.getresponse().read().decode()


def test_a_job_is_listed_as_waiting_also_while_its_printer_is_asked_again(local):
    site = local({"office": {"uri": NOWHERE}})
    job_id = site.client().print()
    site.spool.jobs.move(job_id, lambda _: True, standing(Failure.NOT_READY))
    assert site.spool.jobs.claim(job_id, NOWHERE)
    assert "waiting (not-ready)" in _row(site.spool.find.job(job_id))


def test_every_door_shows_trouble_while_it_lasts_then_the_proof_and_a_silent_channel():
    def shown(name):
        return ok(server, "status", name), get(server, f"/printers/{name}")

    with PjlPrinter() as printer, PjlPrinter() as mute:
        printer.sheets, mute.silent = 0, True
        office, clone = printer.settings(status_timeout=30), mute.settings(status_timeout=0.3)
        with delivering(office=office, clone=clone) as server:
            job_id = server.client().print(printer.document(b"a"))
            server.client().wait(job_id, "pending", "cannot print now")
            server.client().wait_printer("needs paper")
            assert all("needs paper" in text for text in shown("office"))
            assert "waiting (not-ready)" in ok(server, "jobs")

            printer.load()
            said = ok(server, "print", "-P", "office", "--wait", stdin="b\fc\f").splitlines()
            assert said[1:] == [
                "Proof: Reported by the printer",
                "Pages: 2, counted by the printer",
            ]
            wait_for(lambda: not any("needs paper" in text for text in shown("office")))
            proof = {"proof": "reported", "pages": 1, "pages_counted_by": "printer"}
            assert proof.items() <= as_json(server, "jobs", job_id).items()
            assert proof.items() <= json.loads(get(server, f"/api/v1/jobs/{job_id}")).items()
            assert 'pages_total{counted_by="printer",printer="office"} 3' in get(server, "/metrics")

            said = ok(server, "print", "-P", "clone", "--wait", stdin="d\f").splitlines()
            assert said[1:] == ["Proof: Only handed over"]
            wait_for(lambda: all("no proof" in text for text in shown("clone")))
