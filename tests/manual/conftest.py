import logging
import os
import shutil
import socket
from contextlib import ExitStack

import pytest

from tests.manual.office import Office
from tests.peers import need
from tests.peers.gateway import ROOT


@pytest.fixture
def office(open_dir, monkeypatch):
    need("pdftops", "poppler-utils")
    for name in list(os.environ):
        if name.startswith(("IPP_GATEWAY_", "XDG_", "CUPS_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(open_dir))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setattr(logging.getLogger("gateway"), "handlers", [])
    monkeypatch.chdir(open_dir)
    (open_dir / "docs").mkdir()
    shutil.copy(ROOT / "docs/sample.pdf", open_dir / "docs")
    with ExitStack() as cleanup:
        office = Office(cleanup, open_dir)
        office.stand_ins["/home/ann"] = str(open_dir)
        office.stand_ins["//print1:"] = f"//{socket.gethostname()}:"
        yield office
