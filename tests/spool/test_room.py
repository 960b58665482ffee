"""`max_spool_size` and the disk's reserve, with many uploads at once; and failing disks."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest

from gateway.settings import Settings
from gateway.spool import Spool, SpoolFullError, StorageError, failures
from gateway.spool.documents import RESERVE, Room
from tests.cli.support import call
from tests.engines import database_for, documents_in
from tests.peers import need_root, wait_for
from tests.peers.gateway import ROOT
from tests.peers.local import NOWHERE, Local
from tests.spool.support import LARGE, add, used_folder
from tests.web.console.support import Browser

MIB = 2**20
BLOCK = bytes(MIB // 8)
UPLOADER = """
import pathlib, sys
from gateway.settings import Settings
from gateway.spool import Spool
settings = Settings(state_dir=pathlib.Path(sys.argv[1]), database=sys.argv[2], max_spool_size=2**20)
with Spool(settings).documents.receive([bytes(1_000_000)]):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def _nothing_logged_yet(monkeypatch):
    monkeypatch.setattr(failures, "_logged_at", {})


@pytest.fixture
def disk(open_dir):
    need_root("a small file system is mounted")
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", open_dir], check=True)
    yield open_dir
    subprocess.run(["umount", "--lazy", open_dir], check=True)


def upload_in_step(settings, count, blocks, measure):
    """Returns how many uploads arrived whole, and what `measure` gave after each block."""
    step, seen = threading.Barrier(count, lambda: seen.append(measure())), []

    def upload(spool):
        steps = iter(range(blocks + 1))

        def stream():
            for _ in range(blocks):
                yield BLOCK
                next(steps), step.wait()

        with suppress(SpoolFullError), spool.documents.receive(stream()):
            step.wait()
            return True
        for _ in steps:
            step.wait()
        return False

    with ThreadPoolExecutor(count) as pool:
        return sum(pool.map(upload, [Spool(settings) for _ in range(count)])), seen


def test_parallel_uploads_stay_within_max_spool_size_and_those_that_fit_arrive(tmp_path):
    def used():
        return sum(path.stat().st_size for path in documents_in(tmp_path).iterdir())

    settings = Settings(state_dir=tmp_path, max_spool_size=4 * MIB)
    arrived, seen = upload_in_step(settings, 8, 14, used)
    assert (arrived, used()) == (2, 0)
    assert 3 * MIB < max(seen) <= 4 * MIB


def test_a_refused_upload_gives_its_room_back_before_anyone_else_can_ask(tmp_path, monkeypatch):
    spool, reserve, left = Spool(Settings(state_dir=tmp_path, max_spool_size=MIB)), Room.reserve, []

    def watched(room, *arguments, **keys):
        try:
            return reserve(room, *arguments, **keys)
        except SpoolFullError:
            left.append(room._database.read("SELECT file FROM uploads"))
            raise

    monkeypatch.setattr(Room, "reserve", watched)
    with pytest.raises(SpoolFullError), spool.documents.receive([BLOCK] * 9):
        pass
    assert left == [[]]


def test_parallel_uploads_leave_the_disks_reserve(disk):
    arrived, seen = upload_in_step(
        Settings(state_dir=disk), 8, 20, lambda: shutil.disk_usage(disk).free
    )
    assert arrived == 1
    assert min(seen) > RESERVE - MIB // 8  # The database's log may grow into it.


def test_bytes_that_are_about_to_be_written_count_against_the_disks_reserve(disk, monkeypatch):
    spool, write = Spool(Settings(state_dir=disk)), os.write

    def overtaken(descriptor, data):
        monkeypatch.setattr(os, "write", write)
        with pytest.raises(SpoolFullError, match="disk is full"):
            add(spool, bytes(3 * MIB))
        return write(descriptor, data)

    monkeypatch.setattr(os, "write", overtaken)
    assert add(spool, bytes(3 * MIB)).id == 1
    assert os.write is write


