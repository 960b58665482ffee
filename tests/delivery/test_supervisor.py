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
