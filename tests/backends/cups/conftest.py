import itertools
from contextlib import ExitStack
from pathlib import Path

import pytest

from backends import open_backend
from backends.cups.pool import POOL, find_pycups
from backends.protocol import UriError
from tests.peers import missing
from tests.peers.cupsd import cupsd
from tests.quick import skip_if_quick

_numbers = itertools.count()


@pytest.fixture(scope="session")
def server():
    with cupsd() as running:
        yield running


@pytest.fixture
def queue(server):
    """The name of a new raw queue."""
    name = f"raw{next(_numbers)}"
    server.add_queue(name)
    return name


@pytest.fixture
def driven(server):
    """The name of a new queue with a PostScript driver."""
    name = f"driven{next(_numbers)}"
    server.add_queue(name, None, "-P", Path(__file__).with_name("office.ppd"), "-L", "Room 4")
    return name


@pytest.fixture
def connect(monkeypatch, tmp_path):
    """Opens backends. None of them can reach the machine's own CUPS."""
    skip_if_quick()
    try:
        find_pycups()
    except UriError as error:
        missing(str(error))
    monkeypatch.setenv("CUPS_SERVER", str(tmp_path / "no.sock"))
    # A failed attempt is then out of CUPS when `send` returns, however slow the machine is.
    monkeypatch.setattr("backends.cups.backend._TIDY_SECONDS", 60)
    POOL.close()  # Some tests count its children.
    with ExitStack() as cleanup:

        def opened(uri):
            backend = open_backend(uri)
            cleanup.callback(backend.close)
            return backend

        yield opened


@pytest.fixture
def backend(connect, server, queue):
    return connect(server.uri(queue))
