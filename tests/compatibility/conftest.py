import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def state(open_dir):
    """A state folder of version 1."""
    with tarfile.open(Path(__file__).with_name("state-version-1.tar.gz")) as archive:
        # Not the `filter` argument, which Python 3.11.2 lacks.
        archive.extraction_filter = lambda member, _: member
        archive.extractall(open_dir)
    return open_dir
