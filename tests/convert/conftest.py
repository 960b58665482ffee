import subprocess
from pathlib import Path

import pytest

from tests.convert.job import Jobs
from tests.peers import need


@pytest.fixture
def convert(tmp_path):
    need("gs", "ghostscript")
    need("pdftops", "poppler-utils")
    need("cupsfilter", "cups")
    tmp_path.chmod(0o700)
    return Jobs(tmp_path)


@pytest.fixture(scope="session")
def ppds(tmp_path_factory):
    """The folder of the PPDs that CUPS's own sample drivers have."""
    folder = tmp_path_factory.mktemp("ppd")
    source = Path("/usr/share/cups/drv/sample.drv")
    subprocess.run([need("ppdc", "cups-ppdc"), "-d", folder, source], check=True)
    return folder
