from contextlib import ExitStack

import pytest

from tests.discovery.network import Host


@pytest.fixture
def cleanup(open_dir):
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def server(cleanup):
    """The gateway's machine, with no network yet. The test runs inside it."""
    host = Host(cleanup)
    cleanup.enter_context(host.entered())
    return host


@pytest.fixture
def laptop(cleanup):
    return Host(cleanup)
