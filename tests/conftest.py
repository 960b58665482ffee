import gc
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = [
    "tests.quick",
    "tests.scratch",
    "tests.peers.logs",
    "tests.peers.forked",
    "tests.peers.postgres",
    "tests.peers.cluster",
    "tests.engines",
]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes many seconds, so it must not start last")
    # A shell has its background commands ignore Ctrl-C, and the tests' programs would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected stays to the end, so the garbage collector may ignore it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.fixture
def open_dir():
    """A short path that other users can reach, as daemons that drop root need."""
    path = Path(tempfile.mkdtemp(prefix="ippgw-"))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path, ignore_errors=True)


@pytest.fixture
def local(tmp_path, cheap_hashes):
    """Makes an in-process gateway. A second one has the state of the first, as after a restart."""
    from tests.peers.local import Local

    return lambda *printers, **keys: Local(tmp_path / "state", *printers, **keys)


@pytest.fixture
def cheap_hashes(monkeypatch):
    """Argon2 at its lowest cost, for in-process gateways. Those in real processes pay in full."""
    from argon2 import PasswordHasher

    cheap = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    monkeypatch.setattr("gateway.identity.accounts._hasher", cheap)
