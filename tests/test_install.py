"""From a fresh checkout to a printed page."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.peers import free_port, need, wait_for
from tests.peers.client import Client
from tests.peers.gateway import ROOT, clean_environment
from tests.peers.logs import show_on_failure

# An installation takes many times longer on a loaded machine.
pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def clone(tmp_path):
    """A repository of the files that a commit would hold now."""
    git, path = need("git", "git"), tmp_path / "clone"
    names = subprocess.check_output([git, "ls-files", "-coz", "--exclude-standard"], cwd=ROOT)
    for name in os.fsdecode(names).split("\0"):
        if (ROOT / name).is_file():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, path / name)
    author = "-c user.name=test -c user.email=test@example.invalid"
    for step in ("init -q", "add .", f"{author} commit -qm test"):
        subprocess.run([git, *step.split()], cwd=path, check=True)
    return path


def check_demo(command, directory, **variables):
    port, log = free_port(), directory.parent / "demo.log"
    env = clean_environment() | {"IPP_GATEWAY_LISTEN": f"127.0.0.1:{port}"} | variables
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each of its processes would compile everything.
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=directory, env=env, stdout=output, stderr=output, start_new_session=True
        )
    show_on_failure(log, process)
    try:
        wait_for(lambda: process.poll() is not None or "Ctrl-C" in log.read_text(), timeout=500)
        text = log.read_text()
        assert f"ipp://127.0.0.1:{port}/ipp/print/demo" in text
        page = Path(re.search(r"landed in\s+(\S+)", text)[1])
        assert "passed on by LPD" in page.read_text()
        client = Client(port, "/ipp/print/demo")
        client.wait(client.print(b"second page"), "completed")
        assert sorted(page.parent.iterdir())[1].read_bytes() == b"second page"
        os.killpg(process.pid, signal.SIGINT)
        wait_for(lambda: not page.parent.parent.exists(), "the demo to tidy up")
        assert "Traceback" not in log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.long
def test_make_run_prints_a_first_page_with_no_system_package(clone, tmp_path):
    (tools := tmp_path / "tools").mkdir()
    (tools / "python3").symlink_to(Path(sys.executable).resolve())
    (tools / "touch").symlink_to(shutil.which("touch"))
    # Most of the libraries' modules are never imported, so compiling them all is wasted.
    check_demo([need("make", "make"), "run"], clone, PATH=str(tools), PIP_COMPILE="0")

    (tmp_path / "lab.toml").write_text('[printers.lab]\nuri = "cups://127.0.0.1:9/lab"\n')
    command = [clone / ".venv/bin/ipp-gateway", "serve", "--config", tmp_path / "lab.toml"]
    refused = subprocess.run(command, capture_output=True, text=True, timeout=150)
    assert refused.returncode == 1, refused.stderr
    assert re.search(r"pip install.*cups", refused.stderr)


@pytest.mark.long
def test_a_copy_from_a_wheel_or_from_git_runs_the_demo_outside_the_checkout(clone, tmp_path):
    """They share one environment, since its libraries take most of the time."""

    def pip(*arguments):
        subprocess.run([sys.executable, "-m", "pip", "-q", *arguments], cwd=tmp_path, check=True)

    venv, elsewhere = tmp_path / "venv", tmp_path / "elsewhere"
    command, there = venv / "bin/ipp-gateway", ["--python", venv / "bin/python"]
    elsewhere.mkdir()
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip("wheel", "--no-deps", clone)
    (wheel,) = tmp_path.glob("*.whl")
    pip(*there, "install", "--no-compile", "-c", clone / "requirements.lock", wheel)
    moved = clone.rename(tmp_path / "moved")
    check_demo([command, "demo"], elsewhere)

    pip(*there, "uninstall", "--yes", "ipp-gateway")
    assert not command.exists()
    pip(*there, "install", "--no-compile", f"git+{moved.as_uri()}")
    shutil.rmtree(moved)
    check_demo([command, "demo"], elsewhere)
