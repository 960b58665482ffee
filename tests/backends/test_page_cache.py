"""What the kernel is told about a large document."""

import os

from backends.page_cache import KEPT, STEP, pass_on


def test_every_step_goes_to_disk_and_only_the_start_of_the_file_stays_cached(monkeypatch):
    named = [0] * 40

    def advise(descriptor, start, size, advice):
        for step in range(start // STEP, (start + size) // STEP):
            named[step] += 1

    monkeypatch.setattr(os, "posix_fadvise", advise)
    block = 300_001
    for offset in range(0, len(named) * STEP, block):
        pass_on(0, offset, offset + block)
    # The first advice starts the writing of a page, and a later one drops it.
    assert set(named[: KEPT // STEP]) == {1}
    assert min(named[KEPT // STEP : -1]) > 1


def test_a_file_that_takes_no_advice_is_no_error():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb"):
        assert pass_on(writing, 0, STEP) is None
