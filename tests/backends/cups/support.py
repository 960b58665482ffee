"""What delivery would hand to a backend, and ways to watch one."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

import pytest

from backends.outcomes import BackendError
from backends.protocol import Document, Submission
from tests.peers import wait_for

POSTSCRIPT = b"""%!PS-Adobe-3.0
%%Pages: 2
%%EndComments
%%Page: 1 1
(the first page) pop showpage
%%Page: 2 2
showpage
%%EOF
"""


class Transfer:
    """Records what it is told, and calls `hook` with the name of each step."""

    def __init__(self, hook=lambda step: None):
        self.stop = Event()
        self.hook = hook
        self.handle = None
        self.committed = False
        self.reports = []

    def progress(self, sent, total):
        self.reports.append((sent, total))
        self.hook("uploading")

    def note(self, message):
        self.hook("waiting")

    def remember(self, handle):
        if self.handle:
            self.hook("created")
        step = "numbered" if self.handle else "named"
        self.handle = handle
        self.hook(step)

    def commit(self, handle):
        self.hook("uploaded")
        self.handle, self.committed = handle, True
        self.hook("committed")


def job(*contents, format="application/octet-stream", user="Ann Lee", title="Report", **fields):
    documents = tuple(
        Document("document", format, c.stat().st_size if isinstance(c, Path) else len(c), c)
        for c in contents or [b"page"]
    )
    return Submission(1, 1, user, title, documents, **fields)


def send(backend, *contents, **fields):
    return backend.send(job(*contents, **fields), Transfer()).handle


def sight(backend, handle):
    return backend.list({1: handle}, Event()).ours[1]


def follow(backend, handle):
    """The job's final fate."""
    return wait_for(lambda: (fate := sight(backend, handle).fate).final and fate, "the job's end")


@contextmanager
def fails(failure, words=""):
    with pytest.raises(BackendError) as caught:
        yield caught
    assert caught.value.failure is failure, caught.value.message
    assert words in caught.value.message


def children(parent=None):
    """The ids of the live pycups processes that `parent`, or else this process, started."""
    tail = f"\0{parent or os.getpid()}\0".encode()
    found = []
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            line = (path / "cmdline").read_bytes()
            if line.endswith(tail) and b"backends/cups/child.py" in line:
                found.append(int(path.name))
    return found
