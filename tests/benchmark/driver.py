"""The one client that drives both servers."""

import random
import re
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from tests.peers import need, wait_for
from tests.peers.client import HEADERS, Client, Reply

_serials = count()


def label():
    """2 KiB, and unlike any other."""
    return b"^XA%012d" % next(_serials) + random.Random(0).randbytes(1015).hex().encode() + b"^XZ"


class Driver:
    """One keep-alive connection. It does so little that it is not what gets measured."""

    def __init__(self, port, path="/printers"):
        self._port, self._path = port, path
        self._requests = {}
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self._socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()
        self._socket.close()

    def request(self, printer, operation, **given):
        key = repr((printer, operation, given))
        if key not in self._requests:
            client = Client(self._port, f"{self._path}/{printer}")
            self._requests[key] = client.request(operation, **given)
        return self._requests[key]

    def call(self, printer, operation, data=b"", times=1, **given):
        """The reply's bytes. The document is `data`, repeated so many `times`."""
        request = self.request(printer, operation, **given)
        start = (
            f"POST {self._path}/{printer} HTTP/1.1\r\nHost: localhost:{self._port}\r\n"
            f"Content-Type: application/ipp\r\nContent-Length: {len(request) + len(data) * times}"
            "\r\n\r\n"
        ).encode() + request
        for part in [start + data] if len(data) * times < 2**16 else [start, *[data] * times]:
            self._socket.sendall(part)
        head = b"".join(iter(lambda: self._stream.readline() or b"\r\n", b"\r\n"))
        assert head.startswith(b"HTTP/1.1 200"), head
        body = self._stream.read(int(re.search(rb"(?i)content-length: (\d+)", head)[1]))
        assert body[2:4] == b"\0\0", Reply(200, HEADERS, body)
        return body

    def ask(self, printer, operation, **given):
        return Reply(200, HEADERS, self.call(printer, operation, **given))

    def timed(self, printer, operation, data=b"", **given):
        start = time.monotonic()
        self.call(printer, operation, data, **given)
        return time.monotonic() - start

    def wait_idle(self, printer):
        wait_for(lambda: not self.ask(printer, "get-jobs").jobs, "the queue to empty")


def end_to_end(driver, sink, printer):
    """Seconds from Print-Job to one label's last byte at the printer."""
    document, start = label(), time.monotonic()
    driver.call(printer, "print-job", document)
    seconds = sink.expect([document]) - start
    driver.wait_idle(printer)
    return seconds


def many_labels(port, sink, printers, jobs, clients=4, other_ports=(), path="/printers", **given):
    """Seconds a job, from the first Print-Job to the last byte of the last label.

    With `other_ports`, the clients are dealt out among several gateways.
    """
    ports = [port, *other_ports]
    work = [(printers[number % len(printers)], label()) for number in range(jobs)]

    def send(client):
        with Driver(ports[client % len(ports)], path) as driver:
            for printer, document in work[client::clients]:
                driver.call(printer, "print-job", document, **given)

    with ThreadPoolExecutor(clients) as pool:
        start = time.monotonic()
        sent = [pool.submit(send, client) for client in range(clients)]
        end = sink.expect([document for _, document in work])
        for future in sent:
            future.result()
    with Driver(port, path) as driver:
        for printer in printers:
            driver.wait_idle(printer)
    return (end - start) / jobs


WRK_SCRIPT = """
wrk.method = "POST"
wrk.headers["Content-Type"] = "application/ipp"
wrk.headers["Host"] = "localhost"
wrk.body = io.open("{body}", "rb"):read("*a")
"""


def request_rate(port, printer, operation, seconds=3):
    """Requests a second, by wrk on 16 connections."""
    with Driver(port) as driver, tempfile.TemporaryDirectory() as directory:
        size = len(driver.call(printer, operation))
        (body := Path(directory, "body")).write_bytes(driver.request(printer, operation))
        (script := Path(directory, "post.lua")).write_text(WRK_SCRIPT.format(body=body))
        url = f"http://127.0.0.1:{port}/printers/{printer}"
        command = [need("wrk", "wrk"), "-t1", "-c16", f"-d{seconds}s", "-s", script, url]
        report = subprocess.check_output(command, text=True)
    assert "Non-2xx" not in report, report
    assert "Socket errors" not in report, report
    # An IPP error travels in HTTP 200 too, but is far shorter than the real reply.
    replies, read, unit = re.search(r"(\d+) requests in .*, ([\d.]+)([KMG])B read", report).groups()
    assert float(read) * 1024 ** " KMG".index(unit) > 0.9 * size * int(replies), report
    return float(re.search(r"Requests/sec:\s+([\d.]+)", report)[1])
