"""What happens to the gateway while it waits for a printer's report. Nothing is ever sent again."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.delivery.test_retirement import parent_of
from tests.peers import wait_for
from tests.peers.gateway import gateway
from tests.peers.status_printers import KINDS, PjlPrinter

GOOD, DOUBTED = "job-completed-successfully", "job-completed-with-warnings"


def print_and_hold(server, name, printer, page):
    """Returns once the page is in the printer's buffer, where it stays."""
    printer.running = False
    client, before = server.client(name), printer.pages
    client.wait(job_id := client.print(printer.document(page)), "processing", "Printing.")
    wait_for(lambda: printer.pages > before)
    return job_id


def test_after_a_crash_the_job_is_flagged_and_prints_once_on_each_channel():
    with ExitStack() as running:
        printers = {kind.channel: running.enter_context(kind()) for kind in KINDS}
        settings = {name: each.settings(status_timeout=30) for name, each in printers.items()}
        server = running.enter_context(gateway(**settings))
        jobs = {name: print_and_hold(server, name, each, b"a") for name, each in printers.items()}
        server.kill()
        server.start()
        for name, printer in printers.items():
            client = server.client(name)
            job = client.wait(jobs[name], "completed", "gateway stopped")
            assert {DOUBTED, "job-restartable"} <= set(job["reasons"])
            printer.load()
            assert GOOD in client.wait(client.print(printer.document(b"b")), "completed")["reasons"]
            assert printer.paper == [b"a", b"b"]


@pytest.mark.spawns_delivery
def test_the_wait_outlasts_a_reload_and_a_worker_and_ends_when_the_job_is_given_up(tmp_path):
    # After its turn, a connection takes no second job until the first is out.
    with (
        PjlPrinter() as printer,
        gateway(office=printer.settings(status_timeout=30, turn=600)) as server,
    ):
        client = server.client("office")
        first = print_and_hold(server, "office", printer, b"a")
        changed = printer.settings(status_timeout=31, turn=600) | {"location": "Attic"}
        server.configure({"office": changed})
        assert server.run("reload").returncode == 0
        delivery = server.delivery_pid()
        os.kill(worker := server.supervising_worker(), signal.SIGKILL)
        wait_for(lambda: parent_of(delivery) != worker)
        asked = printer.received.count(b"INFO STATUS")
        wait_for(lambda: printer.received.count(b"INFO STATUS") > asked, "delivery to ask again")
        second = print_and_hold(server, "office", printer, b"b")
        printer.load()
        wait_for(lambda: server.delivery_pid() != delivery, "delivery to be restarted")
        for job_id in (first, second):
            assert GOOD in client.wait(job_id, "completed")["reasons"]

        stuck = print_and_hold(server, "office", printer, b"c")
        reply = client.call("cancel-job", job_id=stuck)
        assert (reply.status, "has the whole job" in reply.message) == ("not-possible", True)
        assert server.run("cancel", "--force", stuck).returncode == 0
        client.wait(stuck, "aborted", "may still print")
        wait_for(lambda: client.printer() and not printer._clients, "the wait to end")

        (file := tmp_path / "page").write_bytes(printer.document(b"d"))
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(server.run, "print", "--wait", file)
            client.wait(wait_for(client.jobs)[0]["job-id"], "processing", "Printing.")
            assert not waiting.done()
            printer.load()
            result = waiting.result()
        assert (result.returncode, "counted 1 page" in result.stdout + result.stderr) == (0, True)
        assert printer.paper == [b"a", b"b", b"c", b"d"]
