"""A program that was written against an earlier release still finds all that it imports."""

import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from backends._old_paths import OLD_PATHS
from tests.peers.gateway import ROOT

LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RELEASED = {path: names for path, *names in (line.split() for line in LINES if line[0] != "#")}


def test_every_released_module_and_name_imports():
    lost = []
    for path, names in RELEASED.items():
        if path.endswith(".__main__"):  # To import one of these is to run it.
            assert find_spec(path), path
        else:
            module = import_module(path)
            lost += [f"{path}:{name}" for name in names if not hasattr(module, name)]
    assert lost == []


def test_an_old_path_gives_the_very_module_or_object_of_the_new_one():
    def find(path):
        module, _, name = path.partition(":")
        return getattr(import_module(module), name) if name else import_module(module)

    assert [old for old, new in OLD_PATHS.items() if find(old) is not find(new)] == []


@pytest.mark.parametrize(
    "program",
    [
        "from backends.tcp.line import Line",
        "import gateway.cli.desk; gateway.cli.desk.Desk",
        "from gateway import holds, text; holds.KEYWORDS, text.tidy",
        "from gateway.settings import *; load_settings",
        "from gateway.spool.model import Job, StorageError",
        "import gateway.spool; gateway.spool.livefiles.probe",
        # The class of a pickled Ticket, as the release spelt it.
        "import pickle; pickle.loads(b'cgateway.ticket\\nTicket\\n.')",
    ],
)
def test_an_old_path_works_as_a_programs_first_import(program):
    subprocess.run([sys.executable, "-W", "error", "-c", program], cwd=ROOT, check=True)


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("gateway.nonsense")
    with pytest.raises(AttributeError, match="nonsense"):
        _ = import_module("gateway.settings").nonsense


@pytest.mark.parametrize(
    "path", [path for path, names in RELEASED.items() if "log" in names and "history" not in path]
)
def test_a_logger_keeps_its_released_name(path):
    assert import_module(path).log.name == path
