import pytest

from tests.importing.support import imported


@pytest.fixture
def run(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "old").write_bytes(text.encode(encoding))
        return imported(tmp_path / "old", tmp_path)

    return run
