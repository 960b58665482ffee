"""Finding the gateway's state folder, and leaving it fit for the gateway."""

import json
import os
import stat
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from gateway.cli import local_session, main
from gateway.spool import claim_folder
from tests.cli.support import COMMAND, call, delivering, ok, on, run
from tests.peers import free_port, need_root, wait_for
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import ROOT, Gateway, clean_environment
from tests.peers.lpd import lpd_daemon


@contextmanager
def served(*arguments, env):
    command = [*COMMAND, "serve", *arguments]
    with subprocess.Popen(command, cwd=ROOT, env=clean_environment() | env) as process:
        try:
            yield
        finally:
            process.terminate()


def test_commands_need_no_settings_after_a_serve_without_a_file(tmp_path):
    env, listen = {"XDG_STATE_HOME": str(tmp_path)}, f"127.0.0.1:{free_port()}"
    state = tmp_path / "ipp-gateway"
    with FakeLpd() as printer, served(f"office={printer.uri()}", "--listen", listen, env=env):
        wait_for((state / "keeper.lock").exists, "a worker")
        assert run("serve", f"late={printer.uri()}", "--listen", listen, env=env).returncode == 1
        done = call("status", env=env)
        assert done.returncode == 0
        assert f"ipp://{listen}/ipp/print/office" in done.stdout
        assert call("print", "-w", env=env, stdin="page").returncode == 0
        assert printer.printed() == b"page"
    assert stat.S_IMODE((state / "served.json").stat().st_mode) == 0o600

    given = call("status", "--json", env=env | {"IPP_GATEWAY_PRINTERS": f"lab={printer.uri()}"})
    assert [row["name"] for row in json.loads(given.stdout)["printers"]] == ["lab"]
    (state / "served.json").write_text('{"printers": 1}')
    assert "served.json is damaged" in call("status", env=env).stderr


@pytest.mark.parametrize("command", ["print", "user list", "user remove ann"])
def test_a_mistyped_state_folder_is_reported_and_not_made(tmp_path, command):
    done = call(*command.split(), "--state-dir", tmp_path / "stat", stdin="page")
    assert done.returncode == 1
    assert f"No gateway has run with the state folder {tmp_path / 'stat'}" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_without_a_gateway_each_command_says_so_and_no_job_is_lost():
    with lpd_daemon("lprng") as daemon, delivering(office=daemon.uri()) as server:
        daemon.hold()
        there = server.client().print(b"first\n")
        server.client().wait(there, saying="own queue")
        server.kill()
        runs = [
            on(server, "status"),
            on(server, "cancel", there),
            on(server, "print", "--wait", stdin="refused\n"),
            on(server, "print", stdin="second\n"),
        ]
        assert [done.returncode for done in runs] == [3, 1, 1, 0]
        assert all("No gateway is running" in done.stderr for done in runs)
        server.start()
        daemon.release()
        wait_for(lambda: daemon.printed() == b"first\nsecond\n", "both jobs")
        wait_for(lambda: f"event=queued job={there + 1} " in server.log(), "the command's line")


def test_a_gateway_that_has_no_worker_yet_is_waited_for(local, monkeypatch):
    site = local()
    claim_folder(site.settings.state_dir)
    with ExitStack() as stack:

        def delivery_begins(_):
            stack.enter_context(site.spool.signals.delivering())

        clock = SimpleNamespace(monotonic=time.monotonic, sleep=delivery_begins)
        monkeypatch.setattr(local_session, "time", clock)
        done = call("jobs", "--json", "--state-dir", site.settings.state_dir)
    assert (done.returncode, done.stderr) == (0, "")


def test_root_leaves_only_files_that_the_service_s_user_owns(open_dir):
    need_root("a command is run on another user's state folder")
    server = Gateway(open_dir, {"office": "lpd://127.0.0.1:9/raw?snmp=false"}, None, None)
    server.state_dir.mkdir(mode=0o700)
    (server.state_dir / "spool.db").touch(0o600)
    for path in (server.state_dir, server.state_dir / "spool.db"):
        os.chown(path, 4321, 4321)
    private = open_dir / "root's own"
    private.write_bytes(bytes(200_000))
    private.chmod(0o600)
    # A process, since what it imports late must be readable after it has given up root.
    done = run("print", private, "-o", "media=a4", "--json", env=server.env)
    assert json.loads(done.stdout)["user"] == "root"
    assert "root's own" in ok(server, "jobs")
    assert len(list((server.state_dir / "documents").iterdir())) == 1
    assert {path.stat().st_uid for path in server.state_dir.rglob("*")} == {4321}


def test_help_lists_every_command_and_imports_none():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert {name for name in imported if name.startswith("gateway.")} == {"gateway.cli"}
    for name, found in main.commands.items():
        assert found.name == name
        assert f"\n  {name} " in done.stdout