def test_another_processs_upload_counts_until_that_process_is_killed(tmp_path):
    spool = Spool(Settings(state_dir=tmp_path, max_spool_size=MIB))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", UPLOADER, tmp_path, database_for(tmp_path) or ""]
    with subprocess.Popen(command, cwd=ROOT, **pipes) as other:
        other.stdout.readline()
        for data in (LARGE, bytes(60_000)):
            with pytest.raises(SpoolFullError, match="max_spool_size"):
                add(spool, data)
        other.kill()
    [upload] = documents_in(tmp_path).iterdir()
    wait_for(lambda: not spool.signals.is_waiting(upload.name), "its death to be noticed")
    add(spool, bytes(60_000))
    add(spool, bytes(MIB - 60_000))
    assert len(list(documents_in(tmp_path).iterdir())) == 1


def print_to(state):
    env = {"IPP_GATEWAY_PRINTERS": f"office={NOWHERE}", "IPP_GATEWAY_STATE_DIR": str(state)}
    env["IPP_GATEWAY_DATABASE"] = database_for(state) or ""
    return call("print", env=env, stdin="page")


def test_a_full_disk_is_named_to_the_administrator_and_no_path_to_a_client(disk, capfd):
    site = Local(disk / "state")
    (disk / "filler").write_bytes(bytes(5 * MIB))
    for _ in range(3):
        reply = site.client().call("print-job", b"page")
        assert reply.message == "The job was refused: the gateway's disk is full."
    [line] = capfd.readouterr().err.splitlines()
    for text in (line, print_to(disk / "state").stderr):
        assert f"{documents_in(disk / 'state')}: " in text
        assert "Free some space" in text
    assert Browser(site).get("/healthz").json["disk"] == "full"


@pytest.mark.one_engine("it is about SQLite's files")
def test_a_disk_without_a_free_byte_stops_the_start_with_the_cure(disk):
    used_folder(disk / "state", b"page")
    with suppress(OSError):
        (disk / "filler").write_bytes(bytes(20 * MIB))
    with pytest.raises(StorageError, match=r"spool\.db: .* disk is full\. Free some space"):
        Local(disk / "state")


@pytest.mark.one_engine("it is about SQLite's files")
def test_a_read_only_disk_is_named_with_the_cure(disk):
    used_folder(disk / "state", b"page")
    subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
    with pytest.raises(StorageError, match=rf"{disk}/state/spool.*read-only\. Mount it for writ"):
        Local(disk / "state")
    checked = call("check", "--offline", f"office={NOWHERE}", "--state-dir", disk / "state")
    assert (checked.returncode, "Mount it for writing" in checked.stdout) == (3, True)


@contextmanager
def as_user(uid):
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)


@pytest.mark.parametrize(
    ("name", "mode"),
    [("spool.db", 0o600), ("spool.db", 0o644), ("spool.lock", 0o600), ("documents", 0o755)],
)
@pytest.mark.one_engine("it is about SQLite's files")
def test_a_file_that_root_has_left_is_named_with_the_cure(open_dir, name, mode):
    need_root("files are given to another user")
    state = used_folder(open_dir / "state", b"page")
    for path in (state, *state.iterdir()):
        os.chown(path, 0 if path.name == name else 4321, 0)
    (state / name).chmod(mode)
    with as_user(4321), pytest.raises(StorageError) as caught:
        Spool(Settings(state_dir=state)).prepare_to_serve()
    assert str(caught.value).startswith(str(state / name))
    assert "let that user own" in str(caught.value)


def test_a_disk_error_is_named_in_the_log_and_leaves_no_file(local, monkeypatch, capfd):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    site = local()
    monkeypatch.setattr(os, "fsync", fail)
    reply = site.client().call("print-job", LARGE)
    assert reply.message == "Nothing was changed, because the gateway's disk failed."
    log = capfd.readouterr().err
    assert f"{documents_in(site.settings.state_dir)}: Input/output error" in log
    assert ("kernel's log" in log, site.files()) == (True, [])


@pytest.mark.one_engine("it is about SQLite's files")
def test_a_database_that_another_program_has_locked_is_named_with_the_cure(tmp_path, monkeypatch):
    state, connect = used_folder(tmp_path / "state", b"page"), sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k | {"timeout": 0}))
    with closing(connect(state / "spool.db")) as shell:
        shell.execute("BEGIN IMMEDIATE")
        said = print_to(state).stderr
    assert f"{state}/spool.db: database is locked" in said
    assert "End the other program" in said
