"""Delivery's part, as far as the LPD and port 9100 backends need it."""

from itertools import count
from threading import Event

import pytest

from backends.outcomes import BackendError, Failure
from backends.protocol import Document, Submission

_serials = count(1)


class Recorder:
    """A Transfer. `at_commit` runs just before the point of no return."""

    def __init__(self, at_commit=lambda: None):
        self.stop = Event()
        self.sent = self.total = 0
        self.notes = []
        self.remembered = self.committed = self.sent_at_commit = None
        self._at_commit = at_commit

    def progress(self, sent, total):
        self.sent, self.total = sent, total

    def note(self, message):
        self.notes.append(message)

    def remember(self, handle):
        self.remembered = handle

    def commit(self, handle):
        self._at_commit()
        if self.stop.is_set():
            raise BackendError(Failure.INTERRUPTED, "")
        assert self.committed is None
        self.committed, self.sent_at_commit = handle, self.sent


def job(*contents, user="ann", title="report", serial=None, **more):
    """A submission of these bytes or paths."""
    documents = tuple(
        Document("", "application/octet-stream", _size(content), content)
        for content in contents or [b"page\n"]
    )
    serial = next(_serials) if serial is None else serial
    return Submission(serial, serial, user, title, documents, **more)


def send(backend, *contents, **more):
    return backend.send(job(*contents, **more), Recorder())


def listed(backend, *sightings):
    """The listing, in which our jobs go by their place among `sightings`."""
    return backend.list({i: seen.handle for i, seen in enumerate(sightings)}, Event())


def fates(backend, *sightings):
    ours = listed(backend, *sightings).ours
    return [ours[i].fate if i in ours else None for i in range(len(sightings))]


def error_of(call, *args, **more):
    with pytest.raises(BackendError) as caught:
        call(*args, **more)
    return caught.value


def _size(content):
    return len(content) if isinstance(content, bytes) else content.stat().st_size
