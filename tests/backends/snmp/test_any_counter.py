"""Whatever happens to a printer, a job that the counter proves is on paper, and every job ends.

The printer, its agent and the clock are simulated, so that hours take no time.
"""

from collections import Counter, deque
from contextlib import ExitStack
from itertools import count
from threading import Event
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from backends import open_backend
from backends.outcomes import BackendError, Failure, Fate
from backends.protocol import Document, Listing, QueueState, Sighting, Submission
from backends.snmp import batch, confirming, gauge, meter, tally
from backends.snmp.counter import interpret

STEPS = st.lists(
    st.one_of(
        # A job's pages, and whether the gateway knows them.
        st.tuples(st.just("send"), st.integers(1, 3), st.booleans()),
        st.tuples(st.just("wait"), st.sampled_from([1, 1, 2, 5, 70])),
        st.tuples(st.sampled_from(["jam", "mend", "restart", "mute", "speak", "give_up", "upset"])),
    ),
    max_size=25,
)


class World:
    """A printer that prints a page a second, and what delivery does with its backend.

    It stands in for the plain backend, the Meter and the module `time`. With `queued`, jobs wait in
    an LPD queue until the printer is free. `upsets` are "panel" cancels or "others'" pages: both at
    once could add up to any count.
    """

    device = address = "printer"
    advice = job_sheets = ()
    reports_capabilities, max_jobs = False, None

    def __init__(self, queued, upsets):
        self.now, self.paper, self.jobs, self.ends = 1e6, [], {}, {}
        self._queued, self._upsets = queued, upsets
        self._queue, self._buffer, self._handles = deque(), deque(), {}
        self._jammed = self._muted = False
        self._ids = count(1)
        self.restart()

    def monotonic(self):
        return self.now

    time = monotonic

    def read(self, _stop):
        activity = 1 if self._jammed else 4 if self._buffer else 3
        state = (5, activity, b"\x04") if self._jammed else (2, activity, b"\0")
        return None if self._muted else interpret({(1,): len(self.paper)}, {(1,): 7}, *state)

    def send(self, job, _transfer):
        self._queue.append(job.job_id)
        return Sighting(Fate.WAITING, "own") if self._queued else Sighting(Fate.UNTRACKED)

    def list(self, handles, _stop):
        fates = {key: Fate.WAITING if key in self._queue else Fate.LEFT_QUEUE for key in handles}
        return Listing(QueueState.READY, ours={key: Sighting(fates[key]) for key in fates})

    def submit(self, pages, known):
        # Nobody can tell that a raw job of unknown length was cut short at the panel.
        known |= self._upsets == "panel" and pages > 1
        self.jobs[job_id := next(self._ids)] = pages, known
        documents = (Document("a", "", 1, b"x"),)
        job = Submission(job_id, job_id, "ann", "t", documents, pages=pages if known else None)
        try:
            self._store(job_id, self._backend.send(job, mock.Mock()))
        except BackendError as error:
            assert (error.failure, self._jammed) == (Failure.NOT_READY, True)  # noqa: PT017
            del self.jobs[job_id]

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            if self._buffer and not self._jammed:
                self.paper.append(self._buffer.popleft())
            while self._queue and not (self._queued and self._buffer):
                job_id = self._queue.popleft()
                self._buffer.extend([job_id] * self.jobs[job_id][0])
            if self._handles:
                for job_id, seen in self._backend.list(dict(self._handles), Event()).ours.items():
                    self._store(job_id, seen)

    def jam(self):
        self._jammed = True

    def mend(self):
        self._jammed = False

    def mute(self):
        self._muted = True

    def speak(self):
        self._muted = False

    def upset(self):
        self._buffer.clear() if self._upsets == "panel" else self._buffer.append("other")

    def give_up(self):
        if self._handles:
            self.ends[job_id := min(self._handles)] = None
            del self._handles[job_id]

    def restart(self):
        confirming._batches.clear()
        self._backend = confirming.CountingBackend(self, open_backend("socket://printer").snmp)

    def _store(self, job_id, seen):
        if not seen.fate.final:
            self._handles[job_id] = seen.handle or self._handles[job_id]
            return
        self._handles.pop(job_id, None)
        self.ends[job_id] = seen.fate
        pages, known = self.jobs[job_id]
        # Another host's page that comes just before ours passes for one of ours.
        if seen.fate is Fate.PRINTED and "other" not in self.paper:
            assert Counter(self.paper)[job_id] == pages, "it is called printed, and is not out"
        if seen.pages is not None and (known or "other" not in self.paper):
            assert seen.pages == pages


def live(world, steps):
    with ExitStack() as patches:
        for module in (batch, confirming, gauge, tally):
            patches.enter_context(mock.patch.object(module, "time", world))
        patches.enter_context(mock.patch.object(meter, "Meter", return_value=world))
        for name, *arguments in (*steps, ("mend",), ("wait", 200)):
            getattr(world, "submit" if name == "send" else name)(*arguments)


@settings(max_examples=80)
@given(STEPS, st.booleans(), st.sampled_from(["panel", "others'"]))
def test_a_proven_job_is_on_paper_and_every_job_ends(steps, queued, upsets):
    live(world := World(queued, upsets), steps)
    assert world.ends.keys() == world.jobs.keys()


@given(STEPS, st.booleans())
def test_jobs_of_known_length_are_all_proven_through_any_jam(steps, queued):
    calm = [("send", s[1], True) if s[0] == "send" else s for s in steps]
    live(world := World(queued, ""), [s for s in calm if s[0] in ("send", "wait", "jam", "mend")])
    assert world.ends == dict.fromkeys(world.jobs, Fate.PRINTED)
