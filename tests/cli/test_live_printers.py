"""Printers come and go under load, and nobody else notices."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count

import pytest

from tests.cli.support import ok
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, FakeLpd, SocketSink
from tests.peers.gateway import gateway


def labels(client, enough, sent):
    """Print one label after another. A request that fails ends this with its error."""
    for number in count():
        if enough.is_set():
            return
        job_id = client.print(label := b"^XA%d^XZ\n" % number)
        assert client.wait(job_id, "completed")["reasons"] == ["job-completed-successfully"]
        sent.append(label)
        enough.wait(0.05)


def slow_upload(client, enough):
    def pieces():
        yield client.request("print-job")
        yield b"first half, "
        enough.wait()
        yield b"second half"

    return client.post(pieces())


def by_command(server, printers):
    yield lambda uri: ok(server, "printer", "add", "sixth", uri)
    yield lambda uri: ok(server, "printer", "set", "sixth", f"uri={uri}")
    yield lambda: ok(server, "printer", "remove", "sixth")


def by_file(server, printers):
    def reload(uri=None):
        server.configure(printers | ({"sixth": uri} if uri else {}))
        assert "sixth" in ok(server, "reload")

    def hang_up(uri):
        server.configure(printers | {"sixth": uri})
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Changed sixth" in server.log(), "SIGHUP to take up the file")

    return reload, hang_up, reload


@pytest.mark.parametrize(
    ("gunicorn", "ways"), [(None, [by_file, by_command]), ("-w 2 --threads 8", [by_command])]
)
def test_a_printer_is_added_changed_and_removed_and_no_request_or_transfer_suffers(gunicorn, ways):
    with ExitStack() as stack:
        five = {f"zebra{number}": stack.enter_context(FakeLpd()) for number in range(5)}
        slow, late = stack.enter_context(SocketSink()), stack.enter_context(SocketSink())
        printers = {
            name: each.uri() for name, each in (five | {"slow": slow, "late": late}).items()
        }
        server = stack.enter_context(gateway(gunicorn=gunicorn, **printers))
        pool, enough = stack.enter_context(ThreadPoolExecutor(6)), threading.Event()
        stack.callback(enough.set)
        slow.pause()
        long_job = server.client("slow").print(bytes(BIG))
        assert slow.paused.wait(30)
        delivery, sent = server.delivery_pid(), {name: [] for name in five}
        upload = pool.submit(slow_upload, server.client("late"), enough)
        flows = [pool.submit(labels, server.client(name), enough, sent[name]) for name in five]

        def labels_flow():
            before = {name: len(done) for name, done in sent.items()}
            wait_for(
                lambda: (
                    [flow.result() for flow in flows if flow.done()]
                    or all(len(sent[name]) > before[name] for name in five)
                ),
                "a label for each printer",
            )

        sixth = server.client("sixth")
        for way in ways:
            add, change, remove = way(server, printers)
            for step in (add, change):
                labels_flow()
                device = stack.enter_context(FakeLpd())
                step(device.uri())
                sixth.wait(sixth.print(b"new\n"), "completed")
                assert device.printed() == b"new\n"
            remove()
            assert {sixth.call("validate-job").status for _ in range(10)} == {"not-found"}
        labels_flow()

        enough.set()
        slow.resume()
        for flow in flows:
            flow.result()
        server.client("late").wait(upload.result().job["job-id"], "completed")
        server.client("slow").wait(long_job, "completed")
        assert late.printed() == b"first half, second half"
        assert (slow.transfers, len(slow.printed()), server.delivery_pid()) == (1, BIG, delivery)
        assert {name: each.printed() for name, each in five.items()} == {
            name: b"".join(done) for name, done in sent.items()
        }
