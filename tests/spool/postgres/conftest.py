import pytest

from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers.database_proxy import proxied


def pytest_ignore_collect(config):
    """`make quick` does not install psycopg, which these tests import."""
    return config.getoption("quick") or None


@pytest.fixture
def proxy(postgres, database):
    with proxied(postgres, database) as proxy:
        yield proxy


@pytest.fixture
def direct(tmp_path, database):
    """A spool that does not go through the proxy."""
    return Spool(Settings(state_dir=tmp_path / "direct", database=database))
