import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def open_dir():
    """A short path that other users can reach, as daemons that drop root need."""
    path = Path(tempfile.mkdtemp(prefix="ippgw-"))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path, ignore_errors=True)
