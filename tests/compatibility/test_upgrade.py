"""Upgrading a database of schema version 1."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from gateway.cli.common_options import differences
from gateway.settings import Settings
from gateway.spool import Spool, StorageError, claim_folder, lockfiles, ownership
from gateway.spool.served import remember
from tests.cli.support import call
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import ROOT, gateway
from tests.peers.local import NOWHERE
from tests.spool.support import contents, spoil, sql

OPEN = """
import os, pathlib, sqlite3, sys
from gateway.settings import Settings
from gateway.spool import Spool

def connect(path, connect=sqlite3.connect, **options):
    connection = connect(path, **options)
    if "mode=rw" in path:
        # A small cache, so that the unfinished transaction reaches the disk.
        connection.execute("PRAGMA cache_size = 1")
        connection.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), 9))
    return connection

sqlite3.connect = connect
print(flush=True)
sys.stdin.read()
Spool(Settings(state_dir=pathlib.Path(sys.argv[1]))).check()
"""


def opener(state, killed_at="no statement"):
    """A process that opens the folder as soon as its standard input is closed."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", OPEN, state, killed_at], cwd=ROOT, **pipes)
    with process.stdout:
        process.stdout.readline()
    return process


def dump(state):
    tables = ("sqlite_master", "pragma_user_version", "jobs", "documents", "accounts")
    return [sql(state, f"SELECT * FROM {table}") for table in tables]


@contextmanager
def old_gateway(state):
    """Holds what a running gateway of release 0.1 holds: the pipe and the supervisor's lock."""
    (state / "signals").unlink(missing_ok=True)
    os.mkfifo(state / "signals")
    path, lock = lockfiles.create(state)
    path.rename(state / "keeper.lock")
    pipe = os.open(state / "signals", os.O_RDWR)
    yield
    os.close(pipe)
    os.close(lock)


@pytest.mark.parametrize("statement", ["CREATE TABLE devices", "COMMIT"])
def test_an_upgrade_that_is_killed_leaves_version_1_whole(state, statement):
    before = dump(state)
    with opener(state, statement) as process:
        pass
    assert process.returncode == -signal.SIGKILL
    assert dump(state) == before
    assert call("user", "list", "--state-dir", state).stdout.startswith("olga")
    assert sql(state, "PRAGMA user_version") == [(2,)]


def test_several_processes_may_upgrade_at_once(state):
    processes = [opener(state) for _ in range(4)]
    for process in processes:
        process.stdin.close()
    assert [process.wait() for process in processes] == [0] * 4
    assert sql(state, "PRAGMA user_version") == [(2,)]
    assert sql(state, "SELECT count(*) FROM jobs") == [(7,)]


def test_nothing_upgrades_the_database_under_a_gateway_of_the_old_release(state, monkeypatch):
    monkeypatch.setattr(ownership, "_GRACE_SECONDS", 0)
    before = contents(state)
    with old_gateway(state):
        done = call("user", "list", "--state-dir", state)
        assert (done.returncode, "Stop that gateway first" in done.stderr) == (1, True)
        with pytest.raises(StorageError, match=r"of an older release\. Stop it first"):
            claim_folder(state)
    checked = call("check", "--offline", f"office={NOWHERE}", "--state-dir", state)
    assert (checked.returncode, "The next start upgrades" in checked.stdout) == (0, True)
    assert contents(state) == before


def test_an_old_gateway_is_not_said_to_have_ignored_its_own_settings_file(state, tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text(f'state_dir = "{state}"\n[printers.office]\nuri = "{NOWHERE}"\n')
    with old_gateway(state):
        assert differences(config, state) == []
        remember(Settings(state_dir=state))
        assert "has not read" in differences(config, state)[0]


def test_a_damaged_version_1_database_is_not_upgraded_but_can_be_repaired(state):
    spoil(state, "events")
    before = contents(state)
    with pytest.raises(StorageError, match="is damaged"):
        Spool(Settings(state_dir=state))
    assert contents(state) == before
    assert "jobs 7, accounts 1" in call("repair", "--state-dir", state).stdout


@pytest.mark.parametrize("migrated", [False, True], ids=["upgraded", "migrated"])
def test_jobs_that_version_1_was_sending_are_flagged_and_none_prints_twice(
    state, migrated, request
):
    sql(state, "UPDATE jobs SET phase = 'committed', state = 5, outcome = 'sent' WHERE id = 5")
    sql(state, "UPDATE jobs SET phase = 'sending', state = 5, outcome = 'sending' WHERE id = 6")
    [(size,)] = sql(state, "SELECT size FROM jobs WHERE id = 6")
    settings = {"state_dir": state}
    if migrated:
        settings = {"database": request.getfixturevalue("database")}
        assert call("migrate", "--state-dir", state, "--to", settings["database"]).returncode == 0
    with FakeLpd() as lpd, gateway(office=lpd.uri(), settings=settings) as server:
        server.client().wait(5, "completed", "did not confirm")
        server.client().wait(6, "completed", "a part may have printed twice")
        assert [len(job.data) for job in lpd.jobs] == [size]
