"""A pytest plugin that adds each gateway's whole log to the report of a failing test.

That includes a gateway which a fixture shares between tests, and one that has already ended.
"""

import os

import pytest

_watched = {}
"""For each log's path, a descriptor that outlives the file, and the process that writes to it."""


def show_on_failure(path, process):
    """A restarted gateway appends to the same log, which is then shown once."""
    if path in _watched:
        os.close(_watched[path][0])
    _watched[path] = os.open(path, os.O_RDONLY), process


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    report = yield
    for path, (descriptor, process) in list(_watched.items()):
        if report.failed:
            text = os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")
            report.sections.append((f"Gateway's log {path} {call.when}", text))
        if call.when == "teardown" and process.returncode is not None:
            os.close(_watched.pop(path)[0])
    return report
