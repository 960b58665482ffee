"""A pytest plugin for `--quick`, which runs only the tests that stay inside pytest's process.

Nobody keeps a list of them. A test is skipped at the moment when it starts another process, asks
for root or a peer (see tests/peers), or makes the gateway look for a converter. So the same tests
run on every machine, whatever is installed there.
"""

import sys
import threading
from importlib.machinery import EXTENSION_SUFFIXES

import pytest

_running = False


def skip_if_quick():
    if _running:
        pytest.skip("needs more than pytest's own process; `make test` runs it")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip tests that need another program")


def _audit(event, _arguments):
    # Only the test's own thread can skip it.
    if event == "subprocess.Popen" and threading.current_thread() is threading.main_thread():
        skip_if_quick()


@pytest.fixture(scope="session", autouse=True)
def _quick(pytestconfig, tmp_path_factory):
    if not pytestconfig.getoption("quick"):
        yield
        return
    # A cups:// printer only checks that pycups's file exists: a child process would load it.
    folder = tmp_path_factory.mktemp("pycups")
    (folder / f"cups{EXTENSION_SUFFIXES[0]}").touch()
    sys.addaudithook(_audit)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr("gateway.convert.installed.find", lambda _tool: skip_if_quick())
        patch.setitem(globals(), "_running", True)
        yield
