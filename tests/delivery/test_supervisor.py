import pickle
import subprocess
import sys
import threading

import pytest

from gateway.delivery.supervisor import Keeper
from gateway.settings import Settings
from tests.peers import wait_for


@pytest.mark.one_engine("it opens no spool")
def test_a_process_that_no_longer_reads_is_stopped_without_an_error(tmp_path, monkeypatch):
    deaf, stopping = tmp_path / "deaf", tmp_path / "stopping"
    (program := tmp_path / "program").write_text(
        f"#!/bin/sh\nexec <&-\ntouch {deaf}\nuntil [ -e {stopping} ]; do sleep 0.02; done\n"
    )
    program.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(program))
    failures = []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    keeper = Keeper(Settings(state_dir=tmp_path))
    threads = [threading.Thread(target=keeper.run), threading.Thread(target=keeper.stop)]
    threads[0].start()
    wait_for(deaf.exists, "the process to close its input")
    threads[1].start()
    wait_for(keeper._stopping.is_set, "the stop to begin")
    stopping.touch()
    for thread in threads:
        thread.join()
    assert failures == []


@pytest.mark.one_engine("it opens no spool")
@pytest.mark.parametrize("length", [0, 40])
def test_delivery_ends_quietly_if_its_worker_dies_before_it_has_the_settings(tmp_path, length):
    start = pickle.dumps(Settings(state_dir=tmp_path))[:length]
    command = [sys.executable, "-m", "gateway.delivery"]
    ended = subprocess.run(command, input=start, capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, b"")
