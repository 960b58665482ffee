"""The two syncs that the promise about a job rests on, seen in the gateway's system calls.

Killing a process loses nothing that it has written, so no crash test can miss a sync.
"""

import re
from contextlib import contextmanager

import pytest

from gateway.jobs.model import Local
from gateway.jobs.outcomes import standing
from gateway.spool.documents import SMALL
from tests.peers import need, wait_for
from tests.peers.fake_printers import FakeLpd, SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE

pytestmark = pytest.mark.one_engine("it is about SQLite's files")

TITLE, ENDING = "the title of the job", b"the last bytes of the document"
WRITES = "write|pwrite64|writev|sendto|sendmsg"
SYNCS = "fsync|fdatasync"
DATABASE, FOLDER, FILE = r".*/spool\.db-wal", ".*/documents", ".*/documents/[^/]+"
SOCKET = r"socket:\[\d+\]"


class Trace:
    """The calls that succeeded, in the order in which they returned."""

    def __init__(self, path):
        self._path = path

    def calls(self, names, file, holding=""):
        """The positions of the calls with these names, on this file, whose data has these words."""
        call = re.compile(rf"\d+ +(?:{names})\(\d+<(?:{file})>[,)]")
        lines = self._path.read_text().splitlines()
        return [at for at, line in enumerate(lines) if call.match(line) and holding in line]

    def first_write(self, file, holding):
        return wait_for(lambda: self.calls(WRITES, file, holding), f"a write of {holding!r}")[0]

    def synced(self, file, after, before):
        return any(after < at < before for at in self.calls(SYNCS, file))


@contextmanager
def traced(uri, folder):
    strace = [need("strace", "strace"), "--follow-forks", "--seccomp-bpf", "--successful-only"]
    strace += ["--decode-fds=path", "--string-limit=8192", f"--output={folder / 'trace'}"]
    strace += [f"--trace=/^({WRITES}|{SYNCS})$"]
    with gateway(office=uri, settings={"workers": 1}, under=strace) as server:
        yield server.client(), Trace(folder / "trace")


def print_held(client, data):
    """Delivery leaves a held job alone, so none of its syncs can pass for those of intake."""
    client.print(data, job_name=TITLE, job={"job_hold_until": "indefinite"})


def test_a_small_document_is_synced_with_its_job_before_the_reply(tmp_path):
    with traced(NOWHERE, tmp_path) as (client, trace):
        print_held(client, ENDING)
        reply = trace.first_write(SOCKET, "HTTP/1.1 200")
        for words in (TITLE, ENDING.decode()):
            assert trace.synced(DATABASE, trace.first_write(DATABASE, words), reply)


def test_a_large_document_and_its_folder_are_synced_and_then_its_job_before_the_reply(tmp_path):
    with traced(NOWHERE, tmp_path) as (client, trace):
        print_held(client, bytes(8 * SMALL))
        reply = trace.first_write(SOCKET, "HTTP/1.1 200")
        document, job = trace.calls(WRITES, FILE), trace.first_write(DATABASE, TITLE)
        assert trace.synced(FILE, document[-1], job)
        assert trace.synced(FOLDER, document[0], job)
        assert trace.synced(DATABASE, job, reply)


@pytest.mark.parametrize("kind", [FakeLpd, SocketSink])
def test_that_a_job_was_sent_is_synced_before_its_last_bytes_leave(tmp_path, kind):
    with kind() as printer, traced(printer.uri(), tmp_path) as (client, trace):
        client.print(bytes(2 * SMALL) + ENDING)
        last_bytes = trace.first_write(SOCKET, ENDING.decode())
        recorded = trace.first_write(DATABASE, standing(Local.SENT).message)
        assert trace.synced(DATABASE, recorded, last_bytes)
