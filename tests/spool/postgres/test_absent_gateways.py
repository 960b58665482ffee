"""What a gateway had under way when it froze, died or was cut off does not hold up the others."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from gateway.jobs.model import Local as Outcome
from gateway.jobs.model import NewJob
from gateway.jobs.outcomes import standing
from gateway.settings import Settings
from gateway.spool import DatabaseAwayError, Spool
from tests.peers import wait_for
from tests.peers.gateway import ROOT
from tests.spool.support import LARGE, add, titles

HOLDER = """
import pathlib, sys
from gateway.settings import Settings
from gateway.spool import Spool
spool = Spool(Settings(state_dir=pathlib.Path(sys.argv[1]), database=sys.argv[2]))
with spool.signals.waiting() as token, spool.documents.receive([bytes(10**6)]):
    with spool._database.write() as connection:
        connection.execute("UPDATE gateway SET attempts = 99")
        print(token, flush=True)
        sys.stdin.read()
"""


@contextmanager
def holder(folder, database):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", HOLDER, folder, database]
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.parametrize("end", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
def test_a_gateway_that_stops_in_a_transaction_loses_it_and_its_upload(
    tmp_path, database, direct, end
):
    with holder(tmp_path / "other", database) as (process, token):
        assert direct.signals.is_waiting(token)
        [(upload,)] = direct._database.read("SELECT DISTINCT file FROM chunks")
        os.kill(process.pid, end)
        assert direct.jobs.claim(add(direct).id, "somewhere")[1] == 1
        for name in (token, upload):
            wait_for(lambda name=name: not direct.signals.is_waiting(name))
        direct.documents.sweep()
        assert direct._database.read("SELECT file FROM chunks UNION SELECT file FROM uploads") == []


def test_a_gateway_that_stops_half_way_through_a_statement_is_thrown_out(
    tmp_path, database, direct
):
    other = Spool(Settings(state_dir=tmp_path / "other", database=database))._database
    with pytest.raises(DatabaseAwayError), other.write() as connection:  # noqa: PT012
        # A Parse message, with no Bind after it.
        os.write(connection._session.fileno(), b"P\0\0\0\x10\0SELECT 1\0\0\0")
        add(direct)
    assert titles(direct) == ["Memo"]


def test_an_upload_that_was_swept_while_its_gateway_was_cut_off_makes_no_job(
    tmp_path, proxy, direct
):
    spool = Spool(Settings(state_dir=tmp_path, database=proxy.url))
    with spool.documents.receive([LARGE]) as upload:
        proxy.refusing = True
        wait_for(lambda: not direct.signals.is_waiting(upload.content.name))
        direct.documents.sweep()
        proxy.refusing = False
        wait_for(lambda: direct.signals.is_waiting(upload.content.name), "it to be back")
        with pytest.raises(DatabaseAwayError, match="while the document arrived"):
            spool.jobs.create(
                NewJob(printer="p", user="u", title="t"), standing(Outcome.QUEUED), upload
            )
    assert titles(direct) == []
