"""One gateway at a time on a state folder."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from gateway.settings import Settings
from gateway.spool import Spool, StorageError, claim_folder, lockfiles, ownership
from gateway.web import create_app
from tests.cli.support import ok
from tests.peers import free_port, need_root, wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import ROOT, Gateway, children, gateway
from tests.peers.local import NOWHERE

CLAIM = """
import pathlib, sys
from gateway.spool import claim_folder, ownership
ownership._GRACE_SECONDS = 0
claim_folder(pathlib.Path(sys.argv[1]), "there")
print("claimed", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(ownership, "_GRACE_SECONDS", 0)


@pytest.fixture
def claimant(tmp_path):
    """Starts a process that claims `tmp_path`, and returns it with its first line."""
    with ExitStack() as stack:

        def start(*under):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            command = [*under, sys.executable, "-c", CLAIM, tmp_path]
            process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.STDOUT, **pipes)
            return stack.enter_context(process), process.stdout.readline()

        yield start


def assert_taken(server):
    named = rf"process {server.process.pid} .*listening on 127.0.0.1:{server.port}\. Stop it"
    with pytest.raises(StorageError, match=named):
        claim_folder(server.state_dir)


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        (None, "gateway serve --listen", 1),
        (None, "gunicorn --no-control-socket app:app -b", 4),
        ("--preload", "gunicorn --no-control-socket --preload app:app -b", 4),
    ],
)
def test_a_second_gateway_is_refused_with_a_sentence_and_changes_nothing(
    tmp_path, first, second, status
):
    with FakeLpd() as lpd, gateway(office=lpd.uri(), gunicorn=first) as server:
        delivery = server.delivery_pid()
        other = Gateway(tmp_path, {"lab": NOWHERE}, {"state_dir": server.state_dir}, None)
        before = {path: path.read_bytes() for path in server.state_dir.glob("[gs]*[kn]")}
        before.pop(server.state_dir / "spool.lock", None)
        command = [sys.executable, "-m", *second.split(), f"127.0.0.1:{free_port()}"]
        done = subprocess.run(
            command, cwd=ROOT, env=other.env, capture_output=True, text=True, timeout=60
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False)
        assert f"state folder {server.state_dir}: process {server.process.pid} " in done.stderr
        assert f"127.0.0.1:{server.port}. Stop it first, or give" in done.stderr
        assert {path: path.read_bytes() for path in before} == before
        ok(server, "print", "--wait", stdin="page")
        assert (lpd.printed(), server.delivery_pid()) == (b"page", delivery)


@pytest.mark.parametrize("options", [None, "-w 2", "-w 2 --preload"])
@pytest.mark.spawns_delivery
def test_a_gateway_keeps_its_folder_while_its_workers_are_replaced(impatient, options):
    with FakeLpd() as lpd, gateway(office=lpd.uri(), gunicorn=options) as server:
        master, client = server.process.pid, server.client()

        def workers():
            return children(master) - {server.delivery_pid()}

        wait_for(lambda: len(workers()) == 2, "both workers")
        ways = [lambda: [os.kill(pid, signal.SIGKILL) for pid in workers()]]
        if options:  # Under `serve`, SIGHUP replaces no worker.
            ways.insert(0, lambda: os.kill(master, signal.SIGHUP))
        for replace in ways:
            client.wait(client.print(), "completed")
            old = workers()
            replace()
            wait_for(lambda old=old: assert_taken(server) or not old & workers(), "new workers")
            assert_taken(server)
        client.wait(client.print(), "completed")
        assert "Another gateway" not in server.log()


@pytest.mark.spawns_delivery
def test_a_master_that_gunicorn_starts_to_replace_itself_shares_the_folder(impatient, tmp_path):
    pid_file = tmp_path / "pid"
    # Without the variable, gunicorn's `http` package hides Python's from the new master.
    options = {"gunicorn": f"--preload -p {pid_file}", "under": ["env", "PYTHONSAFEPATH=1"]}
    with FakeLpd() as lpd, gateway(office=lpd.uri(), **options) as server:
        server.delivery_pid()
        server.process.send_signal(signal.SIGUSR2)
        new_file = pid_file.with_name("pid.2")
        successor = int(wait_for(lambda: new_file.exists() and new_file.read_text(), "its pid"))
        server.process.terminate()
        server.process.wait()
        server.client().wait(server.client().print(), "completed")
        with pytest.raises(StorageError, match=f"process {successor} "):
            claim_folder(server.state_dir)


@pytest.mark.parametrize("victims", ["the master", "all but delivery"])
@pytest.mark.spawns_delivery
def test_a_restart_straight_after_sigkill_works_and_prints_with_its_own_settings(victims):
    with FakeLpd() as old, FakeLpd() as new, gateway(office=old.uri()) as server:
        orphan, first = server.delivery_pid(), server.process
        for pid in [first.pid, *(children(first.pid) if victims != "the master" else ())]:
            with suppress(ProcessLookupError):  # A worker ends by itself once its master has.
                os.kill(pid, signal.SIGKILL)
        server.port = free_port()
        server.configure({"office": new.uri()})
        server.start()
        first.wait()
        server.client().wait(server.client().print(b"page"), "completed")
        assert (old.jobs, new.printed()) == ([], b"page")
        # A worker may take a second to notice that its master has died.
        wait_for(lambda: server.delivery_pid() != orphan, "the orphan to make way")


def test_a_delivery_process_is_not_kept_on_by_a_later_gateway(tmp_path, claimant):
    first, _ = claimant()
    orphan = Spool(Settings(state_dir=tmp_path))
    first.communicate()
    assert claimant()[1] == b"claimed\n"
    path, descriptor = lockfiles.create(tmp_path)
    path.rename(tmp_path / "keeper.lock")
    assert Spool(Settings(state_dir=tmp_path)).signals.supervised()
    assert not orphan.signals.supervised()
    os.close(descriptor)


def test_equal_process_ids_in_two_containers_are_two_gateways(claimant):
    need_root("process namespaces are made")
    container = ["unshare", "--pid", "--fork", "--mount-proc"]
    first, line = claimant(*container)
    assert line == b"claimed\n"
    said = claimant(*container)[0].stdout.read().decode()
    assert "process 1 on" in said
    assert "perhaps in another container, listening on there" in said
    first.communicate()
    assert claimant(*container)[1] == b"claimed\n"


def test_a_copy_of_a_running_gateways_folder_is_free(impatient, tmp_path, claimant):
    claimant()
    (copy := tmp_path / "copy").mkdir()
    (copy / "gateway.lock").write_bytes((tmp_path / "gateway.lock").read_bytes())
    claim_folder(copy)
    assert ownership.owner_of(copy).pid == os.getpid()


def test_one_program_may_create_the_application_twice(tmp_path, monkeypatch, claimant):
    started = []
    monkeypatch.setattr("gateway.web.application.start_delivery", started.append)
    monkeypatch.setattr("gateway.web.application.start_relay", lambda _: None)
    for threads in (1, 2):
        create_app(Settings(state_dir=tmp_path, threads=threads))
    assert len(started) == 2
    assert f"process {os.getpid()} on".encode() in claimant()[0].stdout.read()
